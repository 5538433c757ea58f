package sqlstore_test

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/servicetest"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
	"github.com/aooth-go/aooth/storetest"
)

func TestContract(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		storetest.Run(t, func(t *testing.T) aooth.Store { return testdb.New(t, p.Dialect).Store(t) })
	})
}

func TestContractOnAPoolOfOne(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		storetest.Run(t, func(t *testing.T) aooth.Store {
			p := testdb.New(t, p.Dialect)
			if p.Dialect == sqlstore.SQLite {
				p.DSN = ":memory:"
			}
			db := p.Open(t)
			db.SetMaxOpenConns(1)
			return p.Migrated(t, db)
		})
	})
}

func TestService(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		newStore := func(t *testing.T) aooth.Store { return testdb.Store(t, p.Dialect) }
		servicetest.Run(t, newStore)
		servicetest.RunPasskeys(t, newStore, passkeykit.Site)
	})
}

func TestNewRefusesBadArguments(t *testing.T) {
	db := testdb.New(t, sqlstore.SQLite).Open(t)
	kit.Invalid(t, "db", kit.Err(sqlstore.New(nil, sqlstore.SQLite)))
	kit.Invalid(t, "dialect", kit.Err(sqlstore.New(db, "oracle")))
	for _, prefix := range []string{"", "1a", "App_", "a.b", "a;--", "a\n", "sqlite_", "pg_x", strings.Repeat("a", 41)} {
		kit.Invalid(t, "prefix", kit.Err(sqlstore.New(db, sqlstore.SQLite, sqlstore.WithTablePrefix(prefix))))
	}
}

func exec(t *testing.T, p testdb.Place, db *sql.DB, statement string) {
	t.Helper()
	_, err := db.ExecContext(t.Context(), p.SQL(statement))
	require.NoError(t, err)
}

// column returns the single column that query selects.
func column(t *testing.T, p testdb.Place, db *sql.DB, query string) (values []string) {
	t.Helper()
	rows, err := db.QueryContext(t.Context(), p.SQL(query))
	require.NoError(t, err)
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var v string
		require.NoError(t, rows.Scan(&v))
		values = append(values, v)
	}
	require.NoError(t, rows.Err())
	return values
}

func TestDeleteIfDecidesOnTheCurrentRecord(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		store := p.Store(t)
		e := kit.New(t, store)
		e.Add("alice", aooth.WithID("1"))
		active := errors.New("still active")
		ifInactive := func(u *aooth.User) error {
			if u.Account.Active {
				return active
			}
			return nil
		}
		require.Equal(t, active, store.DeleteIf(e.Ctx, "1", ifInactive))
		require.NoError(t, e.DeactivateAccount(e.Ctx, "alice"))
		require.NoError(t, store.DeleteIf(e.Ctx, "1", ifInactive))
		kit.Fails(t, aooth.ErrNotFound, store.DeleteIf(e.Ctx, "1", ifInactive))
		kit.Invalid(t, "check", store.DeleteIf(e.Ctx, "1", nil))
		e.Add("alice")
	})
}

func TestSearchReadsOnlyTheRecordsThatMayMatch(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		db := p.Open(t)
		e := kit.New(t, p.Migrated(t, db))
		e.Add("alice", aooth.WithID("1"))
		kit.Must(e.CreateUser(e.Ctx, "bob", kit.Password))
		require.NoError(t, e.LockAccount(e.Ctx, "bob", "", 0))
		exec(t, p, db, "UPDATE {p}users SET record = 'unreadable' WHERE id = '1'")
		for f, want := range map[aooth.Filter]int{{Locked: true}: 1, {Inactive: true}: 1, {NamePrefix: "B"}: 1, {Pending: true}: 0} {
			require.Len(t, kit.Must(e.FindUsers(e.Ctx, f, "", 0)), want)
			require.Equal(t, want, kit.Must(e.CountUsers(e.Ctx, f)))
		}
		require.Equal(t, 2, kit.Must(e.CountUsers(e.Ctx, aooth.Filter{})))
	})
}

func TestOperatorsCanQueryTheColumns(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		db := p.Open(t)
		e := kit.New(t, p.Migrated(t, db))
		e.Add("Alice 🔑", aooth.WithID("1"))
		e.Add("bob", aooth.WithID("2"))
		e.Clock.Advance(1234 * time.Millisecond)
		require.NoError(t, e.Try("Alice 🔑", kit.Password))
		e.Tamper("2", func(u *aooth.User) { u.Account = aooth.AccountData{Locked: true, LockEnds: time.UnixMilli(1<<53 - 1)} })

		zone := map[sqlstore.Dialect]string{sqlstore.Postgres: "+00"}[p.Dialect]
		require.Equal(t, []string{"Alice 🔑"}, column(t, p, db,
			"SELECT username FROM {p}users WHERE id = '1' AND active AND NOT locked AND last_login = '2026-01-01 00:00:01.234"+zone+"'"))
		require.Equal(t, []string{"bob"}, column(t, p, db,
			"SELECT username FROM {p}users WHERE locked AND NOT active AND lock_ends > '9000-01-01' AND last_login IS NULL"))
	})
}

func TestUpdateThatChangesNothingStillWrites(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		db := p.Open(t)
		e := kit.New(t, p.Migrated(t, db))
		e.Tamper(e.Add("alice").ID, func(*aooth.User) {})
		require.Equal(t, []string{"1"}, column(t, p, db, "SELECT revision FROM {p}users"))
	})
}

func TestKeysThatNoEngineCanHoldGetOneAnswer(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		store, ctx := p.Store(t), t.Context()
		for _, key := range []string{"a\x00b", strings.Repeat("x", 1025)} {
			kit.Invalid(t, "id", store.Create(ctx, &aooth.User{ID: key}))
			kit.Invalid(t, "handles", store.Create(ctx, &aooth.User{ID: "1", Handles: []string{key}}))
			kit.Fails(t, aooth.ErrNotFound, kit.Err(store.FindByHandle(ctx, key)))
			kit.Fails(t, aooth.ErrNotFound, store.Delete(ctx, key))
			kit.Invalid(t, "afterID", kit.Err(store.List(ctx, key, 1)))
		}
	})
}

func TestUnreadableRecordIsNeverRewritten(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		db := p.Open(t)
		e := kit.New(t, p.Migrated(t, db))
		e.Add("alice", aooth.WithID("1"))
		for record, cause := range map[string]string{`{"aoothFormat":99,"id":"1"}`: "upgrade aooth", `{"aoothFormat":1,"id":"2"}`: "another ID"} {
			exec(t, p, db, fmt.Sprintf("UPDATE {p}users SET record = '%s'", record))
			require.ErrorContains(t, kit.Fails(t, aooth.ErrInternal, e.Try("alice", "wrong")), cause)
			kit.Fails(t, aooth.ErrInternal, kit.Err(e.Store.Update(e.Ctx, "1", func(*aooth.User) error { return nil })))
			require.Equal(t, []string{record}, column(t, p, db, "SELECT record FROM {p}users"))
		}
		require.NoError(t, e.Store.Delete(e.Ctx, "1"))
	})
}
