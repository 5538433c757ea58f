package sqlstore

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/record"
)

// Update implements [aooth.Store]. On PostgreSQL and MariaDB, change first runs
// with no lock held, and its result is written only if the record is still the
// one that it saw. If it is not, change runs again while the row is locked.
func (s *Store) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	if change == nil {
		return nil, invalid("change", "must not be nil")
	}
	var e *edit
	tried := false
	err := s.inTurn(ctx, id, func(c *conn) (err error) {
		if !tried && s.server.canSwap() {
			tried = true
			e, err = s.updateUnlocked(c, id, change)
			return err
		}
		return c.transact(func() (err error) {
			e, err = s.updateLocked(c, id, change)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return e.after, nil
}

func (s *Store) updateLocked(c *conn, id string, change func(*aooth.User) error) (*edit, error) {
	current, err := c.byID(s.queries.lockUser, id)
	if err != nil {
		return nil, err
	}
	if seen := s.recent.take(id); seen != nil && seen.record == current.record {
		current = seen // already decoded
	}
	e, err := s.edit(current, change)
	if err != nil {
		return nil, err
	}
	if err := c.exec(s.queries.updateUser, e.values()...); err != nil {
		return nil, err
	}
	return e, s.followUp(c, e)
}

// updateUnlocked writes only if the row is free and still has the record that
// change saw. It compares the whole record, because the revision starts again when
// an ID is deleted and created anew.
func (s *Store) updateUnlocked(c *conn, id string, change func(*aooth.User) error) (e *edit, err error) {
	seen := s.recent.take(id)
	remembered := seen != nil
	if !remembered {
		if seen, err = c.byID(s.queries.byID, id); err != nil {
			return nil, err
		}
	}
	overtaken := &fault{cause: errors.New("another writer had the user"), transient: true}
	if e, err = s.edit(seen, change); err != nil {
		if remembered { // a refusal, too, must rest on the current record
			if current, err := c.byID(s.queries.byID, id); err != nil || current.record != seen.record {
				return nil, cmp.Or(err, error(overtaken))
			}
		}
		return nil, err
	}
	swap, args := c.engine.inline(s.queries.swapUser, append(e.values(), seen.record)...)
	if e.before == nil && slices.Equal(e.oldHandles, e.handles) {
		return e, c.commitAlone(overtaken, swap, args...)
	}
	return e, c.transact(func() error {
		if err := c.affect(overtaken, swap, args...); err != nil {
			return err
		}
		return s.followUp(c, e)
	})
}

// An edit is a changed user that is ready to be written.
type edit struct {
	*row
	oldHandles []string    // sorted
	before     *aooth.User // nil unless OnChange is due
	after      *aooth.User
}

// edit lets change work on a stored user.
func (s *Store) edit(stored *stored, change func(*aooth.User) error) (*edit, error) {
	u, err := stored.user()
	if err != nil {
		return nil, err
	}
	e := &edit{oldHandles: sortedSet(u.Handles)}
	before := u.Clone()
	if err := change(u); err != nil {
		return nil, err
	}
	if u.ID != stored.id {
		return nil, invalid("id", "must not change")
	}
	if e.row, err = s.layout.row(u); err != nil {
		return nil, err
	}
	if bytes.Equal(u.Extras, before.Extras) && (u.Extras == nil) == (before.Extras == nil) {
		e.after = u.Clone()
		record.Normalize(e.after)
	} else if e.after, err = aooth.DecodeUser(e.record); err != nil { // which compacts the extras
		return nil, err
	}
	if s.onChange != nil && !sameProfile(before, e.after) {
		e.before = before
	}
	return e, nil
}

// followUp does what belongs in one transaction with the write of e.
func (s *Store) followUp(c *conn, e *edit) error {
	if err := s.moveHandles(c, e.id, e.oldHandles, e.handles); err != nil || e.before == nil {
		return err
	}
	return s.runOnChange(c, e.before, e.after)
}
