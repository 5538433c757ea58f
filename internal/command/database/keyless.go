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
// secrets are sealed. It shows the service those secrets masked, and stores
// them again as they were. They open nothing in that form, so it suits only calls
// that use no secret.
type Keyless struct{ aooth.Store }

const mask = "?"

// IsSealed reports whether a secret, as it is stored or masked, needs a key.
func IsSealed(secret string) bool {
	return seal.IsSealed(strings.TrimPrefix(secret, mask))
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

// markSealed puts mark before each sealed secret of u, in place of any mask.
func markSealed(u *aooth.User, mark string) {
	for _, secret := range record.Sealable(u) {
		if IsSealed(*secret) {
			*secret = mark + strings.TrimPrefix(*secret, mask)
		}
	}
}

func maskSecrets(users ...*aooth.User) {
	for _, u := range users {
		if u != nil {
			markSealed(u, mask)
		}
	}
}

// FindByID implements [aooth.Store].
func (k Keyless) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	u, err := k.Store.FindByID(ctx, id)
	maskSecrets(u)
	return u, err
}

// FindByHandle implements [aooth.Store].
func (k Keyless) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	u, err := k.Store.FindByHandle(ctx, handle)
	maskSecrets(u)
	return u, err
}

// List implements [aooth.Store].
func (k Keyless) List(ctx context.Context, afterID string, limit int) ([]*aooth.User, error) {
	users, err := k.Store.List(ctx, afterID, limit)
	maskSecrets(users...)
	return users, err
}

// Update implements [aooth.Store].
func (k Keyless) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	written, err := k.Store.Update(ctx, id, func(u *aooth.User) error {
		maskSecrets(u)
		defer markSealed(u, "")
		return change(u)
	})
	maskSecrets(written)
	return written, err
}

// ListCandidates keeps the quick search of a SQL store.
func (k Keyless) ListCandidates(ctx context.Context, f aooth.Filter, now time.Time, afterID string, limit int) ([]*aooth.User, error) {
	if db, ok := k.Store.(*sqlstore.Store); ok {
		users, err := db.ListCandidates(ctx, f, now, afterID, limit)
		maskSecrets(users...)
		return users, err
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
