package testkit

import (
	"context"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/fake"
)

// A Hooked store passes each call through a function.
type Hooked = fake.Hooked

// BeforeUpdate returns a store that runs act just before its nth Update, counting
// from 1. If act fails, so does that Update. It is for one goroutine at a time.
func BeforeUpdate(inner aooth.Store, n int, act func() error) Hooked {
	return Hooked{Inner: inner, Around: func(op string, call func() error) error {
		if op == "Update" {
			if n--; n == 0 {
				if err := act(); err != nil {
					return err
				}
			}
		}
		return call()
	}}
}

// Twice is a store that rehearses each change on a copy before the real run, as
// one that retries a conflict does.
type Twice struct{ aooth.Store }

// Update implements [aooth.Store].
func (s Twice) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	return s.Store.Update(ctx, id, func(u *aooth.User) error {
		_ = change(u.Clone())
		return change(u)
	})
}
