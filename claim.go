package aooth

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/aooth-go/aooth/internal/mailbox"
)

// yieldsToProof lets a sign-up that nobody invited go. Anyone can start one, so it
// must not keep an address from its owner, unless an administrator has locked it.
func yieldsToProof(u *User, now time.Time) error {
	if !u.Account.Pending || isInvitation(u) || checkAdminLock(u, now) != nil {
		return fail(ErrAlreadyExists)
	}
	return nil
}

// claimAddress runs a write that gives want its Email. Another holder of that
// address is deleted first, if yields accepts it and nothing else is in the way.
func (s *UserService) claimAddress(ctx context.Context, want *User, isNew bool, yields rule, write func() (*User, error)) (u *User, err error) {
	for try := range 5 {
		holder, findErr := s.holderOf(ctx, want.Email)
		switch {
		case findErr != nil:
			return nil, findErr
		case holder != nil && (isNew || holder.ID != want.ID):
			if err := yields(holder, s.now()); err != nil {
				return nil, err
			}
			if err := s.checkFreeBut(ctx, want, isNew, holder.ID); err != nil {
				return nil, err
			}
			err := s.deletePending(ctx, holder.ID, yields)
			if err != nil && !isNotFound(err) {
				return nil, err
			}
		case try > 0: // so it was another key that was taken
			return nil, err
		}
		u, err = write()
		if !errors.Is(err, ErrAlreadyExists) {
			break
		}
	}
	return u, err
}

// checkFreeBut refuses an ID or a handle of want that belongs to a third user.
func (s *UserService) checkFreeBut(ctx context.Context, want *User, isNew bool, holderID string) error {
	third := func(u *User) bool { return u.ID != holderID && (isNew || u.ID != want.ID) }
	u, err := s.store.inner.FindByID(ctx, want.ID)
	for next := 0; ; next++ {
		switch {
		case err != nil && !isNotFound(err):
			return err
		case err == nil && third(u):
			return fail(ErrAlreadyExists)
		case next == len(want.Handles):
			return nil
		}
		u, err = s.store.inner.FindByHandle(ctx, want.Handles[next])
	}
}

// confusableAddresses returns the names of u, but for those in had, that are an
// address which their handle is not, such as a@straße.example.
func (s *UserService) confusableAddresses(u *User, had []string) []string {
	return slices.DeleteFunc(names(u), func(name string) bool {
		return slices.Contains(had, name) || mailbox.Handle(name) == "" || mailbox.Same(name, s.normalize(name)) || mailbox.Same(name, u.Email)
	})
}

// checkNobodysEmail refuses an address that is a user's Email.
func (s *UserService) checkNobodysEmail(ctx context.Context, addresses []string) error {
	for _, address := range addresses {
		switch u, _, err := s.sealedByHandle(ctx, mailbox.Handle(address)); {
		case err == nil && mailbox.Same(u.Email, address):
			return fail(ErrAlreadyExists)
		case err != nil && !isNotFound(err):
			return err
		}
	}
	return nil
}

// abandoned starts the username of a pending account that is being deleted.
const abandoned = "aooth:abandoned:"

func isAbandoned(u *User) bool {
	return u.Account.Pending && u.Email == "" && strings.HasPrefix(u.Username, abandoned)
}

// deletePending deletes a pending account if check accepts its fresh record, so
// that a sign-up which is completed at the same moment is never lost.
func (s *UserService) deletePending(ctx context.Context, id string, check rule) error {
	var gone *User
	err := s.store.inner.deleteIf(ctx, id, func(u *User) error {
		gone = u.Clone()
		return check(u, s.now())
	}, func(u *User) {
		name := abandoned + rand.Text()
		u.Username, u.Aliases, u.Email, u.Handles, u.Tickets = name, nil, "", []string{name}, nil
	})
	if err == nil {
		s.emit(ctx, gone, s.now(), Event{Type: EventUserDeleted})
	}
	return err
}
