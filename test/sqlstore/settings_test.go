package sqlstore_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

func poolOf(t *testing.T, p testdb.Place, size int) *sql.DB {
	db := p.Open(t)
	db.SetMaxOpenConns(size)
	return db
}

func TestReadsAreFreshAndWritesLastWhateverMySQLCommits(t *testing.T) {
	for _, setting := range []string{"autocommit=0", "completion_type=CHAIN", "completion_type='RELEASE'"} {
		for _, later := range []bool{false, true} {
			t.Run(fmt.Sprint(setting, "/later=", later), func(t *testing.T) {
				p := testdb.New(t, sqlstore.MySQL)
				db := poolOf(t, p.With(setting), 1)
				if later {
					db = poolOf(t, p, 1)
				}
				e, other := kit.New(t, p.Migrated(t, db)), kit.New(t, p.Store(t))
				kit.Fails(t, aooth.ErrNotFound, e.Try("alice", "wrong"))
				other.Add("alice", aooth.WithID("1"))
				e.Get("alice") // so that the update does not read
				exec(t, p, db, "SET "+setting)

				kit.Must(e.Store.Update(e.Ctx, "1", countOne))
				require.Equal(t, 1, other.Failures("alice"))
				require.True(t, e.Get("alice").Account.Active)
				require.Equal(t, []string{"0"}, column(t, p, db, "SELECT @@in_transaction"))

				// The application leaves a snapshot open on the pool that it shares with us.
				exec(t, p, db, "START TRANSACTION WITH CONSISTENT SNAPSHOT")
				require.NoError(t, other.DeactivateAccount(e.Ctx, "alice"))
				require.False(t, e.Get("alice").Account.Active)
			})
		}
	}
}

func TestStoreWorksUnderUnusualSettings(t *testing.T) {
	for _, c := range []struct {
		dialect sqlstore.Dialect
		setting string
	}{
		{sqlstore.MySQL, "sql_mode='EMPTY_STRING_IS_NULL,STRICT_ALL_TABLES'"},
		{sqlstore.MySQL, "sql_mode='ANSI,NO_BACKSLASH_ESCAPES'"},
		{sqlstore.MySQL, "interpolateParams=true"},
		{sqlstore.MySQL, "autocommit=0"},
		{sqlstore.Postgres, "default_query_exec_mode=exec"},
		{sqlstore.Postgres, "default_transaction_isolation=serializable"},
	} {
		t.Run(c.setting, func(t *testing.T) {
			p := testdb.New(t, c.dialect).With(c.setting)
			e := kit.New(t, p.Store(t))
			e.Add("alice", aooth.WithExtras(map[string]string{"quote": `'\"🔑`}))
			require.Equal(t, []error{nil, nil}, kit.Must(e.ImportUsers(e.Ctx, invited("bob", "carol"))))
			require.NoError(t, e.LockAccount(e.Ctx, "bob", "", time.Hour))
			require.Len(t, kit.Must(e.ListUsers(e.Ctx, "", 0)), 3)
			require.Equal(t, 1, kit.Must(e.CountUsers(e.Ctx, aooth.Filter{Locked: true, NamePrefix: "b"})))

			keyed := []*kit.Env{e.Over(e.Store, kit.Keys("k1")), e.Over(p.Store(t), kit.Keys("k1"))}
			require.Equal(t, 1, kit.Must(keyed[0].Rekey(e.Ctx)))
			require.Equal(t, kit.Tally{aooth.ErrInvalidCredentials: 20}, kit.Race(20, func(i int) error { return keyed[i%2].Try("alice", "wrong") }))
			require.Equal(t, 20, keyed[0].Failures("alice"))
		})
	}
}

