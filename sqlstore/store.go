// Package sqlstore is an [aooth.Store] on database/sql, for SQLite, PostgreSQL,
// MySQL and MariaDB. It imports no driver: open the *sql.DB with your own, pass
// it to [New], and call [Store.Migrate] before the first use.
//
// A write either locks the user's row, or goes ahead only if the record is still
// the one that was read. So the lockout holds across any number of processes.
// Point the pool at the primary, never at a read replica. On a Galera cluster any
// node will do: each read waits until its node has caught up.
//
// Deadlocks, serialisation failures, a busy SQLite file and dead pooled
// connections are retried until the context ends, or for a minute if it has no
// deadline. A foreign key that forbids a delete, or a constraint that [OnChange]
// breaks, is an [aooth.ErrInvalidInput]. Any other fault is an
// [aooth.ErrUnavailable]. Both carry their cause.
package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/cache"
	"github.com/aooth-go/aooth/internal/keylock"
	"github.com/aooth-go/aooth/internal/limiter"
	"github.com/aooth-go/aooth/internal/record"
)

// A Store keeps users in three tables of a SQL database.
type Store struct {
	db       *sql.DB
	layout   *layout
	queries  queries
	onChange []changeFunc

	recent   recent
	decoded  *cache.Cache[*stored] // what FindByID last read, by ID
	server   server
	migrated atomic.Bool      // the schema was seen to be the one of this release
	writers  keylock.Set      // queues the writers of one user here, not on a connection each
	conns    *limiter.Limiter // bounds our use of a pool that has no bound of its own
}

var _ aooth.Store = (*Store)(nil)

// New returns a store on db, which stays the caller's to close. It does not
// touch the database.
func New(db *sql.DB, d Dialect, opts ...Option) (*Store, error) {
	if db == nil {
		return nil, invalid("db", "must not be nil")
	}
	l, err := newLayout(d, opts)
	if err != nil {
		return nil, err
	}
	return &Store{
		db: db, layout: l, queries: l.queries(), onChange: gather(opts).onChange,
		decoded: cache.New[*stored](maxDecodedBytes), conns: limiter.New(16, math.MaxInt),
	}, nil
}

const maxDecodedBytes = 16 << 20

// FindByID implements [aooth.Store]. It reads the database every time, and saves
// only the decoding of a record whose bytes it has seen before.
func (s *Store) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	var found *stored
	err := s.read(ctx, func(c *conn) (err error) {
		found, err = c.byID(s.queries.byID, id)
		return err
	})
	if err != nil {
		return nil, err
	}
	if seen := s.decoded.Get(id); seen != nil && seen.record == found.record {
		return seen.user()
	}
	u, err := found.user()
	if err == nil {
		// With the user's own ID, because the caller's may be part of a long string.
		kept := &stored{id: u.ID, record: found.record, decoded: u.Clone()}
		s.decoded.Put(id, kept, len(kept.record)*9/8+record.Size(kept.decoded))
	}
	return u, err
}

// FindByHandle implements [aooth.Store].
func (s *Store) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	var found *stored
	err := s.read(ctx, func(c *conn) (err error) {
		found, err = c.byHandle(s.queries.byHandle, handle)
		return err
	})
	if err != nil {
		return nil, err
	}
	u, err := found.user()
	if err == nil {
		found.decoded = u.Clone()
		s.recent.put(found)
	}
	return u, err
}

// A stored is a user as it was read.
type stored struct {
	id      string
	record  string
	decoded *aooth.User // may be nil, and is never handed out
}

func (s *stored) user() (*aooth.User, error) {
	if s.decoded != nil {
		return s.decoded.Clone(), nil
	}
	u, err := aooth.DecodeUser([]byte(s.record))
	if err == nil && u.ID != s.id {
		err = because(aooth.ErrInternal, errors.New("the record belongs to another ID"))
	}
	if err != nil {
		return nil, fmt.Errorf("%w (row %q)", err, s.id)
	}
	return u, nil
}

// byID returns the user of a query that starts with selectRecord.
func (c *conn) byID(query, id string) (*stored, error) {
	next := &stored{id: id}
	return c.one(query, id, next, &next.record)
}

// byHandle returns the user of a query that starts with selectUsers.
func (c *conn) byHandle(query, handle string) (*stored, error) {
	next := &stored{}
	return c.one(query, handle, next, &next.id, &next.record)
}

// one scans the one row that query finds for key into columns, which point into found.
func (c *conn) one(query, key string, found *stored, columns ...any) (*stored, error) {
	if !storable(key) {
		return nil, notFound()
	}
	query, args := c.engine.inline(query, key)
	exists := false
	if err := c.eachUser(query, args, columns, func() { exists = true }); err != nil {
		return nil, err
	}
	if !exists {
		return nil, notFound()
	}
	return found, nil
}

// all runs a query that starts with selectUsers.
func (c *conn) all(query string, args ...any) (found []stored, err error) {
	var next stored
	err = c.eachUser(query, args, []any{&next.id, &next.record}, func() { found = append(found, next) })
	return found, err
}

// eachUser is each for a query whose last column, if the engine has one, is its plain condition.
func (c *conn) eachUser(query string, args, columns []any, use func()) error {
	plain := 1
	if c.engine.plain != "" {
		columns = append(columns, &plain)
	}
	return c.each(query, args, columns, func() error {
		c.notePlain(plain)
		if plain == 0 && !c.inTransaction {
			return &fault{cause: errNotPlain, transient: true}
		}
		use()
		return nil
	})
}

func notFound() error      { return aooth.NewError(aooth.ErrNotFound, "", nil) }
func alreadyExists() error { return aooth.NewError(aooth.ErrAlreadyExists, "", nil) }

func invalid(field, problem string) error {
	return aooth.NewError(aooth.ErrInvalidInput, field+" "+problem, map[string]any{"field": field})
}

func because(t aooth.ErrorType, cause error) error {
	return fmt.Errorf("%w: %w", aooth.NewError(t, "", nil), cause)
}
