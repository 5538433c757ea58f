package proof

import (
	"context"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

// A scene has alice, with one of everything and a hash that is out of date, an
// invitation, and three sign-ups: one that has lapsed, a fresh one, and one for an
// address that carol has asked to move to.
type scene struct {
	*kit.Env
	users    []*aooth.User // as they are stored
	recorded bool          // sessions
	alice    aooth.Session
	reset    string // the token of her mail
	// calls lists the arguments after the context. A name is that of the method, and
	// then a variant.
	calls map[string][]any
}

func newScene(t *testing.T, recorded bool) *scene {
	const a = "alice"
	s := &scene{recorded: recorded}
	s.Env = kit.Memory(t, kit.Keys("old"), kit.Algorithm(passhash.Scrypt{N: 2, R: 1}), passkeykit.Site, s.sessions)
	e, ctx := s.Env, s.Ctx
	token := func(m *aooth.Message, err error) string { return kit.Must(m, err).Token }
	token(e.RequestSignUp(ctx, "lapsed@example.com", aooth.WithID("lapsed")))
	e.Clock.Advance(48 * time.Hour)
	signUp := token(e.RequestSignUp(ctx, "fresh@example.com", aooth.WithID("fresh")))
	token(e.RequestSignUp(ctx, "wanted@example.com", aooth.WithID("squatter")))
	token(e.RequestSignUp(ctx, "invited@example.com", aooth.WithID("invited"), aooth.WithInviter("carol")))
	e.Add("carol", aooth.WithID("carol"), aooth.WithEmail("carol@example.com"))
	carolIn := token(e.RequestEmailChange(ctx, "carol", "wanted@example.com"))

	e.Add(a, aooth.WithID("1"), aooth.WithEmail("alice@example.com"), aooth.WithIdentity("idp", "alice"))
	e.AddTOTP(a)
	sent, setup := e.SendCode(a, "email", true), e.SendCode(a, "sms", false)
	e.SendCode(a, "voice", true)
	key := e.AddPasskey(a)
	assertion := func() []byte { return key.Get(kit.Must(e.BeginPasskeyLogin(ctx, kit.Browser))) }
	var other aooth.SessionInfo
	if recorded {
		other = e.Sessions(kit.Must(e.LoginWithPasskey(ctx, kit.Browser, assertion(), aooth.WithKnownDevice(""))).User)[0]
	}
	in := kit.Must(e.LoginWithPasskey(ctx, kit.Browser, assertion(), aooth.WithKnownDevice("")))
	s.alice = in.Session
	known := aooth.WithKnownDevice(in.Device)
	challenge := kit.Must(e.Login(ctx, a, kit.Password, aooth.WithChallenge())).Challenge
	fromKnown := kit.Must(e.Login(ctx, a, kit.Password, aooth.WithChallenge(), known)).Challenge
	_ = e.Try(a, "wrong")
	_ = e.Try(a, "wrong", known)
	pending := kit.Must(e.EnrollTOTP(ctx, a)).Secret
	backup := kit.Must(e.GenerateBackupCodes(ctx, a, 2))[0]
	trusted := kit.Must(e.TrustDevice(ctx, a, aooth.DeviceOptions{}))
	issued := kit.Must(e.IssueToken(ctx, a, aooth.PurposePasswordReset, time.Hour))
	activation := kit.Must(e.IssueToken(ctx, a, aooth.PurposeActivation, time.Hour))
	s.reset = token(e.RequestPasswordReset(ctx, a))
	link, change := token(e.RequestLoginLink(ctx, a)), token(e.RequestEmailChange(ctx, a, "new@example.com"))
	requested := token(e.RequestMFACode(ctx, a, "voice"))
	attestation := authenticator.New(kit.Origin).Create(kit.Must(e.BeginPasskeyRegistration(ctx, a)))
	e.Clock.Advance(time.Minute)
	s.users = kit.Must(e.Store.List(ctx, "", 100))

	rename := func(u *aooth.User) error { u.Aliases = append(u.Aliases, "al"); return nil }
	bob := &aooth.User{ID: "2", Username: "bob", Password: aooth.PasswordData{Hash: "!"}}
	totp, id, inviter := aooth.TOTPFactor(e.Code(kit.TOTPSecret)), aooth.WithID("2"), aooth.WithInviter("1")
	s.calls = map[string][]any{
		"CreateUser": {"bob", "x", id}, "ImportUser": {bob}, "ImportUsers": {[]*aooth.User{bob}},
		"GetUser": {a}, "GetUserByID": {"1"}, "ListUsers": {"", 0}, "UpdateUser": {a, rename}, "DeleteUser": {a},
		"ActivateAccount": {a}, "DeactivateAccount": {a}, "LockAccount": {a, "why", time.Hour}, "UnlockAccount": {a}, "RecordLogin": {a},
		"Login": {a, kit.Password}, "Login wrong": {a, "wrong"}, "Login unknown": {"nobody", "wrong"},
		"Login trusted":  {a, kit.Password, aooth.WithTrustedDevice(trusted, "")},
		"VerifyPassword": {a, kit.Password}, "SetPassword": {a, "next"}, "CheckPolicies": {"next", bob},
		"ChangePassword": {a, kit.Password, "next", "next"}, "ChangePassword wrong": {a, "wrong", "next", "next"},
		"EnrollTOTP": {a}, "VerifyTOTPSetupCode": {a, e.Code(pending)},
		"VerifyMFA": {a, e.Code(kit.TOTPSecret)}, "VerifyMFA wrong": {a, "wrong"},
		"AddMFAMethod": {a, aooth.MFAMethod{Name: "push", Confirmed: true}}, "ConfirmMFAMethod": {a, "sms"}, "RemoveMFAMethod": {a, "totp"},
		"SetDefaultMFAMethod": {a, "totp"}, "SetMFAAutoSend": {a, true},
		"GenerateBackupCodes": {a, 3}, "ConsumeBackupCode": {a, backup}, "ConsumeBackupCode wrong": {a, "wrong"},
		"TrustDevice": {a, aooth.DeviceOptions{}}, "VerifyTrustedDevice": {a, trusted, ""}, "ListTrustedDevices": {a},
		"RevokeTrustedDevice": {a, e.Get(a).TrustedDevices[0].ID}, "RevokeTrustedDevices": {a},
		"IssueMFACode": {a, "email"}, "VerifyMFACode": {a, "email", sent}, "VerifyMFACode wrong": {a, "email", "wrong"},
		"VerifyMFASetupCode": {a, "sms", setup}, "VerifyMFASetupCode wrong": {a, "sms", "wrong"},
		"IssueToken": {a, aooth.PurposeActivation, time.Minute}, "RedeemToken": {aooth.PurposeActivation, activation},
		"ResetPassword": {issued, "next", "next"}, "Rekey": {},
		"FindUsers": {aooth.Filter{Pending: true}, "", 0}, "CountUsers": {aooth.Filter{Pending: true}},

		"Login with a challenge": {a, kit.Password, aooth.WithChallenge(), known}, "Login wrong from a known device": {a, "wrong", known},
		"CompleteLogin": {challenge, totp}, "CompleteLogin wrong": {challenge, aooth.TOTPFactor("wrong")},
		"CompleteLogin from a new device":         {challenge, aooth.BackupCodeFactor(backup), aooth.WithKnownDevice("")},
		"CompleteLogin from a known device":       {fromKnown, aooth.SentCodeFactor("voice", requested)},
		"CompleteLogin wrong from a known device": {fromKnown, aooth.SentCodeFactor("voice", "wrong")},
		"ChallengeMethods":                        {challenge}, "CheckToken": {aooth.PurposeChallenge, challenge},
		"CheckSession": {s.alice}, "SignOutEverywhere": {a}, "Reauthenticate": {a, kit.Password}, "Reauthenticate wrong": {a, "wrong"},

		"RequestSignUp": {"bob@example.com", id}, "RequestSignUp again": {"fresh@example.com"}, "RequestSignUp of a user": {"alice@example.com"},
		"RequestSignUp as an invitation": {"fresh@example.com", inviter}, "RequestSignUp over a sign-up": {"fresh@example.com", inviter, id},
		"CompleteSignUp": {signUp, "bob", "next", "next"}, "PruneSignUps": {},
		"CreateUser over a sign-up": {"bob", "x", id, aooth.WithEmail("fresh@example.com"), aooth.WithIdentity("idp", "bob")},
		"RequestPasswordReset":      {a}, "ResetPassword by mail": {s.reset, "next", "next"}, "RequestMFACode": {a, "voice"},
		"RequestEmailChange": {a, "other@example.com"}, "ConfirmEmail": {change}, "ConfirmEmail over a sign-up": {carolIn},

		"RequestLoginLink": {a}, "LoginWithLink": {link},
		"LinkIdentity": {a, "idp", "other"}, "UnlinkIdentity": {a, "idp", "alice"}, "LoginWithIdentity": {"idp", "alice"},
		"BeginPasskeyRegistration": {a}, "FinishPasskeyRegistration": {a, "Phone", attestation},
		"RenamePasskey": {a, key.ID(), "Laptop"}, "RemovePasskey": {a, key.ID()},
		"BeginPasskeyLogin": {kit.Browser}, "LoginWithPasskey": {kit.Browser, assertion()},

		"CompleteSignUpWithoutPassword": {signUp, "bob"}, "RevokeInvitation": {"invited@example.com"}, "ExpirePassword": {a},
		"GeneratePassword": {}, "RequestMFASetupCode": {a, "email", "other@example.com"},
		"SignOut": {aooth.Session{UserID: "1", Stamp: "ended"}}, "EndSession": {a, "none"},
	}
	if recorded {
		s.calls["SignOut"], s.calls["EndSession"] = []any{s.alice}, []any{a, other.ID}
	}
	return s
}

// The scene is played a minute after its sign-ins, when a check writes LastSeen.
func (s *scene) sessions(c *aooth.Config) {
	if s.recorded {
		c.Sessions = aooth.SessionConfig{Lifetime: time.Hour, Idle: 10 * time.Minute}
	}
}

// eachScene runs a test without recorded sessions, and with them.
func eachScene(t *testing.T, test func(t *testing.T, s *scene)) {
	t.Run("stamps", func(t *testing.T) { test(t, newScene(t, false)) })
	t.Run("recorded sessions", func(t *testing.T) { test(t, newScene(t, true)) })
}

// stage makes the users of the scene the only ones in store, and returns a service
// that reaches them directly.
func (s *scene) stage(t *testing.T, store aooth.Store) *kit.Env {
	for _, u := range kit.Must(store.List(s.Ctx, "", 100)) {
		require.NoError(t, store.Delete(s.Ctx, u.ID))
	}
	for _, u := range s.users {
		require.NoError(t, store.Create(s.Ctx, u))
	}
	return s.serve(store, nil)
}

// serve returns a service with a newer key and a newer algorithm than the scene has.
func (s *scene) serve(store aooth.Store, events *[]aooth.EventType) *kit.Env {
	return s.Over(store, kit.Keys("new", "old"), kit.Lockout(2), kit.History(1), passkeykit.Site, s.sessions, func(c *aooth.Config) {
		if c.Lockout.ForgetAfter = time.Hour; events != nil {
			c.OnEvent = func(_ context.Context, event aooth.Event) { *events = append(*events, event.Type) }
		}
	})
}

func (s *scene) call(ctx context.Context, t *testing.T, svc *aooth.UserService, name string) error {
	args := []reflect.Value{reflect.ValueOf(ctx)}
	for _, arg := range s.calls[name] {
		args = append(args, reflect.ValueOf(arg))
	}
	results := reflect.ValueOf(svc).MethodByName(strings.Fields(name)[0]).Call(args)
	err, _ := results[len(results)-1].Interface().(error)
	if err != nil {
		require.IsType(t, &aooth.UserAuthError{}, err)
		// These two report how far they came.
		require.True(t, len(results) == 1 || results[0].IsZero() || name == "Rekey" || name == "PruneSignUps", "a result beside an error")
	}
	return err
}

// So neither the faults nor the held writes can miss a method that is added later.
func TestSceneCallsEveryMethodThatUsesTheStore(t *testing.T) {
	calls := newScene(t, false).calls
	for method := range reflect.TypeFor[*aooth.UserService]().Methods() {
		if method.Type.NumIn() > 1 && method.Type.In(1) == reflect.TypeFor[context.Context]() {
			require.Contains(t, calls, method.Name)
		}
	}
}

type deleter interface {
	DeleteIf(ctx context.Context, id string, check func(*aooth.User) error) error
}

// hook passes each call to inner through around. It has DeleteIf if like has.
func hook(inner, like aooth.Store, around func(op string, call func() error) error) aooth.Store {
	hooked := kit.Hooked{Inner: inner, Around: around}
	if d, ok := like.(deleter); ok {
		return hookedDeleter{hooked, d}
	}
	return hooked
}

type hookedDeleter struct {
	kit.Hooked
	inner deleter
}

func (h hookedDeleter) DeleteIf(ctx context.Context, id string, check func(*aooth.User) error) error {
	return h.Around("DeleteIf", func() error { return h.inner.DeleteIf(ctx, id, check) })
}
