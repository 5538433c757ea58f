//go:build !race

package proof

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const invitee = "bob@example.org"

// A life is the end that something was given when it was handed out.
type life struct {
	what string
	ends time.Time
	// alive tries the thing in a fork of the world.
	alive func(e *kit.Env) bool
}

// lives holds everything to its end.
type lives struct {
	w   *world
	all []life
}

// begin adds a life, in place of the last one of that name.
func (l *lives) begin(what string, ends time.Time, alive func(e *kit.Env) bool) {
	l.w.never(!alive(l.w.fork()), "%s does not work even at first, so its end would prove nothing", what)
	l.forget(what)
	l.all = append(l.all, life{what, ends, alive})
}

func (l *lives) forget(what string) {
	l.all = slices.DeleteFunc(l.all, func(x life) bool { return x.what == what })
}

// check tries each thing just after its end, or now if that is later.
func (l *lives) check() {
	for _, x := range l.all {
		e := l.w.fork()
		if after := x.ends.Add(time.Millisecond); after.After(e.Clock.Now()) {
			e.Clock.Set(after)
		}
		l.w.never(x.alive(e), "%s outlives its end by %s", x.what, e.Clock.Now().Sub(x.ends))
	}
}

// A sign-up that nobody invited is not among the lives. Anybody may begin one at any
// time, so keeping it pending gives a stranger nothing.
func TestNothingThatAStrangerCanAskForLengthensALife(t *testing.T) {
	reaches := []string{
		"staff invite: OK", "invitee accepts: OK", "staff lock: OK", "owner logs in: OK", "owner trusts the device: OK",
		"stranger asks for a sign-up: OK", "stranger asks for a reset: OK", "stranger asks for a link: OK", "stranger asks for a code: OK",
		"stranger guesses: INVALID_CREDENTIALS", "stranger guesses: LOCKED",
	}
	play(t, reaches, func(w *world) []move {
		w.Add(ann, aooth.WithEmail(annMail))
		w.verifyAddress()
		require.NoError(w.t, w.addFactor("sms at "+phone))
		l := &lives{w: w}
		moves := slices.Concat(l.owner(), l.staff(), []move{w.wait(8, time.Minute, 4*time.Minute, 9*time.Minute, 50*time.Minute, 156*time.Hour, 720*time.Hour)})
		for _, m := range l.stranger() {
			moves = append(moves, move{m.weight, m.name, func() error { defer l.check(); return m.do() }})
		}
		return moves
	})
}

// unlocked lifts a lock in a fork, where it would hide that something still works.
func unlocked(e *kit.Env) *kit.Env {
	kit.Must(0, e.UnlockAccount(e.Ctx, ann))
	return e
}

// post delivers a message, and holds its token to the time that it names.
func (l *lives) post(m *aooth.Message, err error) error {
	if err := l.w.post(m, err); err != nil {
		return err
	}
	// The names repeat, so that only a few tokens of each purpose are tried again and again.
	l.begin(fmt.Sprint("token ", len(l.w.mail)%3, " for ", m.Purpose), m.ExpiresAt, func(e *kit.Env) bool {
		if m.Purpose == aooth.PurposeMFACode {
			return unlocked(e).VerifyMFACode(e.Ctx, ann, "sms", m.Token) == nil
		}
		return kit.Err(e.CheckToken(e.Ctx, m.Purpose, m.Token)) == nil
	})
	return nil
}

func (l *lives) stranger() []move {
	w := l.w
	address := func() string { return pick(w, annMail, invitee, invitee) }
	return []move{
		{3, "stranger asks for a sign-up", func() error { return l.post(w.RequestSignUp(w.Ctx, address())) }},
		{3, "stranger asks for a reset", func() error { return l.post(w.RequestPasswordReset(w.Ctx, address())) }},
		{2, "stranger asks for a link", func() error { return l.post(w.RequestLoginLink(w.Ctx, address())) }},
		{2, "stranger asks for a code", func() error { return l.post(w.RequestMFACode(w.Ctx, ann, "sms")) }},
		{4, "stranger guesses", func() (err error) {
			for range pick(w, 1, threshold) {
				if !l.isLocked(w.Env) {
					l.forget("the lock") // a guess after its end may begin another
				}
				err = w.Try(ann, "a wrong guess", aooth.WithChallenge(), aooth.WithKnownDevice("made up"))
				if refusal, ok := errors.AsType[*aooth.UserAuthError](err); ok && refusal.Type != aooth.ErrLocked {
					if ends, locked := refusal.LockEnds(); locked {
						l.begin("the lock", ends, l.isLocked)
					}
				}
			}
			return err
		}},
		{2, "stranger makes up a session", func() error {
			u := w.Get(ann)
			session := aooth.Session{UserID: u.ID, Stamp: "made up"}
			if list := w.Sessions(u); len(list) > 0 {
				session.Stamp = list[0].ID // which is no secret
			}
			_ = w.For(&session).Reauthenticate(w.Ctx, ann, "a wrong guess")
			return kit.Err(w.CheckSession(w.Ctx, session))
		}},
	}
}

