package database

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/record"
	"github.com/aooth-go/aooth/internal/seal"
	"github.com/aooth-go/aooth/sqlstore"
)

// Keyless lets a service without EncryptionKeys find, lock or sign out users whose
// secrets are sealed. It shows the service those secrets in disguise, and stores
// them again as they were. They open nothing in that form, so it suits only calls
// that use no secret.
type Keyless struct{ aooth.Store }

const disguise = "?"

// IsSealed reports whether a secret, as it is stored or in disguise, needs a key.
func IsSealed(secret string) bool {
	return seal.IsSealed(strings.TrimPrefix(secret, disguise))
}

// HasSealed reports whether any secret of a stored user needs a key.
func HasSealed(u *aooth.User) bool {
	for _, secret := range record.Sealable(u) {
		if IsSealed(*secret) {
			return true
		}
	}
	return false
}

// markSealed puts mark before each sealed secret of u, in place of any disguise.
func markSealed(u *aooth.User, mark string) {
	for _, secret := range record.Sealable(u) {
		if IsSealed(*secret) {
			*secret = mark + strings.TrimPrefix(*secret, disguise)
		}
	}
}

func disguised(u *aooth.User, err error) (*aooth.User, error) {
	if u != nil {
		markSealed(u, disguise)
	}
	return u, err
}

func allDisguised(users []*aooth.User, err error) ([]*aooth.User, error) {
	for _, u := range users {
		_, _ = disguised(u, nil)
	}
	return users, err
}

// FindByID implements [aooth.Store].
func (k Keyless) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	return disguised(k.Store.FindByID(ctx, id))
}

// FindByHandle implements [aooth.Store].
func (k Keyless) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	return disguised(k.Store.FindByHandle(ctx, handle))
}

// List implements [aooth.Store].
func (k Keyless) List(ctx context.Context, afterID string, limit int) ([]*aooth.User, error) {
	return allDisguised(k.Store.List(ctx, afterID, limit))
}

// Update implements [aooth.Store].
func (k Keyless) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	return disguised(k.Store.Update(ctx, id, func(u *aooth.User) error {
		_, _ = disguised(u, nil)
		defer markSealed(u, "")
		return change(u)
	}))
}

// ListCandidates keeps the quick search of a SQL store.
func (k Keyless) ListCandidates(ctx context.Context, f aooth.Filter, now time.Time, afterID string, limit int) ([]*aooth.User, error) {
	if db, ok := k.Store.(*sqlstore.Store); ok {
		return allDisguised(db.ListCandidates(ctx, f, now, afterID, limit))
	}
	return k.List(ctx, afterID, limit)
}

// CountMatches keeps the quick count of a SQL store.
func (k Keyless) CountMatches(ctx context.Context, f aooth.Filter, now time.Time) (int, error) {
	if db, ok := k.Store.(*sqlstore.Store); ok {
		return db.CountMatches(ctx, f, now)
	}
	return 0, errors.ErrUnsupported
}
