package aoothweb

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"

	"github.com/aooth-go/aooth"
)

// Each flow has two requests. static/passkey.js fetches the options, hands them to
// the browser, and sends its response as a field of an ordinary form.

// passkeyBrowser ties a challenge to this client. It goes into a body, so it is a
// hash of the cookie and not the cookie.
func (v *visit) passkeyBrowser() string {
	v.markBrowser()
	sum := sha256.Sum256([]byte(v.browser))
	return hex.EncodeToString(sum[:])
}

func beginPasskeyLogin(v *visit) (reply, error) {
	browser := v.passkeyBrowser()
	options, err := v.site.users.BeginPasskeyLogin(v.ctx, browser)
	return reply{data: object{"options": options, "browser": browser}}, err
}

func logInWithPasskey(v *visit) (reply, error) {
	result, err := v.service().LoginWithPasskey(v.ctx, cmp.Or(v.in.Browser, v.passkeyBrowser()), v.in.Response, v.loginOptions()...)
	if errors.Is(err, aooth.ErrInvalidCredentials) {
		slog.InfoContext(v.ctx, "aoothweb: a passkey was refused", "reason", err)
		// The page tells the browser, which then stops offering it.
		var response struct{ ID string }
		if libraryError(err).Reasons()[0].Code == "PASSKEY_UNKNOWN" && json.Unmarshal(v.in.Response, &response) == nil {
			v.view.UnknownPasskey = shorten(response.ID, 1400)
		}
	}
	return v.proceed(result, reword(err, aooth.ErrInvalidCredentials, "PASSKEY_NOT_ACCEPTED", nil))
}

func beginPasskeyRegistration(v *visit) (reply, error) {
	options, err := v.self().BeginPasskeyRegistration(v.ctx, v.user.Username)
	return reply{data: object{"options": options}}, err
}

func finishPasskeyRegistration(v *visit) (reply, error) {
	wasDue := v.due() != noStep
	if _, err := v.self().FinishPasskeyRegistration(v.ctx, v.user.Username, v.in.Name, v.in.Response); err != nil {
		return reply{}, err
	}
	return v.afterStep(wasDue, "/?notice=passkey"), nil
}

func (v *visit) isAsked(p aooth.Passkey) bool { return p.ID == v.in.ID }

func loadPasskey(v *visit) error {
	i := slices.IndexFunc(v.user.Passkeys, v.isAsked)
	if i < 0 {
		return detour("/")
	}
	v.view.Passkey = v.user.Passkeys[i]
	return nil
}

func renamePasskey(v *visit) (reply, error) {
	return v.goTo("/?notice=passkey"), v.self().RenamePasskey(v.ctx, v.user.Username, v.in.ID, v.in.Name)
}

func removePasskey(v *visit) (reply, error) {
	left := v.user.Clone()
	left.Passkeys = slices.DeleteFunc(left.Passkeys, v.isAsked)
	if err := v.checkKeepsAFactor(left); err != nil {
		return reply{}, err
	}
	return v.goTo("/?notice=removed"), v.self().RemovePasskey(v.ctx, v.user.Username, v.in.ID)
}

func passkeyName(say speaker, p aooth.Passkey) string {
	if p.Name == "" {
		return say.text("UNNAMED_PASSKEY", nil)
	}
	return p.Name
}