// limited returns p as seen by a MySQL account of its own, which has a limit.
func limited(t *testing.T, p testdb.Place, limit string) testdb.Place {
	admin, cfg := p.Open(t), kit.Must(mysql.ParseDSN(p.DSN))
	host := column(t, p, admin, "SELECT SUBSTRING_INDEX(USER(), '@', -1)")[0]
	account := fmt.Sprintf("'%s'@'%s'", p.Prefix, host)
	if _, err := admin.Exec("CREATE USER " + account + " WITH " + limit); err != nil {
		kit.Missing(t, "the right to create a MySQL account: "+err.Error())
	}
	t.Cleanup(func() { kit.Must(admin.Exec("DROP USER " + account)) })
	for _, table := range []string{"users", "handles", "schema"} {
		exec(t, p, admin, "GRANT SELECT, INSERT, UPDATE, DELETE ON {p}"+table+" TO "+account)
	}
	cfg.User, cfg.Passwd = p.Prefix, ""
	p.DSN = cfg.FormatDSN()
	return p
}

func TestLimitOnAnAccountsConnectionsIsWaitedOut(t *testing.T) {
	p := testdb.New(t, sqlstore.MySQL)
	e := kit.New(t, p.Store(t))
	for i := range 16 {
		e.Add(fmt.Sprint("user", i))
	}
	e = e.Over(p.On(limited(t, p, "MAX_USER_CONNECTIONS 3").Open(t)))
	require.Equal(t, kit.Tally{kit.OK: 160}, kit.Race(160, func(i int) error { return e.Try(fmt.Sprint("user", i%16), kit.Password) }))
}

func TestHourlyQuotaIsNotWaitedOut(t *testing.T) {
	p := testdb.New(t, sqlstore.MySQL)
	kit.New(t, p.Store(t)).Add("alice")
	e := kit.New(t, p.On(limited(t, p, "MAX_QUERIES_PER_HOUR 2").With("interpolateParams=true").Open(t)))
	ctx, cancel := context.WithTimeout(e.Ctx, 20*time.Second)
	defer cancel()
	require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, kit.Err(e.Login(ctx, "alice", kit.Password))), "1226")
	require.NoError(t, ctx.Err())
}

func TestCallsThatTimeOutLeaveNoThreadWaitingOnMySQL(t *testing.T) {
	p := testdb.New(t, sqlstore.MySQL)
	admin, store := p.Open(t), p.Migrated(t, poolOf(t, p, 2))
	kit.New(t, store).Add("alice", aooth.WithID("1"))
	holding(t, p, "1", func() {
		for _, call := range []func(context.Context) error{
			func(ctx context.Context) error { return kit.Err(store.Update(ctx, "1", countOne)) },
			func(ctx context.Context) error { return store.Delete(ctx, "1") },
			func(ctx context.Context) error { return store.Create(ctx, &aooth.User{ID: "1"}) },
		} {
			ctx, cancel := context.WithTimeout(t.Context(), 150*time.Millisecond)
			require.ErrorIs(t, call(ctx), context.DeadlineExceeded)
			cancel()
		}
		require.Eventually(t, func() bool { // by default they would wait for 50 s
			return column(t, p, admin, "SELECT count(*) FROM information_schema.processlist WHERE id <> CONNECTION_ID() AND info LIKE '%{p}users%'")[0] == "0"
		}, 20*time.Second, 100*time.Millisecond)
	})
}

func TestConnectionToAServerThatTurnedReadOnlyIsDropped(t *testing.T) {
	testdb.EachServer(t, func(t *testing.T, p testdb.Place) {
		db := poolOf(t, p, 1)
		e := kit.New(t, p.Migrated(t, db))
		e.Add("alice")
		exec(t, p, db, map[sqlstore.Dialect]string{
			sqlstore.Postgres: "SET default_transaction_read_only = on",
			sqlstore.MySQL:    "SET SESSION TRANSACTION READ ONLY",
		}[p.Dialect])
		kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("alice", "wrong"))
		require.Equal(t, 1, e.Failures("alice"))
	})
}

// failingWrites returns a service on a pool whose every UPDATE fails with the text.
func failingWrites(t *testing.T, d sqlstore.Dialect, text string) (*kit.Env, *sql.DB) {
	p := testdb.New(t, d)
	db := p.Spy(t, func(statement string) error {
		if strings.HasPrefix(statement, "UPDATE") {
			return errors.New(text)
		}
		return nil
	})
	e := kit.New(t, p.Migrated(t, db))
	e.Add("alice")
	return e, db
}

