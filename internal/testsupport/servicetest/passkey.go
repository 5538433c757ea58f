package servicetest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	auth "github.com/aooth-go/aooth/internal/testsupport/authenticator"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// A passkeyEnv has a site for passkeys, and the active user "alice".
type passkeyEnv struct {
	*kit.Env
	t *testing.T
}

func (s passkeySuite) passkeyEnv(t *testing.T, opts ...kit.Option) passkeyEnv {
	return passkeyEnv{s.all.alice(t, append(opts, s.site)...), t}
}

// replica returns a second service, over store.
func (s passkeySuite) replica(e passkeyEnv, store aooth.Store) passkeyEnv {
	return passkeyEnv{s.all.beside(e.Env, store, s.site), e.t}
}

func (e passkeyEnv) creation(name string) []byte {
	return kit.Must(e.BeginPasskeyRegistration(e.Ctx, name))
}

func (e passkeyEnv) finish(name string, response []byte) error {
	return kit.Err(e.FinishPasskeyRegistration(e.Ctx, name, "Laptop", response))
}

func (e passkeyEnv) request() []byte { return kit.Must(e.BeginPasskeyLogin(e.Ctx, kit.Browser)) }

func (e passkeyEnv) send(response []byte) error {
	return kit.Err(e.LoginWithPasskey(e.Ctx, kit.Browser, response))
}

func (e passkeyEnv) signIn(k *auth.Key, edits ...auth.Edit) error {
	return e.send(k.Get(e.request(), edits...))
}

// refuses requires that a sign-in fails, and that its error tells a log why.
func (e passkeyEnv) refuses(response []byte, why string) {
	e.t.Helper()
	err := kit.Fails(e.t, aooth.ErrInvalidCredentials, e.send(response))
	require.ErrorContains(e.t, err, why)
	require.Equal(e.t, "Invalid credentials", err.Message)
}

func newKey() *auth.Key { return auth.New(kit.Origin) }

func withID(id []byte) auth.Edit { return func(d *auth.Draft) { d.ID = id } }

// passkeyEvents collects the events, each with its method.
func passkeyEvents(seen *[]string) kit.Option {
	return onEvent(func(_ context.Context, e aooth.Event) {
		*seen = append(*seen, strings.TrimSpace(fmt.Sprint(e.Type, " ", e.Method)))
	})
}

func (s passkeySuite) APasskeyIsAddedRenamedAndRemoved(t *testing.T) {
	var events []string
	e := s.passkeyEnv(t, passkeyEvents(&events))
	stamp, k := e.Get("alice").SecurityStamp, newKey()
	events = nil

	p, err := e.FinishPasskeyRegistration(e.Ctx, "Alice", " Laptop\n", k.Create(e.creation("alice"), auth.Count(3)))
	require.NoError(t, err)
	require.Equal(t, []aooth.Passkey{*p}, e.Get("alice").Passkeys)
	require.JSONEq(t, `{"id": "`+k.ID()+`", "name": "Laptop", "aaguid": "616f6f74-6820-7465-7374-206d6f64656c",
		"transports": ["hybrid", "internal"], "backedUp": false, "createdAt": "2026-01-01T00:00:00Z"}`, string(kit.Must(json.Marshal(p))))
	require.EqualValues(t, 3, p.SignCount)
	require.Contains(t, string(e.creation("alice")), k.ID(), "the authenticator is told not to make a second one")

	require.NoError(t, e.RenamePasskey(e.Ctx, "alice", p.ID, "Old laptop"))
	kit.Fails(t, aooth.ErrNotFound, e.RenamePasskey(e.Ctx, "alice", "other", "Phone"))
	kit.Invalid(t, "name", e.RenamePasskey(e.Ctx, "alice", p.ID, "\xff"))
	require.NoError(t, e.RemovePasskey(e.Ctx, "alice", "other"))
	require.Equal(t, "Old laptop", e.Get("alice").Passkeys[0].Name)
	require.Equal(t, stamp, e.Get("alice").SecurityStamp)

	require.NoError(t, e.RemovePasskey(e.Ctx, "alice", p.ID))
	require.Empty(t, e.Get("alice").Passkeys)
	require.NotEqual(t, stamp, e.Get("alice").SecurityStamp)
	e.refuses(k.Get(e.request()), "no user has")
	require.Equal(t, []string{"passkey_added", "passkey_renamed", "passkey_removed"}, events)
}

func (s passkeySuite) EachPasskeyMethodSaysWhatToConfigure(t *testing.T) {
	e := s.all.alice(t)
	for _, err := range []error{
		kit.Err(e.BeginPasskeyRegistration(e.Ctx, "alice")), kit.Err(e.FinishPasskeyRegistration(e.Ctx, "alice", "", nil)),
		kit.Err(e.BeginPasskeyLogin(e.Ctx, kit.Browser)), kit.Err(e.LoginWithPasskey(e.Ctx, kit.Browser, nil)),
		e.RenamePasskey(e.Ctx, "alice", "id", ""), e.RemovePasskey(e.Ctx, "alice", "id"),
	} {
		kit.Invalid(t, "Config.Passkeys", err)
		require.ErrorContains(t, err, "passkey.New")
	}
}

