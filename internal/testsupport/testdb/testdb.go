// Package testdb gives tests their own tables on each SQL engine. It is part of
// the library's module, which has no driver, so the test imports the drivers:
// go-sql-driver/mysql, pgx's stdlib and modernc.org/sqlite.
package testdb

import (
	"cmp"
	"crypto/rand"
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// Dialects are the engines that the tests cover.
var Dialects = []sqlstore.Dialect{sqlstore.SQLite, sqlstore.Postgres, sqlstore.MySQL}

// Variables names, for each server, the environment variable with its address.
var Variables = map[sqlstore.Dialect]string{sqlstore.Postgres: "AOOTH_TEST_POSTGRES", sqlstore.MySQL: "AOOTH_TEST_MYSQL"}

var drivers = map[sqlstore.Dialect]string{sqlstore.SQLite: "sqlite", sqlstore.Postgres: "pgx", sqlstore.MySQL: "mysql"}

// A Place is where a test's tables are. It can be handed to another process.
type Place struct {
	Dialect     sqlstore.Dialect
	DSN, Prefix string
	Driver      string // "" for the dialect's usual one
}

// New returns a place with no tables yet, and drops them when the test ends. It
// skips the test if there is no server. SQLite gets a bare path.
func New(t testing.TB, d sqlstore.Dialect) Place {
	t.Helper()
	if d == sqlstore.SQLite {
		return Place{Dialect: d, DSN: filepath.Join(t.TempDir(), "users.db"), Prefix: "aooth_"}
	}
	p := Place{Dialect: d, DSN: os.Getenv(Variables[d]), Prefix: NewPrefix()}
	if p.DSN == "" {
		testkit.Missing(t, "a server address in "+Variables[d])
	}
	t.Cleanup(func() {
		db := p.Connect()
		_, err := db.Exec(p.SQL("DROP TABLE IF EXISTS {p}handles, {p}users, {p}schema"))
		require.NoError(t, err)
		require.NoError(t, db.Close())
	})
	return p
}

// NewPrefix returns a table prefix that no other test has.
func NewPrefix() string { return "t_" + strings.ToLower(rand.Text()[:12]) + "_" }

// WAL returns p with the options that the docs recommend for SQLite.
func (p Place) WAL() Place {
	if p.Dialect == sqlstore.SQLite {
		p.DSN += "?_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"
	}
	return p
}

// With returns p with a parameter, such as "autocommit=0", added to its DSN.
func (p Place) With(parameter string) Place {
	if strings.Contains(p.DSN, "?") {
		p.DSN += "&" + parameter
	} else {
		p.DSN += "?" + parameter
	}
	return p
}

// SQL puts the table prefix in place of {p}.
func (p Place) SQL(statement string) string { return strings.ReplaceAll(statement, "{p}", p.Prefix) }

// Connect opens a pool with no limits, which the caller closes.
func (p Place) Connect() *sql.DB {
	return testkit.Must(sql.Open(cmp.Or(p.Driver, drivers[p.Dialect]), p.DSN))
}

// Open opens a pool for the rest of the test.
func (p Place) Open(t testing.TB) *sql.DB {
	db := p.Connect()
	db.SetMaxIdleConns(8)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// On returns a store over db that has not been migrated.
func (p Place) On(db *sql.DB, opts ...sqlstore.Option) *sqlstore.Store {
	return testkit.Must(sqlstore.New(db, p.Dialect, append(opts, sqlstore.WithTablePrefix(p.Prefix))...))
}

// Migrated returns a store over db that is ready for use.
func (p Place) Migrated(t testing.TB, db *sql.DB, opts ...sqlstore.Option) *sqlstore.Store {
	t.Helper()
	store := p.On(db, opts...)
	require.NoError(t, store.Migrate(t.Context()))
	return store
}

// Store returns a store on a pool of its own.
func (p Place) Store(t testing.TB) *sqlstore.Store {
	t.Helper()
	return p.Migrated(t, p.Open(t))
}

// Memory stands for the memory store in a list of dialects.
const Memory sqlstore.Dialect = "memory"

// Store returns a new, empty store of a dialect or of [Memory].
func Store(t testing.TB, d sqlstore.Dialect) aooth.Store {
	t.Helper()
	if d == Memory {
		return aooth.NewMemoryStore()
	}
	return New(t, d).WAL().Store(t)
}

// Each runs test on a new place of every engine.
func Each(t *testing.T, test func(t *testing.T, p Place)) { each(t, Dialects, test) }

// EachServer is Each without SQLite.
func EachServer(t *testing.T, test func(t *testing.T, p Place)) {
	each(t, []sqlstore.Dialect{sqlstore.Postgres, sqlstore.MySQL}, test)
}

func each(t *testing.T, dialects []sqlstore.Dialect, test func(t *testing.T, p Place)) {
	for _, d := range dialects {
		t.Run(string(d), func(t *testing.T) { test(t, New(t, d)) })
	}
}
