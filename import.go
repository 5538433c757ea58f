package aooth

import (
	"context"
	"errors"

	"github.com/aooth-go/aooth/internal/secret"
)

// ImportUser stores a user from another system, or one from [DecodeUser], with
// the hashes that it has. They are checked for form and cost, not verified, and
// no policy applies. An account without a password needs Password.IsInitial,
// or Django's hash that starts with "!".
//
// An empty ID is made up, Handles are derived anew, and u is left as it is.
func (s *UserService) ImportUser(ctx context.Context, u *User) (*User, error) {
	if err := s.refuseSession(); err != nil {
		return nil, err
	}
	u, err := s.prepareImport(u)
	if err != nil {
		return nil, err
	}
	return s.insert(ctx, u, Event{Type: EventUserImported})
}

// prepareImport returns a checked copy of u, ready for the store.
func (s *UserService) prepareImport(u *User) (*User, error) {
	if u == nil {
		return nil, invalid("user", "must not be nil")
	}
	u = u.Clone()
	if u.ID == "" {
		u.ID = secret.UUID()
	}
	if err := s.validate(u); err != nil {
		return nil, err
	}
	if err := s.validateHashes(&u.Password, nil); err != nil {
		return nil, err
	}
	prune(u, s.now())
	finishNew(u)
	return u, nil
}

// A batchStore creates many users in one transaction. See [Store].
type batchStore interface {
	CreateMany(ctx context.Context, users []*User) (refused []error, err error)
}

// ImportUsers is [UserService.ImportUser] for each user in turn, and much faster
// on a store that takes a batch in one transaction, as sqlstore does. Ten or
// twenty thousand users make a good batch. On SQLite, other writes wait for it.
//
// refused[i] is what ImportUser would have said about users[i], or nil if it was
// stored. Of two users with the same ID or name, the earlier is stored.
//
// err means that the import had to stop, and refused is then nil. Some of the
// users may have been stored. It is safe to pass the batch again: those are then
// refused with [ErrAlreadyExists].
func (s *UserService) ImportUsers(ctx context.Context, users []*User) (refused []error, err error) {
	if err := s.refuseSession(); err != nil {
		return nil, err
	}
	refused = make([]error, len(users))
	var ready []*User
	var places []int
	for i, given := range users {
		var u *User
		u, refused[i] = s.prepareImport(given)
		if refused[i] == nil {
			s.store.seal(u) // u is our own copy, and events show no secret
			ready, places = append(ready, u), append(places, i)
		}
	}
	answers, err := s.createMany(ctx, ready)
	for i, answer := range answers {
		refused[places[i]] = classify(answer)
		if answer == nil {
			s.emit(ctx, ready[i], s.now(), Event{Type: EventUserImported})
		}
	}
	if err != nil {
		return nil, err
	}
	return refused, nil
}

// createMany stores sealed users. With an error, it has the answers for those
// that it got through.
func (s *UserService) createMany(ctx context.Context, users []*User) (answers []error, err error) {
	if store, ok := storeAs[batchStore](s); ok && len(users) > 0 {
		err := guard(ctx, func() (err error) {
			answers, err = store.CreateMany(ctx, users)
			if err == nil && len(answers) != len(users) {
				return failWith(ErrInternal, errors.New("the store's CreateMany did not answer for each user"))
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		return answers, nil
	}
	for _, u := range users {
		err := s.store.inner.Create(ctx, u)
		if t := typeOf(err); t == ErrUnavailable || t == ErrInternal {
			return answers, err
		}
		answers = append(answers, err)
	}
	return answers, nil
}
