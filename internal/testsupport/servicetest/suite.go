// Package servicetest holds the behaviour tests of the service. They are not in
// _test files because every store runs them, and the root package's tests may
// import no driver and no WebAuthn.
package servicetest

import (
	"reflect"
	"testing"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// Each exported method of suite is one test.
type suite struct {
	newStore func(*testing.T) aooth.Store
	base     []testkit.Option
}

// A passkeySuite has the tests that need WebAuthn, which its site brings along.
type passkeySuite struct {
	all  suite
	site testkit.Option
}

// Run runs every test but those of passkeys, each on a new, empty store, with base
// applied to each service.
func Run(t *testing.T, newStore func(*testing.T) aooth.Store, base ...testkit.Option) {
	runMethods(t, suite{newStore, base})
}

// RunPasskeys runs the rest. Its site is Site of package passkeykit.
func RunPasskeys(t *testing.T, newStore func(*testing.T) aooth.Store, site testkit.Option, base ...testkit.Option) {
	runMethods(t, passkeySuite{suite{newStore, base}, site})
}

func runMethods[S suite | passkeySuite](t *testing.T, tests S) {
	s := reflect.ValueOf(tests)
	for i := range s.NumMethod() {
		t.Run(s.Type().Method(i).Name, s.Method(i).Interface().(func(*testing.T)))
	}
}

func (s suite) env(t *testing.T, opts ...testkit.Option) *testkit.Env {
	t.Helper()
	return testkit.New(t, s.newStore(t), append(opts, s.base...)...)
}

// alice returns an environment that has the active user "alice".
func (s suite) alice(t *testing.T, opts ...testkit.Option) *testkit.Env {
	t.Helper()
	e := s.env(t, opts...)
	e.Add("alice")
	return e
}

// beside returns a second service with the clock of e.
func (s suite) beside(e *testkit.Env, store aooth.Store, opts ...testkit.Option) *testkit.Env {
	return e.Over(store, append(opts, s.base...)...)
}

const (
	password    = testkit.Password
	newPassword = "another-long-password"
	totpSecret  = testkit.TOTPSecret
	wrongCode   = "000000"
)
