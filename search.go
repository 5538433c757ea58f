package aooth

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/aooth-go/aooth/internal/lists"
	"github.com/aooth-go/aooth/internal/mailbox"
	"github.com/aooth-go/aooth/internal/text"
)

// A Filter selects users. All the fields that are set must hold, so the zero
// Filter selects everyone.
type Filter struct {
	// Locked selects users whose lock is in force now.
	Locked bool
	// Inactive selects users who are not active, which includes the pending ones.
	Inactive bool
	// Pending selects sign-ups and invitations that are not finished.
	Pending bool
	// NamePrefix selects users whose username, Email or one of whose aliases
	// starts with it. It is normalised as a name is, and has no wildcards.
	NamePrefix string
}

// A searchingStore need not hand over every record. See [Store].
type searchingStore interface {
	ListCandidates(ctx context.Context, f Filter, now time.Time, afterID string, limit int) ([]*User, error)
	CountMatches(ctx context.Context, f Filter, now time.Time) (int, error)
}

// FindUsers is [UserService.ListUsers] for the users that f selects: up to limit
// of them (0 means 100) whose ID is greater than afterID, in order of ID. It
// returns fewer only at the end.
func (s *UserService) FindUsers(ctx context.Context, f Filter, afterID string, limit int) ([]*User, error) {
	q, err := s.newSearch(f)
	if err := cmp.Or(err, checkPage(afterID, limit)); err != nil {
		return nil, err
	}
	limit = cmp.Or(limit, 100)
	var users []*User
	for u, err := range q.all(ctx, afterID, min(max(limit, 100), searchPage)) {
		if err != nil {
			return nil, err
		}
		users = append(users, u)
		if len(users) == limit {
			break
		}
	}
	if err := s.store.open(users...); err != nil {
		return nil, err
	}
	return users, nil
}

// CountUsers returns how many users f selects.
func (s *UserService) CountUsers(ctx context.Context, f Filter) (int, error) {
	q, err := s.newSearch(f)
	if err != nil {
		return 0, err
	}
	var n int
	if q.searcher != nil && f.NamePrefix == "" {
		err := guard(ctx, func() (err error) {
			n, err = q.searcher.CountMatches(ctx, f, q.now)
			return err
		})
		if !errors.Is(err, errors.ErrUnsupported) {
			return n, err
		}
		n = 0
	}
	for _, err := range q.all(ctx, "", searchPage) {
		if err != nil {
			return 0, err
		}
		n++
	}
	return n, nil
}

const searchPage = 500

// A search is a Filter at one moment. It alone decides who matches: a store
// only narrows the field.
type search struct {
	service       *UserService
	searcher      searchingStore // nil if the store is none
	filter        Filter         // its NamePrefix starts a handle of every match
	now           time.Time
	name, address string // the prefix, as names and as addresses are compared
}

func (s *UserService) newSearch(f Filter) (q search, err error) {
	if err := s.refuseSession(); err != nil {
		return q, err
	}
	q = search{service: s, filter: f, now: s.now()}
	q.searcher, _ = storeAs[searchingStore](s)
	if f.NamePrefix == "" {
		return q, nil
	}
	if _, q.name, err = s.parseName("NamePrefix", f.NamePrefix); err != nil {
		return q, err
	}
	q.address = text.Fold(f.NamePrefix)
	// The handle of an address spells its domain in ASCII, however it was typed.
	q.filter.NamePrefix = sharedStart(q.name, strings.SplitAfter(q.address, "@")[0])
	return q, nil
}

func sharedStart(a, b string) string {
	for i, r := range a {
		if !strings.HasPrefix(b[i:], string(r)) {
			return a[:i]
		}
	}
	return a
}

// all yields the matches, still sealed.
func (q search) all(ctx context.Context, afterID string, pageSize int) iter.Seq2[*User, error] {
	candidates := lists.Paged(afterID, pageSize, (*User).id, func(afterID string, limit int) ([]*User, error) {
		if q.searcher == nil {
			return q.service.store.inner.List(ctx, afterID, limit)
		}
		return guardUsers(ctx, func() ([]*User, error) { return q.searcher.ListCandidates(ctx, q.filter, q.now, afterID, limit) })
	})
	return func(yield func(*User, error) bool) {
		for u, err := range candidates {
			if (err != nil || q.matches(u)) && !yield(u, err) {
				return
			}
		}
	}
}

func (q search) matches(u *User) bool {
	f := q.filter
	switch {
	case f.Locked && !lockStatus(u, q.now).inForce(),
		(f.Inactive || f.Pending) && u.Account.Active,
		f.Pending && !u.Account.Pending:
		return false
	}
	return q.name == "" || q.matchesName(u.Username) || slices.ContainsFunc(u.Aliases, q.matchesName) || q.matchesAddress(u.Email)
}

// matchesName is asked about names and never about Handles, some of which stand
// for passkeys and identities.
func (q search) matchesName(name string) bool {
	return strings.HasPrefix(q.service.normalize(name), q.name)
}

func (q search) matchesAddress(address string) bool {
	handle := mailbox.Handle(address)
	return handle != "" && q.address != "" &&
		(strings.HasPrefix(handle, q.address) || strings.HasPrefix(text.Fold(mailbox.Unicode(handle)), q.address))
}
