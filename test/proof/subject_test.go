package proof

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// withoutDeleteIf stands for a store that has only the six methods.
const withoutDeleteIf sqlstore.Dialect = "without DeleteIf"

func eachStore(t *testing.T, test func(t *testing.T, store aooth.Store), more ...sqlstore.Dialect) {
	for _, d := range append(append(more, testdb.Memory), testdb.Dialects...) {
		t.Run(string(d), func(t *testing.T) {
			if d == withoutDeleteIf {
				test(t, struct{ aooth.Store }{aooth.NewMemoryStore()})
			} else {
				test(t, testdb.Store(t, d))
			}
		})
	}
}

func newEnv(t *testing.T, store aooth.Store, m mix, lockout aooth.LockoutConfig) *kit.Env {
	return kit.New(t, store, kit.History(1), kit.Keys("k1"), passkeykit.Site, func(c *aooth.Config) {
		if m.recorded {
			const ms = time.Millisecond
			c.Sessions = aooth.SessionConfig{Lifetime: lifetimeMS * ms, Idle: idleMS * ms, ConfirmFor: confirmMS * ms, Max: maxSessions}
		}
		c.Lockout, c.Messages = lockout, aooth.MessageConfig{MaxLinks: maxLinks, CodesPerHour: codesPerHour}
	})
}

func lockout(forgetMS int64) aooth.LockoutConfig {
	return aooth.LockoutConfig{Threshold: threshold, Duration: lockMS * time.Millisecond, ForgetAfter: time.Duration(forgetMS) * time.Millisecond}
}

// A client calls a real service, and keeps the secrets that it hands out.
type client struct {
	*kit.Env
	*vault
	name string
	ops  atomic.Int64
}

func password(n int) string { return fmt.Sprint("password ", n) }

func (c *client) address(n int) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n, "@", c.name, ".example")
}

// spends names the kind of secret that an operation takes.
var spends = map[string]string{
	"reset": "reset", "sent": "code", "link": "link", "confirm": "change", "passkey": "response", "complete": "sign-up", "enter": "password",
	"end": "session ID",
}

// prepare makes an operation of a kind with its options, such as "totp+challenge".
func (c *client) prepare(spec string, choose func(n int) int) op {
	words := strings.Split(spec, "+")
	o := op{kind: words[0], id: int(c.ops.Add(1))}
	if kind := spends[o.kind]; kind != "" {
		o.use = c.pick(kind, choose)
	}
	options := map[string]*int{"challenge": &o.challenge, "device": &o.device, "trusted": &o.trusted, "session": &o.session}
	for _, kind := range words[1:] {
		if kind == "unattended" {
			o.unattended = true
		} else {
			*options[kind] = c.pick(kind, choose)
		}
	}
	return o
}

func answerOf(err error) string {
	answer := string(kit.Outcome(err))
	switch uae, ok := errors.AsType[*aooth.UserAuthError](err); {
	case ok && uae.Type == aooth.ErrRateLimited:
		return fmt.Sprint(answer, " until ", uae.Details["retryAt"])
	case ok && uae.Type != aooth.ErrLocked && uae.Details != nil:
		return answer + ", locking"
	}
	return answer
}

// received returns the reader of the results of a request.
func (c *client) received(o op) func(*aooth.Message, error) string {
	return func(m *aooth.Message, err error) string {
		if err != nil {
			return answerOf(err)
		}
		kind := map[aooth.TokenPurpose]string{
			aooth.PurposePasswordReset: "reset", aooth.PurposeLoginLink: "link", aooth.PurposeEmailChange: "change",
			aooth.PurposeSignUp: "sign-up", aooth.PurposeMFACode: "code",
		}[m.Purpose]
		c.keep(kind, o.id, m.Token)
		to := strings.NewReplacer("@"+c.name+".example", "", kit.TOTPSecret, "0").Replace(m.To)
		return fmt.Sprint(kind, " sent to ", to, " until ", m.ExpiresAt.UnixMilli())
	}
}

// A subject does the operations of an account to a real user.
type subject struct {
	client
	recorded bool
	backup   []string
	key      *authenticator.Key // the newest, which may have been removed
}

