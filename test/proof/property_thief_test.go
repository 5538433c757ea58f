//go:build !race

package proof

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// keys describes all that would let somebody keep ann's account, or take it from her.
func keys(w *world) string {
	u, err := w.GetUser(w.Ctx, ann)
	if err != nil {
		return err.Error()
	}
	all := []any{u.Aliases, u.Email, u.Password.Hash, u.Account.Active, u.MFA.PendingTOTP, u.BackupCodes, len(u.Tokens), len(u.Identities), len(u.Passkeys)}
	for _, m := range u.MFA.Methods {
		all = append(all, m.Name, m.Value, m.Confirmed)
	}
	return fmt.Sprint(all...)
}

// takeovers are the changes that a thief would like to make through a session.
func takeovers(p *party) map[string]func(me *aooth.UserService) error {
	w, ctx := p.w, p.w.Ctx
	const mine, next = "thief@example.net", "the thief's password"
	update := func(change func(*aooth.User)) func(*aooth.UserService) error {
		return func(me *aooth.UserService) error {
			return kit.Err(me.UpdateUser(ctx, ann, func(u *aooth.User) error { change(u); return nil }))
		}
	}
	return map[string]func(*aooth.UserService) error{
		"ChangePassword":      func(me *aooth.UserService) error { return me.ChangePassword(ctx, ann, p.password, next, next) },
		"SetPassword":         func(me *aooth.UserService) error { return me.SetPassword(ctx, ann, next) },
		"ExpirePassword":      func(me *aooth.UserService) error { return me.ExpirePassword(ctx, ann) },
		"RequestEmailChange":  func(me *aooth.UserService) error { return kit.Err(me.RequestEmailChange(ctx, ann, mine)) },
		"EnrollTOTP":          func(me *aooth.UserService) error { return kit.Err(me.EnrollTOTP(ctx, ann)) },
		"RemoveMFAMethod":     func(me *aooth.UserService) error { return me.RemoveMFAMethod(ctx, ann, "totp") },
		"GenerateBackupCodes": func(me *aooth.UserService) error { return kit.Err(me.GenerateBackupCodes(ctx, ann, 1)) },
		"IssueMFACode":        func(me *aooth.UserService) error { return kit.Err(me.IssueMFACode(ctx, ann, "sms")) },
		"RequestMFASetupCode": func(me *aooth.UserService) error { return kit.Err(me.RequestMFASetupCode(ctx, ann, "email", mine)) },
		"TrustDevice":         func(me *aooth.UserService) error { return kit.Err(me.TrustDevice(ctx, ann, aooth.DeviceOptions{})) },
		"LinkIdentity":        func(me *aooth.UserService) error { return me.LinkIdentity(ctx, ann, "provider", "thief") },
		"UnlockAccount":       func(me *aooth.UserService) error { return me.UnlockAccount(ctx, ann) },
		"RecordLogin":         func(me *aooth.UserService) error { return me.RecordLogin(ctx, ann) },
		"SignOutEverywhere":   func(me *aooth.UserService) error { return me.SignOutEverywhere(ctx, ann) },
		"EndSession":          func(me *aooth.UserService) error { return me.EndSession(ctx, ann, w.Sessions(w.Get(ann))[0].ID) },
		"DeactivateAccount":   func(me *aooth.UserService) error { return me.DeactivateAccount(ctx, ann) },
		"DeleteUser":          func(me *aooth.UserService) error { return me.DeleteUser(ctx, ann) },
		"an address":          update(func(u *aooth.User) { u.Email = mine }),
		"no second factor":    update(func(u *aooth.User) { u.MFA.Methods = nil }),
		"AddMFAMethod": func(me *aooth.UserService) error {
			return me.AddMFAMethod(ctx, ann, aooth.MFAMethod{Name: "sms", Value: "+12025550199", Confirmed: true})
		},
		"IssueToken": func(me *aooth.UserService) error {
			return kit.Err(me.IssueToken(ctx, ann, aooth.PurposePasswordReset, time.Hour))
		},
		// The options come from the service itself, as if they had been stolen too.
		"FinishPasskeyRegistration": func(me *aooth.UserService) error {
			response := authenticator.New(kit.Origin).Create(kit.Must(w.BeginPasskeyRegistration(ctx, ann)))
			return kit.Err(me.FinishPasskeyRegistration(ctx, ann, "", response))
		},
	}
}

