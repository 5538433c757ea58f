//go:build !race

package proof

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// A question is a call into which a guesser can put a password.
type question func(svc *aooth.UserService, guess string) error

// questions has every such call but VerifyPassword, which says that it does not count.
func questions(p *party) map[string]question {
	ctx, reset := p.w.Ctx, p.newest(aooth.PurposePasswordReset)
	const other = "some other password"
	all := map[string]question{
		"Login": func(svc *aooth.UserService, guess string) error { return kit.Err(svc.Login(ctx, ann, guess)) },
		"Login with cookies": func(svc *aooth.UserService, guess string) error {
			return kit.Err(svc.Login(ctx, ann, guess, p.cookies()...))
		},
		"Reauthenticate": func(svc *aooth.UserService, guess string) error { return svc.Reauthenticate(ctx, ann, guess) },
		"ChangePassword": func(svc *aooth.UserService, guess string) error {
			return svc.ChangePassword(ctx, ann, guess, other, other)
		},
		"ChangePassword to a weak one": func(svc *aooth.UserService, guess string) error {
			return svc.ChangePassword(ctx, ann, guess, "weak", "weak")
		},
		"ChangePassword to the guess": func(svc *aooth.UserService, guess string) error {
			return svc.ChangePassword(ctx, ann, other, guess, guess)
		},
		"ResetPassword": func(svc *aooth.UserService, guess string) error {
			return kit.Err(svc.ResetPassword(ctx, reset, guess, guess))
		},
		"ResetPassword with a wrong repeat": func(svc *aooth.UserService, guess string) error {
			return kit.Err(svc.ResetPassword(ctx, reset, guess, other))
		},
	}
	throughFor := func(q question) question {
		return func(svc *aooth.UserService, guess string) error {
			return q(svc.For(new(p.session)).FromDevice(p.device), guess)
		}
	}
	for name, q := range maps.Clone(all) {
		all[name+" through For"] = throughFor(q)
	}
	all["SetPassword through For"] = throughFor(func(svc *aooth.UserService, guess string) error { return svc.SetPassword(ctx, ann, guess) })
	return all
}

// An interruption happens while a question is under way, just before it writes. An
// error stands for a write that never reaches the store.
type interruption func(e *kit.Env, q question) error

var interruptions = map[string]interruption{
	"alone": func(*kit.Env, question) error { return nil },
	"overtaken by more guesses": func(e *kit.Env, q question) error {
		for range threshold {
			_ = q(e.UserService, "a guess in parallel")
		}
		return nil
	},
	"the guesser hangs up":  func(*kit.Env, question) error { return context.Canceled },
	"held up for two hours": func(e *kit.Env, _ question) error { e.Clock.Advance(2 * time.Hour); return nil },
	"overtaken by a lock":   func(e *kit.Env, _ question) error { return e.LockAccount(e.Ctx, ann, "by hand", 0) },
	"overtaken by a ban":    func(e *kit.Env, _ question) error { return e.DeactivateAccount(e.Ctx, ann) },
}

// ask puts a question in a fork of the world. It returns all that the guesser sees, and
// whether the guess was counted or spent what it came with: a token, or the password itself.
func (w *world) ask(q question, guess string, interrupt interruption) (answer string, paid bool) {
	e := w.fork()
	store := kit.BeforeUpdate(e.Store, 1, func() error { return interrupt(e, q) })
	err := q(e.Over(store, append(slices.Clone(w.config), func(c *aooth.Config) {
		c.OnEvent = func(_ context.Context, event aooth.Event) {
			paid = paid || slices.Contains([]aooth.EventType{aooth.EventAttemptFailed, aooth.EventTokenRedeemed, aooth.EventPasswordChanged}, event.Type)
		}
	})...).UserService, guess)
	return string(kit.Must(json.Marshal(err))), paid
}

var errToldApart = errors.New("told apart, at a price")

// Each question is put twice from the same state, with the right password and with a
// wrong one. The guesser has the mailbox, and at times a copy of the owner's cookies.
func TestNoAnswerTellsARightPasswordFromAWrongOneForFree(t *testing.T) {
	reaches := []string{
		"guesser asks: OK", "guesser asks: " + errToldApart.Error(), "guesser gets a reset link: OK", "guesser guesses: LOCKED",
		"owner logs in: OK", "owner changes the password: OK",
	}
	play(t, reaches, func(w *world) []move {
		w.Add(ann, aooth.WithEmail(annMail))
		owner, guesser, svc := w.owner(), &party{w: w, reads: []string{annMail}}, w.UserService
		return []move{
			{8, "guesser asks", func() (err error) {
				all, when := questions(guesser), pick(w, slices.Sorted(maps.Keys(interruptions))...)
				for _, name := range slices.Sorted(maps.Keys(all)) {
					if w.choose(3) > 0 {
						continue
					}
					ifRight, _ := w.ask(all[name], owner.password, interruptions[when])
					ifWrong, paid := w.ask(all[name], "a wrong guess", interruptions[when])
					if ifRight != ifWrong {
						w.never(!paid, "%s gives %s for the right password, and for free %s for a wrong one", name, ifRight, ifWrong)
						err = errToldApart
					}
				}
				return err
			}},
			{4, "guesser gets a reset link", func() error { return w.post(w.RequestPasswordReset(w.Ctx, ann)) }},
			{3, "guesser guesses", func() error { return w.Try(ann, "a wrong guess", guesser.cookies()...) }},
			{4, "guesser copies the cookies", func() error {
				guesser.session, guesser.device, guesser.trusted = owner.session, owner.device, owner.trusted
				return nil
			}},
			{4, "owner logs in", func() error { return owner.finish(svc, owner.login(svc)) }},
			{1, "owner changes the password", func() error { return owner.changePassword(owner.view()) }},
			{1, "owner trusts the device", func() (err error) {
				owner.trusted, err = owner.view().TrustDevice(w.Ctx, ann, aooth.DeviceOptions{})
				return err
			}},
			{1, "owner adds an authenticator", func() error { return w.addFactor("totp") }},
			{1, "staff lock", func() error { return w.LockAccount(w.Ctx, ann, "by hand", time.Minute) }},
			{1, "staff ban", func() error { return w.DeactivateAccount(w.Ctx, ann) }},
			{3, "staff activate", func() error { return w.ActivateAccount(w.Ctx, ann) }},
			w.wait(3, time.Minute, kit.LockFor+time.Second, time.Hour),
		}
	})
}
