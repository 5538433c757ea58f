package aooth

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/aooth-go/aooth/internal/lists"
	"github.com/aooth-go/aooth/internal/record"
)

// A Store keeps users. Its keys are the ID and each of the Handles, compared
// byte for byte; IDs and handles are separate name spaces. An ID has up to 254
// bytes and a handle up to 1,024, of UTF-8 without control characters.
//
// A Store is safe for concurrent use, shares no memory with its caller, reads
// its own writes, and fails once the context has ended. It reports a missing
// user with an error that matches [ErrNotFound] and a taken key with one that
// matches [ErrAlreadyExists]. The service turns an error without an [ErrorType]
// into [ErrUnavailable].
//
// This interface never gains a method. The service also uses the methods DeleteIf,
// CreateMany, ListCandidates and CountMatches if a store has them, as that of
// package sqlstore does, and works without them. The manual's page on stores gives
// their contracts.
type Store interface {
	// Create stores u, or nothing at all if its ID or any handle is taken.
	Create(ctx context.Context, u *User) error

	// FindByID returns the user with the ID, or ErrNotFound.
	FindByID(ctx context.Context, id string) (*User, error)

	// FindByHandle returns the user that has the handle, or ErrNotFound.
	FindByHandle(ctx context.Context, handle string) (*User, error)

	// Update is one atomic read-modify-write, and returns what it wrote. change
	// gets a private copy of the current record, may run more than once, and
	// must not call the store. If it fails, nothing is written and its error
	// comes back. A new handle that is taken gives ErrAlreadyExists.
	//
	// Update writes even when change left the record as it was. Otherwise a
	// store that can no longer write would answer right passwords only, and
	// count no wrong ones.
	Update(ctx context.Context, id string, change func(*User) error) (*User, error)

	// Delete removes the user and frees its handles, or returns ErrNotFound.
	Delete(ctx context.Context, id string) error

	// List returns up to limit users whose ID is greater than afterID, in byte
	// order of ID. It returns fewer only at the end.
	List(ctx context.Context, afterID string, limit int) ([]*User, error)
}

var codec = record.NewCodec[User]()

// EncodeUser returns the stored form of u: JSON with a format version, secrets
// included. The format is the lowest that holds u. It refuses, with
// [ErrInvalidInput], what [DecodeUser] could not give back: text that is not
// UTF-8, and extras that are not a JSON object.
func EncodeUser(u *User) (b []byte, err error) {
	if u == nil {
		return nil, invalid("user", "must not be nil")
	}
	compact := *u
	if compact.Extras, err = compactExtras(u.Extras); err != nil {
		return nil, err
	}
	switch b, err = codec.Encode(&compact); {
	case errors.Is(err, record.ErrNotUTF8):
		return nil, invalid("user", "must hold only valid UTF-8")
	case err != nil:
		return nil, failWith(ErrInternal, err)
	}
	return b, nil
}

// DecodeUser reads what [EncodeUser] wrote, or a user record of @aooth/user,
// which is ready for [UserService.ImportUser]. A record that is unreadable or of
// a newer format is an [ErrInternal].
func DecodeUser(b []byte) (*User, error) {
	u, err := codec.Decode(b)
	if err == nil {
		u.Extras, err = compactExtras(u.Extras)
	}
	if err != nil {
		// Not %w: a bad record must not also pass for bad input.
		return nil, failWith(ErrInternal, errors.New("unreadable user record: "+err.Error()))
	}
	return u, nil
}

// guardedStore stands between the service and the caller's Store. Behind it,
// every error is a *UserAuthError and no user is nil.
type guardedStore struct{ inner Store }

var errNoUser = errors.New("the store returned neither a user nor an error")

func guard(ctx context.Context, call func() error) error {
	if err := checkContext(ctx); err != nil {
		return err
	}
	return classify(call())
}

func guardUser(ctx context.Context, call func() (*User, error)) (*User, error) {
	var u *User
	err := guard(ctx, func() (err error) {
		u, err = call()
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case u == nil:
		return nil, failWith(ErrInternal, errNoUser)
	}
	return u, nil
}

func guardUsers(ctx context.Context, call func() ([]*User, error)) ([]*User, error) {
	var users []*User
	err := guard(ctx, func() (err error) {
		users, err = call()
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case slices.Contains(users, nil):
		return nil, failWith(ErrInternal, errNoUser)
	}
	return users, nil
}

func (g guardedStore) Create(ctx context.Context, u *User) error {
	return guard(ctx, func() error { return g.inner.Create(ctx, u) })
}

func (g guardedStore) FindByID(ctx context.Context, id string) (*User, error) {
	return guardUser(ctx, func() (*User, error) { return g.inner.FindByID(ctx, id) })
}

func (g guardedStore) FindByHandle(ctx context.Context, handle string) (*User, error) {
	return guardUser(ctx, func() (*User, error) { return g.inner.FindByHandle(ctx, handle) })
}

func (g guardedStore) Update(ctx context.Context, id string, change func(*User) error) (*User, error) {
	return guardUser(ctx, func() (*User, error) {
		// A store that skipped change, or swallowed its refusal, must not let anyone in.
		accepted := false
		u, err := g.inner.Update(ctx, id, func(u *User) error {
			err := change(u)
			accepted = err == nil
			return err
		})
		if err == nil && !accepted {
			return nil, failWith(ErrInternal, errors.New("the store reported an update that its callback did not accept"))
		}
		return u, err
	})
}

func (g guardedStore) Delete(ctx context.Context, id string) error {
	return guard(ctx, func() error { return g.inner.Delete(ctx, id) })
}

// A conditionalDeleter is a Store with the optional method DeleteIf.
type conditionalDeleter interface {
	DeleteIf(ctx context.Context, id string, check func(*User) error) error
}

// deleteIf deletes a user if check accepts the current record. A store without
// DeleteIf takes two steps, and fence must then change the record so that nothing
// which check would refuse can happen between them.
func (g guardedStore) deleteIf(ctx context.Context, id string, check func(*User) error, fence func(*User)) error {
	if store, ok := g.inner.(conditionalDeleter); ok {
		return guard(ctx, func() error { return store.DeleteIf(ctx, id, check) })
	}
	_, err := g.Update(ctx, id, func(u *User) error {
		err := check(u)
		if err == nil {
			fence(u)
		}
		return err
	})
	if err != nil {
		return err
	}
	return g.Delete(ctx, id)
}

func (g guardedStore) List(ctx context.Context, afterID string, limit int) ([]*User, error) {
	return guardUsers(ctx, func() ([]*User, error) { return g.inner.List(ctx, afterID, limit) })
}

// all yields every record, as it is stored.
func (g guardedStore) all(ctx context.Context) iter.Seq2[*User, error] {
	return lists.Paged("", 100, (*User).id, func(afterID string, limit int) ([]*User, error) { return g.List(ctx, afterID, limit) })
}
