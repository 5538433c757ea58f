package aoothweb

import (
	"cmp"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

const (
	methodTOTP   = "totp"
	methodEmail  = "email"
	methodBackup = "backup"

	trustFor = 30 * 24 * time.Hour

	// confirmMark begins the challenge of a confirmation that came through
	// /login/link, whose client cannot know that /confirm/code is its next step.
	confirmMark = "confirm~"
)

// challengeNote is the proof that the first factor was right.
var challengeNote = note[string]{name: "challenge", life: 15 * time.Minute, private: true}

// usable returns the methods whose codes a user can get on this site.
func (s *Site) usable(methods []aooth.MFAMethodInfo) []aooth.MFAMethodInfo {
	return slices.DeleteFunc(array(methods), func(m aooth.MFAMethodInfo) bool { return m.Name != methodTOTP && !s.mail.canSend(m.Name) })
}

func (v *visit) methodsFor(challenge string) ([]aooth.MFAMethodInfo, error) {
	methods, err := v.site.users.ChallengeMethods(v.ctx, challenge)
	return v.site.usable(methods), err
}

func (v *visit) askForCode(challenge string) (reply, error) {
	if !v.json {
		challengeNote.write(v, challenge)
		return v.goTo(v.flow("/code")), nil
	}
	methods, err := v.methodsFor(challenge)
	if err != nil {
		return reply{}, err
	}
	if v.confirms && v.r.URL.Path == v.path("/login/link") {
		challenge = confirmMark + challenge
	}
	return reply{}, aooth.NewError(aooth.ErrMFARequired, "", map[string]any{"challenge": challenge, "methods": methods})
}

// challenge returns the challenge that the request answers, and whose it is.
func (v *visit) challenge() (challenge string, owner *aooth.User, err error) {
	noted, _ := challengeNote.read(v)
	challenge, marked := strings.CutPrefix(cmp.Or(v.in.Challenge, noted), confirmMark)
	if v.confirms = v.confirms || marked; v.confirms && v.user == nil {
		return "", nil, aooth.NewError(aooth.ErrSessionEnded, "", nil)
	}
	if owner, err = v.site.users.CheckToken(v.ctx, aooth.PurposeChallenge, challenge); err != nil {
		return "", nil, err
	}
	return challenge, owner, v.checkProof(owner)
}

func loadChallenge(v *visit) error {
	challenge, owner, err := v.challenge()
	if err == nil {
		v.view.Owner = owner
		v.view.Methods, err = v.methodsFor(challenge)
	}
	switch {
	case !errors.Is(err, aooth.ErrTokenInvalid):
		return err
	case v.user != nil && (!v.confirms || v.isConfirmed()): // the Back button, after the sign-in
		return detour("/")
	}
	return detour(v.flow("?notice=expired"))
}

// completeLogin need not conceal its errors: whoever gets here has passed the first factor.
func completeLogin(v *visit) (reply, error) {
	challenge, _, err := v.challenge()
	if err != nil {
		return reply{}, err
	}
	factor := aooth.SentCodeFactor(v.in.Method, v.in.Code)
	switch v.in.Method {
	case methodTOTP, "":
		factor = aooth.TOTPFactor(v.in.Code)
	case methodBackup:
		factor = aooth.BackupCodeFactor(v.in.Code)
	}
	answer, err := v.proceed(v.service().CompleteLogin(v.ctx, challenge, factor, v.loginOptions()...))
	if err == nil && v.in.Trust {
		v.trustDevice(answer.data)
	}
	return answer, err
}

// trustDevice does not fail the sign-in, whose code is spent.
func (v *visit) trustDevice(data object) {
	device := aooth.DeviceOptions{Name: browserName(v.say, v.r.UserAgent()), TTL: trustFor}
	token, err := v.self().TrustDevice(v.ctx, v.user.Username, device)
	if err != nil {
		slog.ErrorContext(v.ctx, "aoothweb: a device was not trusted", "error", err)
		return
	}
	v.handToken(data, "trustToken", trustCookie, token, trustFor)
}

// handToken gives a token to the client: in a field of data, or else in a cookie.
func (v *visit) handToken(data object, field, cookie, token string, life time.Duration) {
	if v.bearer {
		data[field] = token
	}
	v.setCookie(cookie, token, life)
}

// sendCode is for users who have codes by e-mail or SMS from the application or an
// import. The site itself sets up only authenticator apps.
func sendCode(v *visit) (reply, error) {
	challenge, owner, err := v.challenge()
	if err != nil {
		return reply{}, err
	}
	methods, err := v.methodsFor(challenge)
	if err != nil {
		return reply{}, err
	}
	method := cmp.Or(v.in.Method, methodEmail)
	if !v.site.mail.canSend(method) || !slices.ContainsFunc(methods, func(m aooth.MFAMethodInfo) bool { return m.Name == method }) {
		return reply{}, aooth.NewError(aooth.ErrMFANotConfigured, "", nil)
	}
	m, err := v.service().RequestMFACode(v.ctx, owner.Username, method)
	if err != nil {
		return reply{}, err
	}
	v.site.mail.sendCode(v.ctx, method, m)
	return v.goTo(v.flow("/code?notice=code&method=" + url.QueryEscape(method))), nil
}

func factorName(say speaker, m aooth.MFAMethodInfo) string {
	if m.Name == methodTOTP {
		return say.text("AUTHENTICATOR_APP", nil)
	}
	return say.text("CODES_TO", params{"address": cmp.Or(m.Masked, m.Name)})
}
