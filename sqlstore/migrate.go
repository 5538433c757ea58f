package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
)

// DDL returns what [Store.Migrate] runs, for teams that keep their schema in a
// tool of its own. Element i is the script that takes the schema from version i
// to i+1; later releases only append. A database made from the scripts needs no
// call to Migrate.
func DDL(d Dialect, opts ...Option) ([]string, error) {
	l, err := newLayout(d, opts)
	if err != nil {
		return nil, err
	}
	var scripts []string
	for from := range l.migrations {
		scripts = append(scripts, strings.Join(append(l.migration(from), l.recordVersion(from+1)), ";\n\n")+";\n")
	}
	return scripts, nil
}

func (l *layout) migration(from int) []string {
	statements := slices.Clone(l.migrations[from])
	for i := range statements {
		statements[i] = l.sql(statements[i])
	}
	return statements
}

func (l *layout) recordVersion(version int) string {
	return l.sql(fmt.Sprintf("INSERT INTO {p}schema (version) VALUES (%d)", version))
}

// Migrate creates the tables, or brings them up to date. It is safe to call at
// every start, from many processes at once, and only reads if there is nothing
// to do. A schema from a newer release is an [aooth.ErrInternal].
func (s *Store) Migrate(ctx context.Context) error {
	return s.retry(ctx, func(c *conn) error {
		if version, err := s.version(c); err != nil || version == len(s.layout.migrations) {
			return err
		}
		if s.layout.unlockSchema != "" {
			defer c.cleanUp(s.layout.unlockSchema, s.schemaTable())
		}
		return c.transact(func() error { return s.migrate(c) })
	})
}

func (s *Store) schemaTable() string { return s.layout.prefix + "schema" }

func (s *Store) migrate(c *conn) error {
	l := s.layout
	if l.lockSchema != "" {
		switch got, err := c.number(l.sql(l.lockSchema), s.schemaTable()); {
		case err != nil:
			return err
		case got != 1:
			return &fault{cause: errors.New("another process is migrating"), transient: true}
		}
	}
	// Made first, so that the version is read from the table. PostgreSQL might
	// answer hasTable from a cache that predates the wait for the lock.
	if err := c.exec(l.migration(0)[0]); err != nil {
		return err
	}
	version, err := s.version(c)
	if err != nil {
		return err
	}
	for ; version < len(l.migrations); version++ {
		// IF NOT EXISTS passes over a stranger's table of the same name. The
		// probe fails on it, before the version vouches for it.
		const probe = "SELECT u.id, u.revision, u.record, h.handle, h.user_id FROM {p}users u, {p}handles h WHERE 1 = 0"
		for _, statement := range append(l.migration(version), l.sql(probe), l.recordVersion(version+1)) {
			if err := c.exec(statement); err != nil {
				return err
			}
		}
	}
	return nil
}

// version returns that of the schema, or 0 if there is none, and refuses a newer one.
func (s *Store) version(c *conn) (int, error) {
	l := s.layout
	if tables, err := c.number(l.sql(l.hasTable), s.schemaTable()); err != nil || tables == 0 {
		return 0, err
	}
	version, err := c.number(l.sql("SELECT COALESCE(MAX(version), 0) FROM {p}schema"))
	if err == nil && version > len(l.migrations) {
		err = because(aooth.ErrInternal, fmt.Errorf(
			"sqlstore: schema version %d is newer than version %d, which this release knows: upgrade aooth", version, len(l.migrations)))
	}
	return max(version, 0), err
}

// requireSchema looks at the schema until it has once been right.
func (s *Store) requireSchema(c *conn) error {
	if s.migrated.Load() {
		return nil
	}
	version, err := s.version(c)
	if err != nil {
		return err
	}
	if want := len(s.layout.migrations); version < want {
		return because(aooth.ErrUnavailable, fmt.Errorf(
			"sqlstore: the %s tables are at schema version %d, not %d: call Migrate first", s.layout.prefix, version, want))
	}
	s.migrated.Store(true)
	return nil
}
