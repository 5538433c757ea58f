// Package testkit holds what the tests of several packages share. It has the
// clock, the hash and the store hook of package aoothtest, over any store and from
// the zero Config. It imports no database driver and no WebAuthn, so the root
// package's tests can use it.
package testkit

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/fake"
	"github.com/aooth-go/aooth/passhash"
)

// The credentials that [Env.Add] and [Env.AddTOTP] give a user. The stored
// fixtures hold them too, so they never change.
const (
	Password   = "a-long-right-password"
	TOTPSecret = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
)

// LockFor is how long the lock of [Lockout] holds.
const LockFor = 15 * time.Minute

// Cheap hashes in microseconds.
var Cheap = fake.Cheap

// A Clock moves only when told to.
type Clock = fake.Clock

// An Option adjusts the configuration of an [Env].
type Option func(*aooth.Config)

// Lockout locks for [LockFor] at the threshold.
func Lockout(threshold int) Option {
	return func(c *aooth.Config) { c.Lockout = aooth.LockoutConfig{Threshold: threshold, Duration: LockFor} }
}

// Policies sets the password policies.
func Policies(policies ...aooth.Policy) Option {
	return func(c *aooth.Config) { c.Password.Policies = policies }
}

// History sets the length of the password history.
func History(n int) Option { return func(c *aooth.Config) { c.Password.HistoryLength = n } }

// Pepper sets the pepper.
func Pepper(pepper string) Option { return func(c *aooth.Config) { c.Password.Pepper = pepper } }

// Algorithm sets how new hashes are written.
func Algorithm(a passhash.Algorithm) Option {
	return func(c *aooth.Config) { c.Password.Algorithm = a }
}

// Key returns an encryption key that follows from its ID.
func Key(id string) aooth.Key {
	return aooth.Key{ID: id, Secret: fmt.Appendf(nil, "%-32.32s", "test key "+id)}
}

// Keys sets the encryption keys of the IDs.
func Keys(ids ...string) Option {
	return func(c *aooth.Config) {
		c.EncryptionKeys = nil
		for _, id := range ids {
			c.EncryptionKeys = append(c.EncryptionKeys, Key(id))
		}
	}
}

// An Env is a service with cheap hashing and a clock of its own.
type Env struct {
	*aooth.UserService
	Store aooth.Store
	Clock *Clock
	Ctx   context.Context
	t     testing.TB
}

// New returns an Env over store.
func New(t testing.TB, store aooth.Store, opts ...Option) *Env {
	t.Helper()
	e := Env{Clock: &Clock{}, Ctx: t.Context(), t: t}
	e.Clock.Set(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))
	return e.Over(store, opts...)
}

// Memory returns an Env over a new memory store.
func Memory(t testing.TB, opts ...Option) *Env {
	t.Helper()
	return New(t, aooth.NewMemoryStore(), opts...)
}

// Over returns another service with the same clock, as a second process would be.
func (e Env) Over(store aooth.Store, opts ...Option) *Env {
	e.t.Helper()
	cfg := aooth.Config{Clock: e.Clock.Now, Password: aooth.PasswordConfig{Algorithm: Cheap}}
	for _, opt := range opts {
		opt(&cfg)
	}
	svc, err := aooth.NewUserService(store, cfg)
	require.NoError(e.t, err)
	e.UserService, e.Store = svc, store
	return &e
}

// Add creates an active user with [Password].
func (e Env) Add(name string, opts ...aooth.CreateOption) *aooth.User {
	e.t.Helper()
	u, err := e.CreateUser(e.Ctx, name, Password, append(opts, aooth.WithActive())...)
	require.NoError(e.t, err)
	return u
}

// AddTOTP gives a user [TOTPSecret], confirmed.
func (e Env) AddTOTP(name string) {
	e.t.Helper()
	require.NoError(e.t, e.AddMFAMethod(e.Ctx, name, aooth.MFAMethod{Name: "totp", Value: TOTPSecret, Confirmed: true}))
}

// SendCode gives a user the method and returns a code issued for it.
func (e Env) SendCode(name, method string, confirmed bool) string {
	e.t.Helper()
	require.NoError(e.t, e.AddMFAMethod(e.Ctx, name, aooth.MFAMethod{Name: method, Value: "address", Confirmed: confirmed}))
	return Must(e.IssueMFACode(e.Ctx, name, method))
}

// Import imports an active user with the hash.
func (e Env) Import(name, hash string) (*aooth.User, error) {
	return e.ImportUser(e.Ctx, &aooth.User{
		Username: name, Password: aooth.PasswordData{Hash: hash}, Account: aooth.AccountData{Active: true},
	})
}

// Get returns a user that must exist.
func (e Env) Get(name string) *aooth.User {
	e.t.Helper()
	u, err := e.GetUser(e.Ctx, name)
	require.NoError(e.t, err)
	return u
}

// Failures returns the user's count of failures.
func (e Env) Failures(name string) int {
	e.t.Helper()
	return e.Get(name).Account.FailedLoginAttempts
}

// Try is Login without the result.
func (e Env) Try(name, password string, opts ...aooth.LoginOption) error {
	_, err := e.Login(e.Ctx, name, password, opts...)
	return err
}

// Code returns the authenticator's code for secret, as of now.
func (e Env) Code(secret string) string {
	e.t.Helper()
	code, err := totp.GenerateCode(secret, e.Clock.Now())
	require.NoError(e.t, err)
	return code
}

// Tamper changes a stored record behind the service's back.
func (e Env) Tamper(id string, change func(*aooth.User)) {
	e.t.Helper()
	_, err := e.Store.Update(e.Ctx, id, func(u *aooth.User) error { change(u); return nil })
	require.NoError(e.t, err)
}

// Must returns v, and panics on an error.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Err returns the error of a call that has two results.
func Err[T any](_ T, err error) error { return err }

// Fails requires that err is a *UserAuthError of the type want, and returns it.
func Fails(t testing.TB, want aooth.ErrorType, err error) *aooth.UserAuthError {
	t.Helper()
	var uae *aooth.UserAuthError
	require.ErrorAs(t, err, &uae, "want %s", want)
	require.Equal(t, want, uae.Type, "error: %v", err)
	return uae
}

// Invalid requires that err is an INVALID_INPUT about the field.
func Invalid(t testing.TB, field string, err error) {
	t.Helper()
	uae := Fails(t, aooth.ErrInvalidInput, err)
	require.Equal(t, map[string]any{"field": field}, uae.Details)
	require.Contains(t, uae.Message, field)
}

// OK is the outcome of a call that succeeded.
const OK aooth.ErrorType = "OK"

// Outcome returns the type of err, [OK] for nil, or the text of a foreign error.
func Outcome(err error) aooth.ErrorType {
	if err == nil {
		return OK
	}
	if uae, ok := errors.AsType[*aooth.UserAuthError](err); ok {
		return uae.Type
	}
	return aooth.ErrorType("foreign: " + err.Error())
}

// A Tally counts outcomes.
type Tally map[aooth.ErrorType]int

// Race releases n calls at the same moment and counts their outcomes.
func Race(n int, call func(i int) error) Tally {
	errs := make([]error, n)
	start := make(chan struct{})
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { <-start; errs[i] = call(i) })
	}
	close(start)
	wg.Wait()
	tally := Tally{}
	for _, err := range errs {
		tally[Outcome(err)]++
	}
	return tally
}
