package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/schema"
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
	if l.schema != "" {
		scripts[0] = l.createSchema() + ";\n\n" + scripts[0]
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

func (l *layout) createSchema() string { return "CREATE SCHEMA IF NOT EXISTS " + l.schema }

func (l *layout) recordVersion(version int) string {
	return l.sql(fmt.Sprintf("INSERT INTO {p}schema (version) VALUES (%d)", version))
}

// Migrate creates the tables, or brings them up to date. It is safe to call at
// every start, from many processes at once, and only reads if there is nothing
// to do. A schema from a newer release is an [aooth.ErrInternal].
func (s *Store) Migrate(ctx context.Context) error {
	return s.retry(ctx, func(c *conn) error {
		if version, err := s.inspect(c); err != nil || version == len(s.layout.migrations) {
			return err
		}
		if s.layout.unlockSchema != "" && !s.server.inCluster.Load() {
			defer c.cleanUp(s.layout.unlockSchema, s.layout.lockName())
		}
		return c.transact(func() error { return s.migrate(c) })
	})
}

func (l *layout) lockName() string { return l.prefix + "schema" }

// lock waits until no other process migrates under the name. Galera has no lock
// that spans its nodes, and some of its releases refuse GET_LOCK. There every
// process runs the statements, and the first to record the version wins.
func (l *layout) lock(c *conn, name string) error {
	if l.lockSchema == "" || c.server.inCluster.Load() {
		return nil
	}
	got, err := c.number(l.sql(l.lockSchema), name)
	if err == nil && got != 1 {
		return &fault{cause: errors.New("another process is migrating"), transient: true}
	}
	return err
}

// placed returns the layout in which to create tables on PostgreSQL. They join
// any that exist, since new ones earlier on the search_path would hide those.
func (l layout) placed(c *conn) (*layout, error) {
	switch {
	case l.findSchema == "":
		return &l, nil
	case l.schema == "":
		tables := []any{l.table("users"), l.table("schema")}
		return &l, c.each(l.sql(l.findSchema), tables, []any{&l.schema}, func() error { return nil })
	}
	if err := l.lock(c, l.schema); err != nil { // stores with other prefixes may share it
		return nil, err
	}
	// Asked first, because IF NOT EXISTS needs the right to create one all the same.
	exists, err := c.number(l.sql("SELECT count(*) FROM pg_namespace WHERE nspname = ?"), strings.Trim(l.schema, `"`))
	if err == nil && exists == 0 {
		err = c.exec(l.createSchema())
	}
	return &l, err
}

func (s *Store) migrate(c *conn) error {
	if err := s.layout.lock(c, s.layout.lockName()); err != nil {
		return err
	}
	l, err := s.layout.placed(c)
	if err != nil {
		return err
	}
	// Made first, so that the version is read from the table. PostgreSQL might
	// answer hasTable from a cache that predates the wait for the lock.
	if err := c.exec(l.migration(0)[0]); err != nil {
		return err
	}
	version, err := l.version(c)
	if err != nil {
		return err
	}
	for ; version < len(l.migrations); version++ {
		// IF NOT EXISTS passes over a stranger's table of the same name. The
		// probe fails on it, before the version vouches for it.
		const probe = "SELECT u.id, u.revision, u.record, h.handle, h.user_id FROM {p}users u, {p}handles h WHERE 1 = 0"
		for _, statement := range append(l.migration(version), l.sql(probe)) {
			if err := c.exec(statement); err != nil {
				return err
			}
		}
		if err := c.exec(l.recordVersion(version + 1)); err != nil {
			if l.duplicate.matches(err) {
				return &fault{cause: errors.New("another process has migrated"), transient: true}
			}
			return err
		}
	}
	return nil
}

// inspect learns how the server behaves, and returns the version of the schema.
func (s *Store) inspect(c *conn) (version int, err error) {
	if err := s.server.learn(c); err != nil {
		return 0, err
	}
	err = s.server.look(c, func() (err error) {
		version, err = s.layout.version(c)
		return err
	})
	return version, err
}

// version returns that of the schema, or 0 if there is none, and refuses a newer one.
func (l *layout) version(c *conn) (int, error) {
	if tables, err := c.number(l.sql(l.hasTable), l.table("schema")); err != nil || tables == 0 {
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
	version, err := s.inspect(c)
	if err != nil {
		return err
	}
	if want := len(s.layout.migrations); version < want {
		return because(aooth.ErrUnavailable, schema.BehindError{Prefix: s.layout.table(""), Version: version, Want: want})
	}
	s.migrated.Store(true)
	return nil
}