func newSubject(e *kit.Env, name string, m mix) (*subject, account) {
	kit.Must(e.CreateUser(e.Ctx, name, password(0), aooth.WithActive(), aooth.WithID(name)))
	s := &subject{client: client{Env: e, vault: newVault(), name: name}, recorded: m.recorded, backup: make([]string, 3), key: authenticator.New(kit.Origin)}
	return s, account{forgetMS: m.forgetMS, recorded: m.recorded, active: true, previous: -1}
}

func (s *subject) do(o op) string {
	svc, session := s.UserService, aooth.Session{UserID: s.name, Stamp: s.value("session", o.session)}
	if o.session != 0 {
		svc = s.For(&session)
		defer func() {
			if session.Stamp != s.value("session", o.session) {
				s.keep("session", o.id, session.Stamp)
			}
		}()
	}
	switch o.kind {
	case "checkSession":
		return answerOf(kit.Err(s.CheckSession(s.Ctx, session)))
	case "leave":
		return answerOf(s.SignOut(s.Ctx, session))
	case "askReset":
		return s.received(o)(svc.RequestPasswordReset(s.Ctx, s.name))
	case "askLink":
		return s.received(o)(svc.RequestLoginLink(s.Ctx, s.name))
	case "askChange":
		return s.received(o)(svc.RequestEmailChange(s.Ctx, s.name, s.address(o.next+1)))
	case "askCode":
		return s.received(o)(svc.RequestMFACode(s.Ctx, s.name, "email"))
	}
	result, err := s.signIn(svc, o)
	switch {
	case result == nil && s.recorded:
		return eitherRefusal(o, answerOf(err))
	case result == nil:
		return answerOf(err)
	}
	if o.session == 0 {
		s.keep("session", o.id, result.Session.Stamp)
		for _, info := range s.For(&result.Session).Sessions(result.User) {
			if info.Current {
				s.keep("session ID", o.id, info.ID)
			}
		}
	}
	s.keep("challenge", o.id, result.Challenge)
	switch {
	case result.MFARequired && result.Session == aooth.Session{} && result.Device == "":
		return "second factor due"
	case result.MFARequired:
		return "let in before the second factor"
	case result.NewDevice:
		s.keep("device", o.id, result.Device)
		return "OK, new device"
	case result.Device != "":
		return "OK, known device"
	}
	return "OK"
}

func (s *subject) signIn(svc *aooth.UserService, o op) (*aooth.LoginResult, error) {
	ctx, name, used := s.Ctx, s.name, s.value(spends[o.kind], o.use)
	opts := []aooth.LoginOption{aooth.WithTrustedDevice(s.value("trusted", o.trusted), "")}
	if o.device != 0 {
		opts = append(opts, aooth.WithKnownDevice(s.value("device", o.device)))
	}
	if o.unattended {
		opts = append(opts, aooth.WithoutConfirmation())
	}
	second := func(f aooth.Factor, bare func() error) (*aooth.LoginResult, error) {
		if o.challenge == 0 {
			return nil, bare()
		}
		return svc.CompleteLogin(ctx, s.value("challenge", o.challenge), f, opts...)
	}
	switch o.kind {
	case "login":
		if o.challenge != 0 {
			opts = append(opts, aooth.WithChallenge())
		}
		return svc.Login(ctx, name, password(o.n), opts...)
	case "link":
		return svc.LoginWithLink(ctx, used, opts...)
	case "identity":
		return svc.LoginWithIdentity(ctx, "provider", name, opts...)
	case "passkey":
		return svc.LoginWithPasskey(ctx, kit.Browser, []byte(used), opts...)
	case "reauth":
		return nil, svc.Reauthenticate(ctx, name, password(o.n), opts...)
	case "totp":
		code := kit.Must(totp.GenerateCode(kit.TOTPSecret, s.Clock.Now().Add(time.Duration(o.n)*stepMS*time.Millisecond)))
		return second(aooth.TOTPFactor(code), func() error { return svc.VerifyMFA(ctx, name, code, opts...) })
	case "backup":
		return second(aooth.BackupCodeFactor(s.backup[o.n]), func() error { return kit.Err(svc.ConsumeBackupCode(ctx, name, s.backup[o.n])) })
	case "sent":
		code := cmp.Or(used, "wrong")
		return second(aooth.SentCodeFactor("email", code), func() error { return svc.VerifyMFACode(ctx, name, "email", code, opts...) })
	}
	return nil, s.call(svc, o, used)
}