func TestServerThatStaysReadOnlyIsUnavailableAndLeavesThePool(t *testing.T) {
	e, db := failingWrites(t, sqlstore.MySQL, "Error 1290 (HY000): The MariaDB server is running with the --read-only option")
	require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, e.Try("alice", kit.Password)), "read-only")
	require.Zero(t, db.Stats().OpenConnections)
}

func TestErrorNamesTheSettingThatCuresIt(t *testing.T) {
	for _, c := range []struct {
		dialect       sqlstore.Dialect
		text, setting string
	}{
		{sqlstore.Postgres, `ERROR: prepared statement "stmtcache_1" already exists (SQLSTATE 42P05)`, "default_query_exec_mode=exec"},
		{sqlstore.Postgres, `ERROR: prepared statement "stmtcache_1" does not exist (SQLSTATE 26000)`, "default_query_exec_mode=exec"},
		{sqlstore.MySQL, "Error 1665 (HY000): Cannot execute statement: impossible to write to binary log", "binlog_format to ROW"},
	} {
		e, _ := failingWrites(t, c.dialect, c.text)
		require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, e.Try("alice", kit.Password)), c.setting)
	}
}

func TestConnectionsToAGaleraNodeThatIsCutOffLeaveThePool(t *testing.T) {
	e, db := failingWrites(t, sqlstore.MySQL, "Error 1047 (08S01): WSREP has not yet prepared node for application use")
	require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, e.Try("alice", kit.Password)), "1047")
	require.Zero(t, db.Stats().OpenConnections)
}

// Vitess refuses any word after COMMIT or ROLLBACK.
func TestTransactionsEndPlainlyUnlessMySQLsSettingsNeedMore(t *testing.T) {
	for setting, suffix := range map[string]string{"completion_type=NO_CHAIN": "", "completion_type=CHAIN": " AND NO CHAIN NO RELEASE"} {
		p := testdb.New(t, sqlstore.MySQL).With(setting)
		endings := map[string]bool{}
		e := kit.New(t, p.Migrated(t, p.Spy(t, func(statement string) error {
			if strings.HasPrefix(statement, "COMMIT") || strings.HasPrefix(statement, "ROLLBACK") {
				endings[statement] = true
			}
			return nil
		})))
		e.Add("alice")
		kit.Fails(t, aooth.ErrAlreadyExists, kit.Err(e.CreateUser(e.Ctx, "alice", kit.Password)))
		kit.Must(e.ImportUsers(e.Ctx, invited("alice", "bob")))
		require.NoError(t, e.DeleteUser(e.Ctx, "alice"))
		require.Equal(t, map[string]bool{"COMMIT" + suffix: true, "ROLLBACK" + suffix: true}, endings)
	}
}

// A transaction left open would swallow the application's own writes on that connection.
func TestTransactionThatReadsNothingNoticesALaterCompletionType(t *testing.T) {
	for id, want := range map[string]aooth.ErrorType{"free": kit.OK, "taken": aooth.ErrAlreadyExists} {
		p := testdb.New(t, sqlstore.MySQL)
		db := poolOf(t, p, 1)
		store := p.Migrated(t, db)
		require.NoError(t, store.Create(t.Context(), &aooth.User{ID: "taken"}))
		exec(t, p, db, "SET completion_type = CHAIN")
		require.Equal(t, want, kit.Outcome(store.Create(t.Context(), &aooth.User{ID: id})))
		require.Equal(t, []string{"0"}, column(t, p, db, "SELECT @@in_transaction"))
	}
}

func TestDatabaseInMemorySurvivesBeingFull(t *testing.T) {
	p := testdb.New(t, sqlstore.SQLite)
	p.DSN = ":memory:"
	db := poolOf(t, p, 1)
	e := kit.New(t, p.Migrated(t, db))
	e.Add("alice")
	exec(t, p, db, "PRAGMA max_page_count = 1") // it stays at the pages in use
	_, err := e.CreateUser(e.Ctx, "bob", kit.Password, aooth.WithExtras(map[string]string{"big": strings.Repeat("x", 50_000)}))
	require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, err), "full")
	require.NoError(t, e.Try("alice", kit.Password))
}
