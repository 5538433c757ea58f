//go:build !race

package proof

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// The intruder reads annMail, and nothing else.
func TestSomebodyWithOnlyTheMailboxNeverPassesASecondFactorThatIsElsewhere(t *testing.T) {
	for name, factors := range map[string][]factor{
		"an authenticator and the mailbox":      {"totp", "email at " + annMail},
		"a phone and another spelling":          {"sms at " + phone, "email at Ann@Example.org"},
		"the mailbox under another name":        {"totp", "mail at " + annMail},
		"a mailbox with an address that is odd": {"email at ann.@mobile.example"},
		"at first only the mailbox":             {"email at " + annMail},
	} {
		t.Run(name, func(t *testing.T) {
			reaches := []string{
				"intruder resets: OK", "intruder logs in: second factor due", "intruder follows a link: second factor due",
				"intruder changes the password: OK", "owner follows a link: OK", "owner moves: OK", "owner resets and logs in: OK",
			}
			play(t, reaches, func(w *world) []move {
				w.Add(ann, aooth.WithEmail(annMail), aooth.WithIdentity("provider", ann))
				if pick(w, "verified", "verified", "unverified") == "verified" {
					w.verifyAddress()
				}
				for _, f := range factors {
					require.NoError(w.t, w.addFactor(f))
				}
				return slices.Concat(mailboxIntruder(w), mailboxOwner(w), []move{w.wait(2, time.Minute, kit.LockFor+time.Second, time.Hour)})
			})
		})
	}
}

func mailboxIntruder(w *world) []move {
	p, svc := &party{w: w, reads: []string{annMail}}, w.UserService
	gotIn := func() {
		for _, m := range w.Get(ann).MFA.Methods {
			w.never(m.Confirmed && !p.canRead(m.Value), "the intruder got past the method %s", m.Name)
		}
	}
	p.signedIn = func(*aooth.LoginResult) { gotIn() }
	// The intruder mostly asks for a code that can be read, because wrong ones lock.
	method := func() string {
		for _, m := range w.Get(ann).MFA.Methods {
			if p.canRead(m.Value) && w.choose(4) < 3 {
				w.note("(%s)", m.Name)
				return m.Name
			}
		}
		return pick(w, "totp", "backup", "sms", "email")
	}
	// Without recorded sessions, a reset leaves its mark only on a user who has a method
	// at the mailbox and one elsewhere. A password from any other reset is beyond the
	// promise once the owner has added what was missing.
	marked, concerned := false, func() bool {
		methods := w.Get(ann).MFA.Methods
		here := func(m aooth.MFAMethod) bool { return p.canRead(m.Value) }
		return slices.ContainsFunc(methods, here) && len(slices.DeleteFunc(methods, here)) > 0
	}
	login := func() error {
		if !marked && concerned() {
			p.password = "forgotten"
		}
		return p.login(svc)
	}
	return []move{
		{4, "intruder resets", func() error {
			err := p.reset()
			if err == nil {
				marked = w.recorded || concerned()
			}
			return err
		}},
		{2, "intruder logs in", login},
		{2, "intruder follows a link", func() error { return p.loginByLink(svc) }},
		{3, "intruder answers a challenge", func() error { return p.answer(svc, method()) }},
		{6, "intruder logs in with a code", func() error {
			if err := login(); !errors.Is(err, errSecondFactorDue) {
				return err
			}
			return p.answer(svc, method())
		}},
		{2, "intruder logs in to a program that uses VerifyMFACode", func() error {
			if err := login(); !errors.Is(err, errSecondFactorDue) {
				return err
			}
			name := method()
			err := w.VerifyMFACode(w.Ctx, ann, name, p.code(svc, name))
			if err == nil {
				gotIn()
			}
			return err
		}},
		// A program may offer this before the second factor, for a password that has expired.
		{2, "intruder changes the password", func() error { return p.changePassword(svc) }},
	}
}

func mailboxOwner(w *world) []move {
	const work = "ann@work.example"
	p, svc := w.owner(work, "ann.@mobile.example"), w.UserService
	return []move{
		{1, "owner resets and logs in", func() error {
			if err := p.reset(); err != nil {
				return err
			}
			return p.finish(svc, p.login(svc))
		}},
		{2, "owner follows a link", func() error { return p.finish(svc, p.loginByLink(svc)) }},
		{1, "owner uses an identity", func() error {
			return p.finish(svc, p.keep(w.LoginWithIdentity(w.Ctx, "provider", ann, p.cookies()...)))
		}},
		{2, "owner gives a code alone", func() error { return p.view().VerifyMFA(w.Ctx, ann, p.code(svc, "totp")) }},
		{1, "owner signs out everywhere", func() error { return w.SignOutEverywhere(w.Ctx, ann) }},
		{2, "owner adds a factor", func() error {
			return w.addFactor(pick[factor](w, "totp", "totp", "sms at "+phone, "email at "+annMail, "email at "+annMail, "email at "+work))
		}},
		{1, "owner removes a factor", func() error { return w.RemoveMFAMethod(w.Ctx, ann, w.someMethod()) }},
		{1, "owner moves", func() error {
			if err := w.post(w.RequestEmailChange(w.Ctx, ann, pick(w, work, annMail, "ANN@example.org"))); err != nil {
				return err
			}
			return kit.Err(w.ConfirmEmail(w.Ctx, p.newest(aooth.PurposeEmailChange)))
		}},
		{1, "staff set the address", func() error {
			address := pick(w, work, annMail, annMail, "")
			return kit.Err(w.UpdateUser(w.Ctx, ann, func(u *aooth.User) error { u.Email = address; return nil }))
		}},
		{1, "staff unlock", func() error { return w.UnlockAccount(w.Ctx, ann) }},
	}
}