func (s passkeySuite) TwoTabsRegisterAFirstPasskeyInEitherOrder(t *testing.T) {
	e := s.passkeyEnv(t)
	e.Add("bob")
	for name, order := range map[string][]int{"alice": {0, 1}, "bob": {1, 0}} {
		var tabs [2][]byte
		require.Equal(t, kit.Tally{kit.OK: 2}, kit.Race(2, func(i int) (err error) {
			tabs[i], err = e.BeginPasskeyRegistration(e.Ctx, name)
			return err
		}))
		for _, tab := range order {
			k := newKey()
			require.NoError(t, e.finish(name, k.Create(tabs[tab])))
			require.NoError(t, e.signIn(k))
		}
	}
	require.Regexp(t, `^[\w-]{43}$`, e.Get("alice").PasskeyHandle)
	require.NotEqual(t, e.Get("alice").PasskeyHandle, e.Get("bob").PasskeyHandle)
}

func (s passkeySuite) ABadPasskeyRegistrationChangesNothing(t *testing.T) {
	e := s.passkeyEnv(t)
	e.Add("bob")
	e.AddPasskey("alice", withID([]byte("alice's")))
	e.AddPasskey("bob", withID([]byte("bob's")))
	used := e.creation("alice")
	accepted := newKey().Create(used)
	require.NoError(t, e.finish("alice", accepted))

	options, before := e.creation("alice"), e.Get("alice")
	for _, c := range []struct {
		says     string
		response []byte
	}{
		{"toJSON", nil},
		{"toJSON", []byte("{}")},
		{"toJSON", options},
		{"toJSON", newKey().Get(e.request())},
		{"verified", newKey().Create(options, auth.Flags(auth.UserPresent))},
		{"not on curve", newKey().Create(options, func(d *auth.Draft) { d.PublicKey[auth.LabelY] = bytes.Repeat([]byte{1}, 32) })},
		{"65536 bytes", newKey().Create(options, func(d *auth.Draft) { d.Transports = []string{strings.Repeat("x", 1<<20)} })},
		{"already registered", accepted},
		{"already registered", newKey().Create(options, withID([]byte("alice's")))},
		{"already registered", newKey().Create(options, withID([]byte("bob's")))},
		{"has been used", newKey().Create(used)},
		{"another browser or user", newKey().Create(e.creation("bob"))},
	} {
		err := e.finish("alice", c.response)
		kit.Invalid(t, "response", err)
		require.ErrorContains(t, err, c.says)
	}
	good := newKey().Create(options)
	kit.Invalid(t, "name", kit.Err(e.FinishPasskeyRegistration(e.Ctx, "alice", strings.Repeat("x", 1025), good)))
	kit.Fails(t, aooth.ErrNotFound, e.finish("nobody", good))
	require.Equal(t, before, e.Get("alice"))
	require.NoError(t, e.finish("alice", good), "and the options are still good")
}

func (s passkeySuite) APasskeyRegistrationEndsWithItsTimeAndWithTheStamp(t *testing.T) {
	e := s.passkeyEnv(t)
	response := newKey().Create(e.creation("alice"))
	e.Clock.Advance(5 * time.Minute)
	require.ErrorContains(t, e.finish("alice", response), "expired")

	signOut := func() error { return e.SignOutEverywhere(e.Ctx, "alice") }
	response = newKey().Create(e.creation("alice"))
	require.NoError(t, signOut())
	kit.Invalid(t, "response", e.finish("alice", response))

	response = newKey().Create(e.creation("alice"))
	kit.Invalid(t, "response", s.replica(e, kit.BeforeUpdate(e.Store, 1, signOut)).finish("alice", response))
	require.Empty(t, e.Get("alice").Passkeys)
}

func (s passkeySuite) PasskeysAreCappedBeforeTheAuthenticatorMakesOne(t *testing.T) {
	e := s.passkeyEnv(t)
	early := e.creation("alice")
	for range 20 {
		e.AddPasskey("alice")
	}
	kit.Invalid(t, "passkeys", kit.Err(e.BeginPasskeyRegistration(e.Ctx, "alice")))
	kit.Invalid(t, "passkeys", e.finish("alice", newKey().Create(early)))
}

func (s passkeySuite) APendingAccountTakesNoPasskey(t *testing.T) {
	e := s.passkeyEnv(t)
	kit.Must(e.RequestSignUp(e.Ctx, "bob@example.com"))
	kit.Fails(t, aooth.ErrInactive, kit.Err(e.BeginPasskeyRegistration(e.Ctx, "bob@example.com")))
}

