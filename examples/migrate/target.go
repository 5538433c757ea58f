package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"strings"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/sqlstore"
)

// openTarget returns the store to import into. For a dry run that is a copy in
// memory, so that it meets the same collisions as the real run.
func openTarget(ctx context.Context, to string, dryRun bool) (aooth.Store, func(), error) {
	driver, dialect, dsn := "sqlite", sqlstore.SQLite, sqliteURI(to, "_pragma=busy_timeout(5000)")
	if strings.HasPrefix(to, "postgres://") || strings.HasPrefix(to, "postgresql://") {
		driver, dialect, dsn = "pgx", sqlstore.Postgres, to
	} else if rest, ok := strings.CutPrefix(to, "mysql:"); ok {
		driver, dialect, dsn = "mysql", sqlstore.MySQL, rest
	} else if _, err := os.Stat(to); errors.Is(err, fs.ErrNotExist) {
		if dryRun {
			return aooth.NewMemoryStore(), func() {}, nil
		}
		if err := os.WriteFile(to, nil, 0o600); err != nil { // SQLite would let everyone read it
			return nil, nil, err
		}
	}
	db, err := sql.Open(driver, dsn)
	if err != nil {
		return nil, nil, fmt.Errorf("opening the target: %w", err)
	}
	closeDB := func() { _ = db.Close() }
	store, err := prepare(ctx, db, dialect, dryRun)
	if err != nil {
		closeDB()
		return nil, nil, fmt.Errorf("opening the target: %w", err)
	}
	return store, closeDB, nil
}

func prepare(ctx context.Context, db *sql.DB, dialect sqlstore.Dialect, dryRun bool) (aooth.Store, error) {
	store, err := sqlstore.New(db, dialect)
	if err != nil {
		return nil, err
	}
	if !dryRun {
		return store, store.Migrate(ctx)
	}
	scratch := aooth.NewMemoryStore()
	if _, err := db.ExecContext(ctx, "SELECT 1 FROM aooth_schema"); err != nil {
		return scratch, db.PingContext(ctx) // no tables yet, if the database answers at all
	}
	for after := ""; ; {
		page, err := store.List(ctx, after, 1000)
		if err != nil || len(page) == 0 {
			return scratch, err
		}
		for _, u := range page {
			after = u.ID
			if err := scratch.Create(ctx, &aooth.User{ID: u.ID, Username: u.Username, Handles: u.Handles}); err != nil {
				return nil, err
			}
		}
	}
}

func sqliteURI(path, options string) string { return "file:" + url.PathEscape(path) + "?" + options }
