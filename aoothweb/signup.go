package aoothweb

import (
	"cmp"
	"log/slog"

	"github.com/aooth-go/aooth"
)

func isInvited(u *aooth.User) bool { return u.Account.InvitedBy != "" }

// mayJoin reports whether a pending account may be completed. No link outlasts its
// invitation, so one that works belongs to a live one.
func (s *Site) mayJoin(pending *aooth.User) bool { return !s.cfg.InviteOnly || isInvited(pending) }

// checkOpenToAll stands before every way to begin an account.
func checkOpenToAll(v *visit) error {
	if v.site.cfg.InviteOnly {
		return errInviteOnly
	}
	return nil
}

// requestSignUp takes only an address. The name and the password come after the
// link, so whoever types another person's address gains nothing.
func requestSignUp(v *visit) (reply, error) {
	newcomerNote.erase(v)
	return v.beginSignUp("/signup")
}

func (v *visit) typedAddress() string { return cmp.Or(v.in.Email, v.in.Username) }

func (v *visit) beginSignUp(path string) (reply, error) {
	if err := checkOpenToAll(v); err != nil {
		return reply{}, err
	}
	m, err := v.site.users.RequestSignUp(v.ctx, v.typedAddress())
	return v.mailLink(path, v.typedAddress(), m, err)
}

func loadSignUp(v *visit) (err error) {
	if v.view.Owner, err = v.owner(aooth.PurposeSignUp); err != nil {
		return err
	}
	if !v.site.mayJoin(v.view.Owner) {
		return errInviteOnly
	}
	if id, found := v.identityToLink(v.view.Owner); found {
		v.view.Provider = v.site.cfg.providerOf(id.Provider)
	}
	return nil
}

func completeSignUp(v *visit) (reply, error) {
	if err := loadSignUp(v); err != nil {
		return reply{}, err
	}
	identity, hasIdentity := v.identityToLink(v.view.Owner)
	v.ctx = withoutNotices(v.ctx, noticed...) // the first credentials and the first device are no news
	result, err := v.signUp()
	if err != nil {
		return reply{}, reword(err, aooth.ErrAlreadyExists, "USERNAME_TAKEN", nil)
	}
	if hasIdentity {
		newcomerNote.erase(v)
		// The account stands without it, and its owner can link it later.
		if err := v.site.users.For(&result.Session).LinkIdentity(v.ctx, result.User.Username, identity.Provider, identity.Subject); err != nil {
			slog.WarnContext(v.ctx, "aoothweb: a new account was not linked to its identity", "error", err)
		}
	}
	return v.enter(result, v.welcome())
}

func (v *visit) signUp() (*aooth.LoginResult, error) {
	users, in := v.site.users, v.in
	if in.Password == "" && in.Repeat == "" || v.param("without") == "password" {
		return users.CompleteSignUpWithoutPassword(v.ctx, in.Token, in.Username, v.loginOptions()...)
	}
	u, err := users.CompleteSignUp(v.ctx, in.Token, in.Username, in.Password, in.Repeat)
	if err != nil {
		return nil, err
	}
	result, err := users.Login(v.ctx, u.Username, in.Password, v.loginOptions()...)
	if err != nil && !v.json { // the link is spent, so its form would be a dead end
		slog.ErrorContext(v.ctx, "aoothweb: a new user was not signed in", "error", err)
		return nil, detour("/login?notice=welcome")
	}
	return result, err
}

// welcome is where a new user goes who wanted no particular page.
func (v *visit) welcome() string {
	if v.site.at.path == "" { // the account page is the first page
		return "/?notice=welcome"
	}
	return "/"
}
