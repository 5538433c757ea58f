package sqlstore

import (
	"context"
	"errors"
	"slices"

	"github.com/aooth-go/aooth"
)

// CreateMany serves [aooth.UserService.ImportUsers], which is the one to call.
// It is Create for each user in turn, in one transaction. refused[i] is why
// users[i] was not stored, or nil. With an error, treat none as stored.
func (s *Store) CreateMany(ctx context.Context, users []*aooth.User) (refused []error, err error) {
	rows, unfit := make([]*row, len(users)), make([]error, len(users))
	for i, u := range users {
		rows[i], unfit[i] = s.layout.row(u)
	}
	// Most batches meet no taken key, so only the second way looks for them. The
	// third gets past what a look cannot see: a rival, or an index of the application's.
	ways := []func(*conn, []*row, []error) error{s.createBlindly, s.createUntaken, s.createEach}
	if s.onChange != nil {
		ways = ways[2:]
	}
	for _, create := range ways {
		err = s.inTurn(ctx, "", func(c *conn) error {
			defer c.widenCache()()
			refused = slices.Clone(unfit)
			return c.transact(func() error { return create(c, rows, refused) })
		})
		if !errors.Is(err, aooth.ErrAlreadyExists) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return refused, nil
}

// Each of the three ways stores the rows that are not nil, and fills in refused.

func (s *Store) createBlindly(c *conn, rows []*row, refused []error) error {
	return s.insertAll(c, newKeys().claim(rows, refused))
}

func (s *Store) createUntaken(c *conn, rows []*row, refused []error) error {
	taken := newKeys()
	if err := s.findTaken(c, rows, taken); err != nil {
		return err
	}
	return s.insertAll(c, taken.claim(rows, refused))
}

func (s *Store) createEach(c *conn, rows []*row, refused []error) error {
	for i, r := range rows {
		if r == nil {
			continue
		}
		err := c.savepoint("aooth_user", func() error {
			err := c.explain(s.create(c, r))
			if !isRefusal(err) {
				return err
			}
			refused[i] = err
			return c.exec("ROLLBACK TO SAVEPOINT aooth_user")
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isRefusal reports whether err is an answer about one user, and no reason to stop.
func isRefusal(err error) bool {
	return hasType(err) && !errors.Is(err, aooth.ErrUnavailable) && !errors.Is(err, aooth.ErrInternal)
}

type keys struct{ ids, handles map[string]bool }

func newKeys() keys { return keys{map[string]bool{}, map[string]bool{}} }

// claim returns the rows whose keys are all free, and refuses the others.
func (k keys) claim(rows []*row, refused []error) (free []*row) {
	for i, r := range rows {
		switch {
		case r == nil:
		case k.ids[r.id] || slices.ContainsFunc(r.handles, func(handle string) bool { return k.handles[handle] }):
			refused[i] = alreadyExists()
		default:
			free, k.ids[r.id] = append(free, r), true
			for _, handle := range r.handles {
				k.handles[handle] = true
			}
		}
	}
	return free
}

func (s *Store) findTaken(c *conn, rows []*row, taken keys) error {
	var ids, handles []any
	for _, r := range rows {
		if r != nil {
			ids = append(ids, r.id)
			for _, handle := range r.handles {
				handles = append(handles, handle)
			}
		}
	}
	if err := s.findKeys(c, "SELECT id FROM {p}users WHERE id", ids, taken.ids); err != nil {
		return err
	}
	return s.findKeys(c, "SELECT handle FROM {p}handles WHERE handle", handles, taken.handles)
}

func (s *Store) findKeys(c *conn, query string, wanted []any, found map[string]bool) error {
	for part := range slices.Chunk(wanted, s.layout.batchValues) {
		var key string
		err := c.each(s.layout.sql(query+" IN "+placeholders(1, len(part))), part, []any{&key}, func() error {
			found[key] = true
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