// The thief copies all the owner's cookies and knows the password, but has none of the
// second factors. A copy that is made while the session is confirmed shares in that
// confirmation, so the thief rests until it is over.
func TestACopyOfTheSessionAndThePasswordNeverMakeAChangeThatNeedsConfirmation(t *testing.T) {
	reaches := []string{
		"thief tries to take over: CONFIRMATION_REQUIRED", "thief tries to take over: SESSION_ENDED", "thief logs in: OK",
		"thief confirms: second factor due", "thief guesses a code: MFA_INVALID", "thief changes the extras: OK",
		"owner confirms: OK", "owner confirms with a passkey: OK", "owner trusts the device: OK", "owner changes the password: OK",
	}
	playWith(t, recordedSessions, reaches, func(w *world) []move {
		w.Add(ann, aooth.WithEmail(annMail))
		w.verifyAddress()
		require.NoError(w.t, w.addFactor("totp"))
		key, svc := w.AddPasskey(ann), w.UserService
		owner, thief := w.owner(), &party{w: w}
		var proved, restsUntil time.Time
		owner.signedIn = func(*aooth.LoginResult) { proved = w.Clock.Now() }
		steal := func() error {
			thief.password, thief.session, thief.challenge = owner.password, owner.session, owner.challenge
			thief.device, thief.trusted, restsUntil = owner.device, owner.trusted, proved.Add(confirmFor)
			return nil
		}
		require.NoError(w.t, owner.finish(svc, owner.login(svc)))
		require.NoError(w.t, steal())

		moves := []move{
			{5, "thief copies the cookies", steal},
			{2, "owner logs in", func() error { return owner.finish(svc, owner.login(svc)) }},
			{2, "owner confirms", func() error { return owner.finish(owner.view(), owner.login(owner.view())) }},
			{1, "owner confirms with a passkey", func() error {
				return owner.keep(owner.view().LoginWithPasskey(w.Ctx, kit.Browser, key.Get(kit.Must(w.BeginPasskeyLogin(w.Ctx, kit.Browser)))))
			}},
			{1, "owner gives the password alone", func() error { return owner.view().Reauthenticate(w.Ctx, ann, owner.password) }},
			{1, "owner gives a code alone", func() error { return owner.view().VerifyMFA(w.Ctx, ann, owner.code(svc, "totp")) }},
			{1, "owner changes the password", func() error { return owner.changePassword(owner.view()) }},
			{2, "owner trusts the device", func() (err error) {
				owner.trusted, err = w.TrustDevice(w.Ctx, ann, aooth.DeviceOptions{})
				return err
			}},
			{1, "owner adds a phone", func() error {
				return owner.view().AddMFAMethod(w.Ctx, ann, aooth.MFAMethod{Name: "sms", Value: phone, Confirmed: true})
			}},
			w.wait(2, time.Minute, confirmFor, kit.LockFor+time.Second),
		}
		for _, m := range thiefMoves(thief) {
			moves = append(moves, move{m.weight, m.name, func() error {
				if w.Clock.Now().Before(restsUntil) {
					w.Clock.Set(restsUntil)
				}
				before, err := keys(w), m.do()
				w.never(keys(w) != before, "the thief changed the account")
				return err
			}})
		}
		return moves
	})
}

func thiefMoves(p *party) []move {
	w := p.w
	return []move{
		{8, "thief tries to take over", func() (err error) {
			all := takeovers(p)
			if _, err := w.CheckSession(w.Ctx, p.session); err != nil {
				delete(all, "EndSession") // there may be none to name
			}
			for _, name := range slices.Sorted(maps.Keys(all)) {
				err = all[name](p.view())
				w.never(!errors.Is(err, aooth.ErrConfirmationRequired) && !errors.Is(err, aooth.ErrSessionEnded), "%s gave %s", name, kit.Outcome(err))
			}
			return err
		}},
		{3, "thief logs in", func() error { return p.login(w.UserService) }},
		{3, "thief confirms", func() error { return p.login(p.view()) }},
		{2, "thief gives the password alone", func() error { return p.view().Reauthenticate(w.Ctx, ann, p.password, p.cookies()...) }},
		{2, "thief guesses a code", func() error { return p.answer(p.view(), pick(w, "totp", "backup", "sms")) }},
		{1, "thief follows a link", func() error { return p.loginByLink(p.view()) }},
		{1, "thief changes the extras", func() error {
			return kit.Err(p.view().UpdateUser(w.Ctx, ann, func(u *aooth.User) error { u.Extras = []byte(`{"theme":"dark"}`); return nil }))
		}},
		{1, "thief confirms with an account of the thief's own", func() error {
			name := w.fresh()
			w.Add(name, aooth.WithIdentity("provider", name))
			if w.choose(2) == 0 {
				return p.keep(p.view().LoginWithIdentity(w.Ctx, "provider", name))
			}
			return p.keep(p.view().Login(w.Ctx, name, kit.Password))
		}},
	}
}

// No time passes, and nobody gives a right code. The account's counter and that of the
// stolen known device each allow threshold wrong codes, whatever else the thief does.
func TestThePasswordAndTheCookiesBuyNoFreshGuessesAtACode(t *testing.T) {
	reaches := []string{"logs in: OK", "guesses: MFA_INVALID", "guesses: LOCKED", "guesses to confirm: MFA_INVALID", "guesses to confirm: SESSION_ENDED"}
	playWith(t, recordedSessions, reaches, func(w *world) []move {
		w.Add(ann)
		require.NoError(w.t, w.addFactor("totp"))
		p, svc := w.owner(), w.UserService
		require.NoError(w.t, p.finish(svc, p.login(svc)))
		p.trusted = kit.Must(p.view().TrustDevice(w.Ctx, ann, aooth.DeviceOptions{}))
		w.Clock.Advance(confirmFor)

		stolen, guesses := p.device, 0
		guess := func(svc *aooth.UserService) error {
			first, err := svc.Login(w.Ctx, ann, p.password, aooth.WithKnownDevice(p.device))
			if err != nil {
				return err
			}
			if _, err = svc.CompleteLogin(w.Ctx, first.Challenge, aooth.TOTPFactor("wrong")); errors.Is(err, aooth.ErrMFAInvalid) {
				guesses++
			}
			w.never(guesses > 2*threshold, "%d wrong codes were answered", guesses)
			return err
		}
		return []move{
			{5, "logs in", func() error { return p.login(svc) }},
			{2, "drops the device's cookie", func() error { p.device = ""; return nil }},
			{1, "takes the stolen one again", func() error { p.device = stolen; return nil }},
			{3, "guesses", func() error { return guess(svc) }},
			{3, "guesses to confirm", func() error { return guess(p.view()) }},
			{1, "gives the password alone", func() error { return p.view().Reauthenticate(w.Ctx, ann, p.password) }},
			{1, "signs out", func() error { return w.SignOut(w.Ctx, p.session) }},
		}
	})
}