func (s passkeySuite) TheLastWayInStaysIfItIsAPasskey(t *testing.T) {
	e := s.passkeyEnv(t)
	kit.Must(e.CreateUser(e.Ctx, "bob", "", aooth.WithActive(), aooth.WithoutPassword()))
	keys := []*auth.Key{e.AddPasskey("bob"), e.AddPasskey("bob")}
	require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrInvalidInput: 1},
		kit.Race(2, func(i int) error { return e.RemovePasskey(e.Ctx, "bob", keys[i].ID()) }))
	require.Len(t, e.Get("bob").Passkeys, 1)
}

func (s passkeySuite) ASessionManagesOnlyItsOwnPasskeysAndOnlyWhileItLasts(t *testing.T) {
	e := s.passkeyEnv(t)
	e.Add("bob")
	first, second, bobs := e.AddPasskey("alice"), e.AddPasskey("alice"), e.AddPasskey("bob")
	session := kit.Must(e.LoginWithPasskey(e.Ctx, kit.Browser, first.Get(e.request()))).Session
	stolen := session
	require.NoError(t, e.For(&session).RemovePasskey(e.Ctx, "alice", first.ID()))
	require.NoError(t, kit.Err(e.CheckSession(e.Ctx, session)))

	for _, c := range []struct {
		view     *aooth.UserService
		name, id string
	}{{e.For(&stolen), "alice", second.ID()}, {e.For(&session), "bob", bobs.ID()}} {
		response, before := newKey().Create(e.creation(c.name)), e.Get(c.name)
		for _, err := range []error{
			kit.Err(c.view.BeginPasskeyRegistration(e.Ctx, c.name)), kit.Err(c.view.FinishPasskeyRegistration(e.Ctx, c.name, "", response)),
			c.view.RenamePasskey(e.Ctx, c.name, c.id, "Mine"), c.view.RemovePasskey(e.Ctx, c.name, c.id),
		} {
			kit.Fails(t, aooth.ErrSessionEnded, err)
		}
		require.Equal(t, before, e.Get(c.name))
	}

	response := newKey().Create(e.creation("alice"))
	require.NoError(t, e.SignOutEverywhere(e.Ctx, "alice"))
	kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.For(&session).FinishPasskeyRegistration(e.Ctx, "alice", "", response)))
}

func (s passkeySuite) APasskeySurvivesAResetARenameAndAnImport(t *testing.T) {
	e := s.passkeyEnv(t)
	k := e.AddPasskey("alice")
	require.NoError(t, reset(e.Env, issue(e.Env, aooth.PurposePasswordReset), newPassword))
	u := kit.Must(e.UpdateUser(e.Ctx, "alice", func(u *aooth.User) error { u.Username, u.Handles = "alicia", nil; return nil }))
	used := k.Get(e.request())
	require.NoError(t, e.send(used))

	u = e.Get(u.Username)
	require.NoError(t, e.DeleteUser(e.Ctx, u.Username))
	e.refuses(k.Get(e.request()), "no user has")
	kit.Must(e.ImportUser(e.Ctx, u))
	e.refuses(used, "has been used")
	require.NoError(t, e.signIn(k))
}

func (s passkeySuite) APasskeyThatTheCallerWroteIsChecked(t *testing.T) {
	e := s.passkeyEnv(t)
	e.AddPasskey("alice")
	for _, c := range []struct {
		field  string
		change func(*aooth.User, *aooth.Passkey)
	}{
		{"passkeyHandle", func(u *aooth.User, _ *aooth.Passkey) { u.PasskeyHandle = "" }},
		{"passkeyHandle", func(u *aooth.User, _ *aooth.Passkey) { u.PasskeyHandle += "=" }},
		{"passkeys", func(u *aooth.User, p *aooth.Passkey) { u.Passkeys = append(u.Passkeys, *p) }},
		{"passkeys", func(u *aooth.User, _ *aooth.Passkey) { u.Passkeys = make([]aooth.Passkey, 21) }},
		{"passkeys", func(_ *aooth.User, p *aooth.Passkey) { p.ID = "AB" }}, // a second spelling of "AA"
		{"passkeys", func(_ *aooth.User, p *aooth.Passkey) { p.PublicKey = "" }},
		{"passkeys", func(_ *aooth.User, p *aooth.Passkey) { p.SignCount = -1 }},
		{"passkeys.name", func(_ *aooth.User, p *aooth.Passkey) { p.Name = "\xff" }},
		{"passkeys.spent", func(_ *aooth.User, p *aooth.Passkey) { p.Spent = make([]aooth.SpentChallenge, 33) }},
		{"passkeys.spent.nonce", func(_ *aooth.User, p *aooth.Passkey) { p.Spent[0].Nonce = "" }},
	} {
		kit.Invalid(t, c.field, kit.Err(e.UpdateUser(e.Ctx, "alice", func(u *aooth.User) error { c.change(u, &u.Passkeys[0]); return nil })))
	}
}
