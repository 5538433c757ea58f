package aoothweb

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

// A visitor is whoever made a request.
type visitor struct {
	site    *Site
	bearer  bool          // the client has no cookies
	session aooth.Session // calls through self renew it
	user    *aooth.User   // nil unless the visitor is signed in
	info    *aooth.SessionInfo
}

// identify finds out who is signed in, if anybody is. It leaves an outdated cookie
// alone, because the browser may hold a newer one by now.
func (v *visitor) identify(ctx context.Context, r *http.Request) error {
	token, bearer := bearerToken(r)
	if v.bearer = v.bearer || bearer; !v.bearer {
		token = v.site.cookies.get(r, sessionCookie)
	} else if !bearer {
		token = ""
	}
	return v.check(ctx, aooth.ParseSession(token))
}

// check makes v the visitor of a session, or nobody if that has ended.
func (v *visitor) check(ctx context.Context, session aooth.Session) error {
	if session == (aooth.Session{}) {
		return nil
	}
	u, err := v.site.users.CheckSession(ctx, session)
	switch {
	case err == nil:
		v.become(u, session)
	case errors.Is(err, aooth.ErrSessionEnded):
		v.become(nil, aooth.Session{})
	default:
		return err
	}
	return nil
}

func (v *visitor) become(u *aooth.User, session aooth.Session) {
	v.user, v.session, v.info = u, session, nil
}

// self is the service as it acts for the signed-in user. Every change that this
// user asks for goes through it, so none lands after the session has ended.
func (v *visitor) self() *aooth.UserService { return v.site.users.For(&v.session) }

// current describes the visitor's session, as it was when the user was read.
func (v *visitor) current() aooth.SessionInfo {
	if v.info == nil {
		v.info = &aooth.SessionInfo{}
		for _, info := range v.self().Sessions(v.user) {
			if info.Current {
				v.info = &info
			}
		}
	}
	return *v.info
}

func (v *visitor) isConfirmed() bool { return v.site.now().Before(v.current().ConfirmedUntil) }

func (v *visitor) needsMFA() bool {
	return v.site.cfg.RequireMFA != nil && v.site.cfg.RequireMFA(v.user)
}

// A step is what a signed-in user must do before going on.
type step string

const (
	noStep       step = ""
	stepConfirm  step = "confirm"
	stepPassword step = "password"
	stepEnrol    step = "enrol"
	// everyStep marks a route that no gate stands before.
	everyStep step = "*"
)

// due returns the first gate that is shut. A factor comes before a new password, so
// that the old password alone cannot choose the new one.
func (v *visitor) due() step {
	needsMFA := v.needsMFA()
	hasFactor := needsMFA && len(v.site.users.AvailableMFAMethods(v.user))+len(v.site.passkeysOf(v.user)) > 0
	switch {
	case hasFactor && !v.current().MultiFactor:
		return stepConfirm
	case v.site.users.IsPasswordExpired(v.user):
		return stepPassword
	case needsMFA && !hasFactor:
		return stepEnrol
	}
	return noStep
}

// page is where a browser takes the step.
func (s step) page() string { return "/" + string(s) }

// A barrier keeps a visitor from a route. A browser is sent to its page, and comes back.
type barrier struct {
	error
	page string
	// keepsNext leaves the way back as it is: the visitor was taking a step that is due.
	keepsNext bool
}

func (b barrier) Unwrap() error { return b.error }

// An access says who may use a route.
type access int

const (
	// confirmed is the zero value, so a route is never open by mistake.
	confirmed access = iota
	signedIn
	anyone
)

// checkAccess returns what keeps the visitor from a route that serves the step passes.
func (v *visitor) checkAccess(need access, passes step) error {
	if need == anyone {
		return nil
	}
	if v.user == nil {
		return aooth.NewError(aooth.ErrSessionEnded, "", nil)
	}
	due := v.due()
	if due != noStep && passes != due && passes != everyStep {
		return barrier{error: due.refusal(), page: due.page()}
	}
	if need == confirmed && !v.isConfirmed() {
		return barrier{aooth.NewError(aooth.ErrConfirmationRequired, "", nil), "/confirm", due != noStep}
	}
	return nil
}

func (s step) refusal() error {
	switch details := map[string]any{"step": s}; s {
	case stepPassword:
		return refusal{kind: errPasswordExpired, status: http.StatusForbidden, code: "PASSWORD_EXPIRED", details: details}
	case stepEnrol:
		return refusal{kind: aooth.ErrMFARequired, code: "MFA_ENROL_DUE", details: details}
	default:
		return refusal{kind: aooth.ErrMFARequired, code: "MFA_CONFIRM_DUE", details: details}
	}
}

// passkeysOf returns the passkeys that count on this site.
func (s *Site) passkeysOf(u *aooth.User) []aooth.Passkey {
	if s.cfg.NoPasskeys {
		return nil
	}
	return u.Passkeys
}

// nextNote is the page that a browser wanted. It is a cookie, so that it survives a
// mailed link and a visit to a provider.
var nextNote = note[string]{name: "next", life: time.Hour}

// localPath returns next if it can only be a path on this site, and otherwise "".
// Browsers read a backslash as a slash, and skip tabs and line breaks.
func localPath(next string) string {
	path, _, _ := strings.Cut(next, "?")
	isOdd := func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' || r == '"' }
	if !strings.HasPrefix(path, "/") || strings.Contains(path, "//") || len(next) > 2000 || strings.ContainsFunc(next, isOdd) {
		return ""
	}
	return next
}
