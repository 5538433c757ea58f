package fake

import (
	"context"

	"github.com/aooth-go/aooth"
)

// A Hooked store passes each call through Around, which may act before or after
// it, skip it, or change its error.
type Hooked struct {
	Inner  aooth.Store
	Around func(op string, call func() error) error
}

func around[T any](h Hooked, op string, call func() (T, error)) (v T, err error) {
	err = h.Around(op, func() (err error) { v, err = call(); return err })
	return v, err
}

// Create implements [aooth.Store].
func (h Hooked) Create(ctx context.Context, u *aooth.User) error {
	return h.Around("Create", func() error { return h.Inner.Create(ctx, u) })
}

// FindByID implements [aooth.Store].
func (h Hooked) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	return around(h, "FindByID", func() (*aooth.User, error) { return h.Inner.FindByID(ctx, id) })
}

// FindByHandle implements [aooth.Store].
func (h Hooked) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	return around(h, "FindByHandle", func() (*aooth.User, error) { return h.Inner.FindByHandle(ctx, handle) })
}

// Update implements [aooth.Store].
func (h Hooked) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	return around(h, "Update", func() (*aooth.User, error) { return h.Inner.Update(ctx, id, change) })
}

// Delete implements [aooth.Store].
func (h Hooked) Delete(ctx context.Context, id string) error {
	return h.Around("Delete", func() error { return h.Inner.Delete(ctx, id) })
}

// List implements [aooth.Store].
func (h Hooked) List(ctx context.Context, afterID string, limit int) ([]*aooth.User, error) {
	return around(h, "List", func() ([]*aooth.User, error) { return h.Inner.List(ctx, afterID, limit) })
}