func (l *lives) isLocked(e *kit.Env) bool {
	status := e.LockStatus(e.Get(ann))
	return status.Locked && !status.Expired
}

func (l *lives) owner() []move {
	w := l.w
	p, svc := w.owner(), w.UserService
	in := func(d time.Duration) time.Time { return w.Clock.Now().Add(d) }
	p.signedIn = func(result *aooth.LoginResult) {
		l.begin("the known device", in(180*24*time.Hour), func(e *kit.Env) bool {
			for range threshold {
				_ = e.Try(ann, "a wrong guess")
			}
			return e.Try(ann, kit.Password, aooth.WithKnownDevice(result.Device)) == nil
		})
		if w.recorded {
			l.beginSession(result.Session)
		}
	}
	return []move{
		{3, "owner logs in", func() error { return p.finish(svc, p.login(svc)) }},
		{1, "owner stops before the code", func() error {
			result, err := w.Login(w.Ctx, ann, p.password, aooth.WithChallenge())
			if err == nil {
				l.begin("the challenge", in(10*time.Minute), func(e *kit.Env) bool {
					return kit.Err(e.CheckToken(e.Ctx, aooth.PurposeChallenge, result.Challenge)) == nil
				})
			}
			return err
		}},
		{1, "owner trusts the device", func() error {
			token, err := w.TrustDevice(w.Ctx, ann, aooth.DeviceOptions{TTL: time.Hour})
			if err == nil {
				l.begin("the trust", in(time.Hour), func(e *kit.Env) bool { return kit.Must(unlocked(e).VerifyTrustedDevice(e.Ctx, ann, token, "")) })
			}
			return err
		}},
		{1, "owner asks to move", func() error { return l.post(w.RequestEmailChange(w.Ctx, ann, "ann@work.example")) }},
	}
}

// beginSession holds a session that its owner leaves alone to its ends.
func (l *lives) beginSession(session aooth.Session) {
	now := l.w.Clock.Now()
	works := func(e *kit.Env) bool { return kit.Err(e.CheckSession(e.Ctx, session)) == nil }
	l.begin("the idle session", now.Add(recordedSessions.Idle), works)
	l.begin("the confirmation", now.Add(confirmFor), func(e *kit.Env) bool { return e.For(new(session)).SignOutEverywhere(e.Ctx, ann) == nil })
}

func (l *lives) staff() []move {
	w := l.w
	bob := &party{w: w, reads: []string{invitee}}
	return []move{
		{3, "staff invite", func() error {
			inviter := w.fresh()
			m, err := w.RequestSignUp(w.Ctx, invitee, aooth.WithInviter(inviter), aooth.WithExtras(map[string]string{"role": inviter + "'s deputy"}))
			if err := l.post(m, err); err != nil {
				return err
			}
			l.begin("the invitation of "+inviter, m.ExpiresAt, func(e *kit.Env) bool {
				return slices.ContainsFunc(w.mail, func(m *aooth.Message) bool {
					if m.To != invitee {
						return false
					}
					u, err := e.CompleteSignUp(e.Ctx, m.Token, "", kit.Password, kit.Password)
					return err == nil && (u.Account.InvitedBy == inviter || strings.Contains(string(u.Extras), inviter+"'"))
				})
			})
			return nil
		}},
		{1, "invitee accepts", func() error {
			return kit.Err(w.CompleteSignUp(w.Ctx, bob.newest(aooth.PurposeSignUp), "", kit.Password, kit.Password))
		}},
		{1, "staff delete the invitee", func() error { return w.DeleteUser(w.Ctx, invitee) }},
		{1, "staff prune", func() error { return kit.Err(w.PruneSignUps(w.Ctx)) }},
		{1, "staff lock", func() error {
			require.NoError(w.t, w.LockAccount(w.Ctx, ann, "by hand", 5*time.Minute))
			l.begin("the lock", w.Clock.Now().Add(5*time.Minute), l.isLocked)
			return nil
		}},
	}
}
