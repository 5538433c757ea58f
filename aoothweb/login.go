package aoothweb

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/aooth-go/aooth"
)

// The handlers of a sign-in also serve /confirm. There they act through the session
// that asks, which the library then confirms in place of starting another.

// service returns the service that a step of a sign-in goes through.
func (v *visit) service() *aooth.UserService {
	if v.confirms {
		return v.self()
	}
	return v.site.users
}

// flow returns the address of a step of the sign-in or confirmation that is under way.
func (v *visit) flow(step string) string {
	if v.confirms {
		return "/confirm" + step
	}
	return "/login" + step
}

// subject returns the name of the user who is signing in.
func (v *visit) subject() string {
	if v.confirms {
		return v.user.Username
	}
	return v.in.Username
}

// loginOptions are the same for every way in.
func (v *visit) loginOptions() []aooth.LoginOption {
	ip := ""
	if client := v.site.limiter.client(v.r); client.IsValid() {
		ip = client.String()
	}
	opts := []aooth.LoginOption{aooth.WithChallenge(), aooth.WithClient(ip, v.r.UserAgent())}
	if v.confirms { // the session knows its device, and trust confirms nothing
		return opts
	}
	device, trust := v.cookie(deviceCookie), v.cookie(trustCookie)
	if v.bearer {
		device, trust = v.in.Device, v.in.TrustToken
	}
	return append(opts, aooth.WithKnownDevice(device), aooth.WithTrustedDevice(trust, ""))
}

var errNotYours = refuse(aooth.ErrInvalidCredentials, "ANOTHER_ACCOUNT")

// checkProof refuses to confirm a session with what another user has proven.
func (v *visit) checkProof(owner *aooth.User) error {
	if v.confirms && owner.ID != v.user.ID {
		return errNotYours
	}
	return nil
}

// proceed acts on the outcome of a step of any sign-in.
func (v *visit) proceed(result *aooth.LoginResult, err error) (reply, error) {
	if v.confirms && errors.Is(err, aooth.ErrSessionEnded) { // which is also the answer to another user's proof
		if _, err := v.site.users.CheckSession(v.ctx, v.session); err != nil {
			return reply{}, err
		}
		return reply{}, errNotYours
	}
	if err != nil {
		return reply{}, err
	}
	if result.MFARequired {
		return v.askForCode(result.Challenge)
	}
	return v.enter(result, "/")
}

// enter acts on a whole sign-in. home is where a browser goes that wanted no particular page.
func (v *visit) enter(result *aooth.LoginResult, home string) (reply, error) {
	if v.confirms {
		home = v.path("/")
	} else if v.user != nil && !v.bearer {
		// The browser gives up its old session, so a copy of that cookie is left behind.
		if err := v.site.users.SignOut(v.ctx, v.session); err != nil {
			slog.ErrorContext(v.ctx, "aoothweb: a replaced session was not ended", "error", err)
		}
	}
	challengeNote.erase(v)
	v.become(result.User, result.Session)
	data := object{"user": userObject(result.User)}
	if result.Device != "" && !v.confirms {
		v.handToken(data, "device", deviceCookie, result.Device, longLife)
	}
	return reply{v.onward(home), data}, nil
}

func logInWithPassword(v *visit) (reply, error) {
	result, err := v.service().Login(v.ctx, v.subject(), v.in.Password, v.loginOptions()...)
	if v.confirms {
		return v.proceed(result, reword(err, aooth.ErrInvalidCredentials, "WRONG_PASSWORD", nil))
	}
	return v.proceed(result, aooth.Conceal(err))
}

func hasPassword(u *aooth.User) bool { return u.Password.Hash != "" }

// mayUseLink holds under NoLinks only for a user who has no password to confirm with.
func (v *visit) mayUseLink() bool { return !v.site.cfg.NoLinks || v.confirms && !hasPassword(v.user) }

func requestLoginLink(v *visit) (reply, error) {
	if !v.mayUseLink() {
		return reply{}, errNoSuchPage
	}
	m, err := v.service().RequestLoginLink(v.ctx, v.subject())
	return v.mailLink(v.flow("/mail"), v.subject(), m, err)
}

// loadLoginLink makes the link a confirmation for a client that has its user's session.
func loadLoginLink(v *visit) error {
	errNoLinks := refuse(aooth.ErrNotFound, "LINK_ONLY_CONFIRMS")
	if v.site.cfg.NoLinks && v.user == nil {
		return errNoLinks
	}
	owner, err := v.owner(aooth.PurposeLoginLink)
	if err != nil {
		return err
	}
	v.view.Owner, v.confirms = owner, v.confirms || v.user != nil && v.user.ID == owner.ID
	if !v.mayUseLink() {
		return errNoLinks
	}
	return v.checkProof(owner)
}

func logInWithLink(v *visit) (reply, error) {
	if err := loadLoginLink(v); err != nil {
		return reply{}, err
	}
	return v.proceed(v.service().LoginWithLink(v.ctx, v.in.Token, v.loginOptions()...))
}

// waysToConfirm are what the page offers. If the session must have a second factor,
// they are only those that lead to one, so that nobody goes round in a circle.
type waysToConfirm struct {
	Password, Passkey, Link bool
	// Reset is for a user who has forgotten the password, or needs a first one.
	Reset     bool
	Providers []Provider
}

func loadWaysToConfirm(v *visit) error {
	u, factors := v.user, v.site.users.AvailableMFAMethods(v.user)
	ways := waysToConfirm{Passkey: len(v.site.passkeysOf(u)) > 0}
	needsFactor := v.needsMFA() && (ways.Passkey || len(factors) > 0)
	if !needsFactor || len(factors) > 0 {
		// A code by e-mail adds nothing to a link by e-mail.
		followsLink := slices.ContainsFunc(factors, func(m aooth.MFAMethodInfo) bool { return m.Name != methodEmail })
		ways.Password = hasPassword(u)
		ways.Link = u.EmailVerified && v.mayUseLink() && (!needsFactor || followsLink)
		linkIsEnough := ways.Link && (len(factors) == 0 || followsLink)
		ways.Reset = u.Email != "" && (ways.Password || !linkIsEnough)
		for _, p := range v.site.cfg.Providers {
			if slices.ContainsFunc(u.Identities, func(id aooth.Identity) bool { return id.Provider == p.ID() }) {
				ways.Providers = append(ways.Providers, p)
			}
		}
	}
	v.view.Ways = ways
	return nil
}

func logOut(v *visit) (reply, error) {
	if v.user != nil {
		if err := v.site.users.SignOut(v.ctx, v.session); err != nil {
			return reply{}, err
		}
		v.leave()
	}
	return v.goTo("/login?notice=out"), nil
}