func (s *subject) call(svc *aooth.UserService, o op, used string) error {
	ctx, name, next := s.Ctx, s.name, password(o.next)
	kept := func(kind string) func(string, error) error {
		return func(value string, err error) error { s.keep(kind, o.id, value); return err }
	}
	if o.device != 0 {
		svc = svc.FromDevice(s.value("device", o.device))
	}
	switch o.kind {
	case "change":
		return svc.ChangePassword(ctx, name, password(o.n), next, next)
	case "set":
		return svc.SetPassword(ctx, name, next)
	case "reset":
		return kit.Err(svc.ResetPassword(ctx, used, next, next))
	case "confirm":
		return kit.Err(svc.ConfirmEmail(ctx, used))
	case "checkChallenge":
		return kit.Err(svc.CheckToken(ctx, aooth.PurposeChallenge, s.value("challenge", o.challenge)))
	case "record":
		return svc.RecordLogin(ctx, name)
	case "lock":
		return svc.LockAccount(ctx, name, "by hand", time.Duration(1-o.n)*lockMS*time.Millisecond)
	case "unlock":
		return svc.UnlockAccount(ctx, name)
	case "activate":
		return svc.ActivateAccount(ctx, name)
	case "deactivate":
		return svc.DeactivateAccount(ctx, name)
	case "signOut":
		return svc.SignOutEverywhere(ctx, name)
	case "toggleTOTP":
		return s.toggle(svc, "totp")
	case "toggleEmail":
		return s.toggle(svc, "email")
	case "newBackup":
		s.backup = kit.Must(svc.GenerateBackupCodes(ctx, name, 3))
		return nil
	case "trust":
		return kept("trusted")(svc.TrustDevice(ctx, name, aooth.DeviceOptions{TTL: time.Duration(trustMS(s.recorded)) * time.Millisecond}))
	case "distrust":
		return svc.RevokeTrustedDevices(ctx, name)
	case "end":
		// Nothing is promised about the devices of a session that has run out.
		if !slices.ContainsFunc(s.Sessions(s.Get(name)), func(info aooth.SessionInfo) bool { return info.ID == used }) {
			used = "none"
		}
		return svc.EndSession(ctx, name, used)
	case "issue":
		return kept("reset")(svc.IssueToken(ctx, name, aooth.PurposePasswordReset, tokenMS*time.Millisecond))
	case "send":
		return kept("code")(svc.IssueMFACode(ctx, name, "email"))
	case "setAddress":
		return kit.Err(svc.UpdateUser(ctx, name, func(u *aooth.User) error { u.Email = s.address(o.next + 1); return nil }))
	case "addIdentity":
		return svc.LinkIdentity(ctx, name, "provider", name)
	case "removeIdentity":
		return svc.UnlinkIdentity(ctx, name, "provider", name)
	case "addPasskey":
		if len(s.Get(name).Passkeys) == 0 {
			s.key = s.AddPasskey(name)
		}
		return nil
	case "removePasskey":
		return svc.RemovePasskey(ctx, name, s.key.ID())
	case "answer":
		return kept("response")(string(s.key.Get(kit.Must(svc.BeginPasskeyLogin(ctx, kit.Browser)))), nil)
	}
	panic("no such operation: " + o.kind)
}

func (s *subject) toggle(svc *aooth.UserService, method string) error {
	for _, m := range s.Get(s.name).MFA.Methods {
		if m.Name == method {
			return svc.RemoveMFAMethod(s.Ctx, s.name, method)
		}
	}
	return svc.AddMFAMethod(s.Ctx, s.name, aooth.MFAMethod{Name: method, Value: kit.TOTPSecret, Confirmed: true})
}
