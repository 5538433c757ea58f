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
	"github.com/aooth-go/aooth/internal/keylock"
	"github.com/aooth-go/aooth/internal/limiter"
)

// A Store keeps users in three tables of a SQL database.
type Store struct {
	db       *sql.DB
	layout   *layout
	queries  queries
	onChange []changeFunc

	recent   recent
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
	return &Store{db: db, layout: l, queries: l.queries(), onChange: gather(opts).onChange, conns: limiter.New(16, math.MaxInt)}, nil
}

// FindByID implements [aooth.Store].
func (s *Store) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	found, err := s.find(ctx, s.queries.byID, id)
	if err != nil {
		return nil, err
	}
	return found.user()
}

// FindByHandle implements [aooth.Store].
func (s *Store) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	found, err := s.find(ctx, s.queries.byHandle, handle)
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

func (s *Store) find(ctx context.Context, query, key string) (found *stored, err error) {
	err = s.read(ctx, func(c *conn) (err error) {
		found, err = c.one(query, key)
		return err
	})
	return found, err
}

// A stored is a user as it was read.
type stored struct {
	id      string
	record  []byte
	decoded *aooth.User // may be nil, and is never handed out
}

func (s *stored) user() (*aooth.User, error) {
	if s.decoded != nil {
		return s.decoded.Clone(), nil
	}
	u, err := aooth.DecodeUser(s.record)
	if err == nil && u.ID != s.id {
		err = because(aooth.ErrInternal, errors.New("the record belongs to another ID"))
	}
	if err != nil {
		return nil, fmt.Errorf("%w (row %q)", err, s.id)
	}
	return u, nil
}

// one returns the one user that query finds for key.
func (c *conn) one(query, key string) (*stored, error) {
	if !storable(key) {
		return nil, notFound()
	}
	query, args := c.engine.inline(query, key)
	found, err := c.all(query, args...)
	switch {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, notFound()
	}
	return &found[0], nil
}

// all runs a query that starts with selectUsers.
func (c *conn) all(query string, args ...any) (found []stored, err error) {
	var next stored
	var plain int
	err = c.each(query, args, []any{&next.id, &next.record, &plain}, func() error {
		c.notePlain(plain)
		if plain == 0 && !c.inTransaction {
			return &fault{cause: errNotPlain, transient: true}
		}
		found = append(found, next)
		return nil
	})
	return found, err
}

func notFound() error      { return aooth.NewError(aooth.ErrNotFound, "", nil) }
func alreadyExists() error { return aooth.NewError(aooth.ErrAlreadyExists, "", nil) }

func invalid(field, problem string) error {
	return aooth.NewError(aooth.ErrInvalidInput, field+" "+problem, map[string]any{"field": field})
}

func because(t aooth.ErrorType, cause error) error {
	return fmt.Errorf("%w: %w", aooth.NewError(t, "", nil), cause)
}
