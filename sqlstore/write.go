package sqlstore

import (
	"context"
	"slices"

	"github.com/aooth-go/aooth"
)

// Create implements [aooth.Store].
func (s *Store) Create(ctx context.Context, u *aooth.User) error {
	r, err := s.layout.row(u)
	if err != nil {
		return err
	}
	return s.write(ctx, r.id, func(c *conn) error { return s.create(c, r) })
}

func (s *Store) create(c *conn, r *row) error {
	if err := c.insert(s.queries.insertUser, r.values()...); err != nil {
		return err
	}
	if err := s.moveHandles(c, r.id, nil, r.handles); err != nil || s.onChange == nil {
		return err
	}
	u, err := aooth.DecodeUser(r.record)
	if err != nil {
		return err
	}
	return s.runOnChange(c, nil, u)
}

func (s *Store) moveHandles(c *conn, id string, old, next []string) error {
	for _, handle := range old {
		if !slices.Contains(next, handle) {
			if err := c.exec(s.queries.deleteHandle, handle, id); err != nil {
				return err
			}
		}
	}
	for _, handle := range next {
		if !slices.Contains(old, handle) {
			if err := c.insert(s.queries.insertHandle, handle, id); err != nil {
				return err
			}
		}
	}
	return nil
}

// Delete implements [aooth.Store]. It also removes a user whose record is
// unreadable. If a foreign key forbids it, the error is an [aooth.ErrInvalidInput].
func (s *Store) Delete(ctx context.Context, id string) error {
	if s.onChange != nil {
		return s.deleteAfter(ctx, id, func(stored *stored) (*aooth.User, error) {
			if u, err := stored.user(); err == nil {
				return u, nil
			}
			return &aooth.User{ID: id}, nil
		})
	}
	if !storable(id) {
		return notFound()
	}
	return s.write(ctx, id, func(c *conn) error { return s.remove(c, id) })
}

// DeleteIf is Delete if check returns nil, and otherwise returns the error of
// check. check gets the current record while its row is locked, may run more
// than once, and must not call the store.
func (s *Store) DeleteIf(ctx context.Context, id string, check func(*aooth.User) error) error {
	if check == nil {
		return invalid("check", "must not be nil")
	}
	return s.deleteAfter(ctx, id, func(stored *stored) (*aooth.User, error) {
		u, err := stored.user()
		if err != nil {
			return nil, err
		}
		return u, check(u.Clone())
	})
}

// deleteAfter removes a user once check has read the locked row without an error.
func (s *Store) deleteAfter(ctx context.Context, id string, check func(*stored) (*aooth.User, error)) error {
	return s.write(ctx, id, func(c *conn) error {
		stored, err := c.byID(s.queries.lockUser, id)
		if err != nil {
			return err
		}
		u, err := check(stored)
		if err != nil {
			return err
		}
		// First, so that the application can remove the rows that refer to the user.
		if err := s.runOnChange(c, u, nil); err != nil {
			return err
		}
		return s.remove(c, id)
	})
}

func (s *Store) remove(c *conn, id string) error {
	s.recent.take(id)
	s.decoded.Delete(id)
	c.ifConstrained = "is still referred to by a row of another table: delete that row first"
	if err := c.affect(notFound(), s.queries.deleteUser, id); err != nil {
		return err
	}
	// SQLite cascades only where the caller has turned foreign keys on.
	return c.exec(s.queries.deleteHandles, id)
}
