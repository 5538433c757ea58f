package aoothweb

import (
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
)

// A route is one address of the site. A browser's GET shows the template that has
// the path as its name. A POST submits a form or JSON, and a form that fails is
// shown again.
type route struct {
	path   string
	access access
	// passes is the step that this route serves, so that its gate lets it through.
	passes step
	// load gathers what the page shows, or says why it cannot. It runs only for
	// browsers, so no rule may rest on it alone.
	load func(*visit) error
	// submit does what a POST asks.
	submit func(*visit) (reply, error)
	// get answers a GET that shows no page.
	get func(*visit) (reply, error)

	page       string // the template, if it is not the path
	signsIn    bool   // "bearer": true counts here
	confirms   bool   // the sign-in is for the session that asks
	likeAPage  bool   // a POST that costs no hash, write or mail
	onlyPages  bool   // it refuses JSON
	isDisabled bool
}

// A reply is the outcome of a request: where a browser goes, and what JSON gets.
type reply struct {
	to   string
	data object
}

type object = map[string]any

func routesOf(cfg Config) map[string]*route {
	signIn := []route{
		{path: "/login", submit: logInWithPassword},
		{path: "/login/mail", submit: requestLoginLink},
		{path: "/login/link", load: loadLoginLink, submit: logInWithLink},
		{path: "/login/code", load: loadChallenge, submit: completeLogin},
		{path: "/login/code/mail", load: loadChallenge, submit: sendCode, page: "/login/code"},
		{path: "/login/passkey/options", submit: beginPasskeyLogin, likeAPage: true, isDisabled: cfg.NoPasskeys},
		{path: "/login/passkey", submit: logInWithPasskey, isDisabled: cfg.NoPasskeys},
	}
	noProviders := len(cfg.Providers) == 0
	all := []route{
		{path: "/signup", access: anyone, load: checkOpenToAll, submit: requestSignUp},
		{path: "/signup/finish", access: anyone, load: loadSignUp, submit: completeSignUp, signsIn: true},
		{path: "/forgot", access: anyone, submit: requestReset},
		{path: "/reset", access: anyone, load: loadReset, submit: resetPassword},
		{path: "/reset/done", access: anyone, load: loadWaysIn},
		{path: "/sent", access: anyone, load: loadRequest},
		{path: "/logout", access: anyone, submit: logOut},

		{path: "/", access: signedIn, load: loadAccount, get: showAccount},
		{path: "/me", access: signedIn, passes: everyStep, get: showAccount},
		{path: "/export", get: exportAccount},
		{path: "/delete", submit: deleteAccount, isDisabled: cfg.NoDelete},
		{path: "/password", passes: stepPassword, submit: changePassword},
		{path: "/email", submit: requestEmailChange},
		{path: "/email/confirm", access: signedIn, load: loadEmailChange, submit: confirmEmail},
		{path: "/logout/everywhere", submit: signOutEverywhere},
		{path: "/sessions/end", load: loadSession, submit: endSession},
		{path: "/devices/revoke", access: signedIn, submit: revokeDevice},

		{path: "/enrol", access: signedIn, passes: stepEnrol, load: loadEnrol},
		{path: "/totp", passes: stepEnrol, submit: enrolTOTP},
		{path: "/totp/confirm", passes: stepEnrol, load: loadEnrolment, submit: confirmTOTP},
		{path: "/totp/remove", submit: removeTOTP},
		{path: "/backup-codes/new", submit: newBackupCodes},
		// It shows only what this browser's note holds, and no gate may hide that.
		{path: "/backup-codes", access: signedIn, passes: everyStep, load: loadBackupCodes, submit: hideBackupCodes, onlyPages: true},

		{path: "/passkeys/options", passes: stepEnrol, submit: beginPasskeyRegistration, isDisabled: cfg.NoPasskeys},
		{path: "/passkeys/new", passes: stepEnrol, submit: finishPasskeyRegistration, isDisabled: cfg.NoPasskeys},
		{path: "/passkeys/rename", access: signedIn, load: loadPasskey, submit: renamePasskey, isDisabled: cfg.NoPasskeys},
		{path: "/passkeys/remove", load: loadPasskey, submit: removePasskey, isDisabled: cfg.NoPasskeys},

		{path: "/openid/login", access: anyone, submit: setOut(toSignIn), isDisabled: noProviders},
		{path: "/openid/confirm", access: signedIn, passes: everyStep, submit: setOut(toConfirm), isDisabled: noProviders},
		{path: "/openid/link", load: loadProvider, submit: setOut(toLink), isDisabled: noProviders},
		{path: "/openid/leave", access: anyone, load: leaveForProvider, isDisabled: noProviders},
		{path: callbackPath, access: anyone, get: returnFromProvider, isDisabled: noProviders},
		{path: "/openid/signup", access: anyone, load: loadNewcomer, submit: requestSignUpWithIdentity, isDisabled: noProviders},
		{path: "/openid/unlink", submit: unlinkIdentity},
	}
	for _, rt := range signIn {
		in, again := rt, rt
		in.access, in.signsIn = anyone, true
		in.isDisabled = rt.isDisabled || cfg.NoLinks && rt.path == "/login/mail"

		again.path = "/confirm" + strings.TrimPrefix(rt.path, "/login")
		again.access, again.passes, again.confirms = signedIn, everyStep, true
		if slices.Contains([]string{"/confirm", "/confirm/mail", "/confirm/passkey"}, again.path) {
			again.page, again.load = "/confirm", loadWaysToConfirm
		} else if again.page == "" {
			again.page = rt.path
		}
		all = append(all, in, again)
	}

	byPath := map[string]*route{}
	for _, rt := range all {
		if rt.page == "" {
			rt.page = rt.path
		}
		rt.onlyPages = rt.onlyPages || strings.HasPrefix(rt.path, "/openid/") || rt.submit == nil && rt.get == nil
		if !rt.isDisabled {
			byPath[rt.path] = &rt
		}
	}
	return byPath
}

// owner returns the user of the request's link. It spends nothing, because mail
// scanners open links: the form's POST does that.
func (v *visit) owner(p aooth.TokenPurpose) (*aooth.User, error) {
	return v.site.users.CheckToken(v.ctx, p, v.in.Token)
}
