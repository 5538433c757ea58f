// Package database opens the store that an operator names on a command line. The
// program imports the drivers: go-sql-driver/mysql, pgx's stdlib and modernc.org/sqlite.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/aooth-go/aooth/internal/schema"
	"github.com/aooth-go/aooth/sqlstore"
)

// An Address says where the tables are.
type Address struct {
	// DB is a SQLite file, a postgres:// URL, or "mysql:" and a DSN.
	DB string
	// Schema and TablePrefix are those of the options of sqlstore, or empty.
	Schema, TablePrefix string
}

// A DB is an open store.
type DB struct {
	*sqlstore.Store
	pool *sql.DB
}

// Close ends the connections.
func (db *DB) Close() error { return db.pool.Close() }

// ErrNoTables is what [Open] says of a place where aooth has stored nothing.
var ErrNoTables = errors.New("has no tables of aooth")

// Open opens a store that exists, and creates nothing.
func Open(ctx context.Context, a Address) (*DB, error) {
	return a.open(func(db *DB, file string) error {
		if _, err := os.Stat(file); file != "" && errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("the file %s does not exist, so it %w", file, ErrNoTables)
		}
		_, err := db.List(ctx, "", 0)
		if behind, ok := errors.AsType[schema.BehindError](err); ok && behind.Version == 0 {
			return fmt.Errorf("it %w", ErrNoTables)
		}
		return err
	})
}

// Create opens a store, after making or upgrading its tables.
func Create(ctx context.Context, a Address) (*DB, error) {
	return a.open(func(db *DB, file string) error {
		if _, err := os.Stat(file); file != "" && err != nil {
			f, err := os.OpenFile(file, os.O_CREATE|os.O_WRONLY, 0o600) //nolint:gosec // SQLite would let everyone read it.
			if err != nil {
				return err
			}
			_ = f.Close()
		}
		return db.Migrate(ctx)
	})
}

func (a Address) open(prepare func(db *DB, file string) error) (*DB, error) {
	dialect, driver, dsn, err := parse(a.DB)
	if err != nil {
		return nil, err
	}
	pool, err := sql.Open(driver, dsn)
	if err != nil { // its text may quote a part of the password
		return nil, errors.New("the database address is malformed: " + forms)
	}
	var opts []sqlstore.Option
	if a.Schema != "" {
		opts = append(opts, sqlstore.WithSchema(a.Schema))
	}
	if a.TablePrefix != "" {
		opts = append(opts, sqlstore.WithTablePrefix(a.TablePrefix))
	}
	db, file := &DB{pool: pool}, ""
	if dialect == sqlstore.SQLite {
		file = a.DB
	}
	if db.Store, err = sqlstore.New(pool, dialect, opts...); err == nil {
		err = prepare(db, file)
	}
	if err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("opening the database: %w", err)
	}
	return db, nil
}

const forms = "give the path of a SQLite file, postgres://user:password@host/name, or mysql:user:password@tcp(host:3306)/name"

// Taken for a path, a mistyped address would become a file named after its password.
var otherAddress = regexp.MustCompile(`(?i)` + strings.Join([]string{
	`://|@(tcp|unix)\(|:.*@|^[\w.-]+:\d+(/|$)`,                           // URLs and hosts
	`^(file|sqlite3?|postgres(ql)?|pgsql|mariadb|jdbc|odbc|sqlsrv|dbi):`, // the prefixes of drivers
	`^:memory:$|\?\w+=`, // SQLite's own forms
	`^\s*\{|;\s*\w[\w ]*=|\b(password|passwd|pwd|host|dbname)\s*=`,                                    // JSON, and lists of settings
	`(^|\s)(server|data ?source|database|user( ?id|name)?|uid|driver|dsn|service|filename)\s*=[^/]*$`, // one setting
}, "|"))

// isOtherAddress reports whether db is meant for a driver that we do not have. A
// file that exists never is.
func isOtherAddress(db string) bool {
	if _, err := os.Stat(db); err == nil {
		return false
	}
	_, noFolder := os.Stat(filepath.Dir(db))
	return otherAddress.MatchString(db) || noFolder != nil && strings.ContainsAny(db, "@=") // such as user/password@host
}

func parse(db string) (dialect sqlstore.Dialect, driver, dsn string, err error) {
	rest, isMySQL := strings.CutPrefix(db, "mysql:")
	switch {
	case strings.HasPrefix(db, "postgres://"), strings.HasPrefix(db, "postgresql://"):
		// With a bare / ? or # in it, part of a password would be taken for a host, and shown.
		if u, err := url.Parse(db); err != nil || u.User == nil && strings.Contains(u.Host, ":") && strings.Contains(db, "@") ||
			strings.Contains(u.EscapedPath()+u.EscapedFragment(), "@") {
			return "", "", "", errors.New("the postgres:// URL is malformed: percent-encode any of / ? # @ % in its user and password")
		}
		return sqlstore.Postgres, "pgx", db, nil
	case isMySQL && !strings.HasPrefix(rest, "//") && (!strings.Contains(rest, ":") || strings.ContainsAny(rest, "@(")):
		return sqlstore.MySQL, "mysql", rest, nil
	case db == "", isMySQL, isOtherAddress(db):
		return "", "", "", errors.New("the database address is of no known form: " + forms)
	}
	// With the default cache of 2 MiB, a batch would write each page many times.
	return sqlstore.SQLite, "sqlite", SQLiteURI(db, "mode=rw&_pragma=cache_size(-32768)"), nil
}

// SQLiteURI opens the file at path, whatever characters that has.
func SQLiteURI(path, options string) string {
	return "file:" + url.PathEscape(path) + "?_pragma=busy_timeout(5000)&" + options
}

var (
	passwordInURL = regexp.MustCompile(`(://?[^\s:/@]*:|mysql:[^\s:/@]*:)\S*(@)|([^\s:"]+:)\S*(@(?:tcp|unix)\()`)
	// A value in quotes or braces may hold a semicolon, and any other one a space.
	// After a colon and a space, the message goes on.
	passwordSetting = regexp.MustCompile(`(?i)((?:password|passwd|pwd)\s*=\s*)(?:'[^']*'|\\?"[^"]*"|\{(?:[^}]|\}\})*\}|(?:[^;":]|:+[^\s;":])*)`)
)

// HidePasswords returns a message without the password of any database address in
// it, such as one that was typed where a file or a name belongs.
func HidePasswords(message string) string {
	message = passwordInURL.ReplaceAllString(message, "${1}${3}xxxxx${2}${4}")
	return passwordSetting.ReplaceAllString(message, "${1}xxxxx")
}
