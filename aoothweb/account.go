package aoothweb

import (
	"slices"
	"time"

	"github.com/mileusna/useragent"
	"golang.org/x/text/unicode/norm"

	"github.com/aooth-go/aooth"
)

// userObject has no extras, which are the application's and may not be for the user's eyes.
func userObject(u *aooth.User) object {
	return object{"id": u.ID, "username": u.Username, "email": u.Email, "emailVerified": u.EmailVerified}
}

// A session is one line of the list of sessions.
type session struct {
	ID             string    `json:"id"`
	Current        bool      `json:"current"`
	Browser        string    `json:"browser"`
	UserAgent      string    `json:"userAgent"`
	IP             string    `json:"ip"`
	Methods        []string  `json:"methods"`
	MultiFactor    bool      `json:"multiFactor"`
	CreatedAt      time.Time `json:"createdAt"`
	LastSeen       time.Time `json:"lastSeen"`
	ExpiresAt      time.Time `json:"expiresAt"`
	ConfirmedUntil time.Time `json:"confirmedUntil,omitzero"`
}

func (v *visit) sessions() (list []session) {
	for _, s := range v.self().Sessions(v.user) {
		list = append(list, session{
			ID: s.ID, Current: s.Current, Browser: browserName(v.say, s.UserAgent), UserAgent: s.UserAgent, IP: s.IP,
			Methods: array(s.Methods), MultiFactor: s.MultiFactor,
			CreatedAt: s.CreatedAt, LastSeen: s.LastSeen, ExpiresAt: s.ExpiresAt, ConfirmedUntil: s.ConfirmedUntil,
		})
	}
	return array(list)
}

// browserName returns a name like "Firefox on Windows".
func browserName(say speaker, userAgent string) string {
	parsed := useragent.Parse(shorten(userAgent, 512))
	name := oneLine(shorten(parsed.Name, 40))
	switch {
	case name == "":
		return say.text("UNKNOWN_BROWSER", nil)
	case parsed.OS == "":
		return name
	}
	return say.text("BROWSER_ON_SYSTEM", params{"browser": name, "system": parsed.OS})
}

// An account is what the account page shows.
type account struct {
	waysIn
	Sessions []session
	Devices  []aooth.TrustedDevice
}

func loadAccount(v *visit) error {
	now := v.site.now()
	devices := slices.DeleteFunc(array(v.user.TrustedDevices), func(d aooth.TrustedDevice) bool { return !now.Before(d.ExpiresAt) })
	v.view.Account = account{v.site.waysInOf(v.user), v.sessions(), devices}
	return nil
}

func showAccount(v *visit) (reply, error) {
	err := loadAccount(v)
	a := v.view.Account
	data := a.object()
	data["user"], data["sessions"], data["trustedDevices"] = userObject(v.user), a.Sessions, a.Devices
	data["hasPassword"], data["backupCodesLeft"] = hasPassword(v.user), len(v.user.BackupCodes)
	if due := v.due(); due != noStep {
		data["step"] = due
	}
	return reply{data: data}, err
}

// exportAccount builds on the JSON of a user, which has no secrets. It leaves out the
// store's keys, and adds the addresses that this JSON hides.
func exportAccount(v *visit) (reply, error) {
	u := v.user.Clone()
	u.Handles = nil
	addresses, messages := object{}, []object{}
	for _, m := range u.MFA.Methods {
		if m.Name != methodTOTP {
			addresses[m.Name] = m.Value
		}
	}
	for _, t := range u.Tickets {
		if t.To != "" {
			messages = append(messages, object{"purpose": t.Purpose, "to": t.To, "issuedAt": t.IssuedAt, "expiresAt": t.ExpiresAt})
		}
	}
	v.w.Header().Set("Content-Disposition", `attachment; filename="account.json"`)
	return reply{data: object{
		"user": u, "sessions": v.sessions(), "factorAddresses": addresses, "messages": messages, "backupCodesLeft": len(u.BackupCodes),
	}}, nil
}

func deleteAccount(v *visit) (reply, error) {
	if err := v.self().DeleteUser(v.ctx, v.user.Username); err != nil {
		return reply{}, err
	}
	v.leave()
	return v.goTo("/login?notice=deleted"), nil
}

// changePassword asks for no current password: the session is confirmed.
func changePassword(v *visit) (reply, error) {
	if norm.NFC.String(v.in.Password) != norm.NFC.String(v.in.Repeat) {
		return reply{}, aooth.NewError(aooth.ErrPasswordsMismatch, "", nil)
	}
	wasDue := v.due() != noStep
	if err := v.self().SetPassword(v.ctx, v.user.Username, v.in.Password); err != nil {
		return reply{}, err
	}
	return v.afterStep(wasDue, "/?notice=password"), nil
}

func requestEmailChange(v *visit) (reply, error) {
	m, err := v.self().RequestEmailChange(v.ctx, v.user.Username, v.in.Email)
	if err != nil {
		return reply{}, err
	}
	v.site.mail.sendLink(v.ctx, m)
	return v.goTo("/?notice=confirm"), nil
}

// loadEmailChange demands the session of the link's own user, so that the owner of a
// mistyped address gains nothing, and does not learn whose link it is.
func loadEmailChange(v *visit) (err error) {
	owner, err := v.owner(aooth.PurposeEmailChange)
	if err != nil {
		return err
	}
	if owner.ID != v.user.ID {
		return barrier{error: errNotYours, page: "/login?notice=other-account"}
	}
	v.view.Owner = owner
	return nil
}

func confirmEmail(v *visit) (reply, error) {
	if err := loadEmailChange(v); err != nil {
		return reply{}, err
	}
	_, err := v.self().ConfirmEmail(v.ctx, v.in.Token)
	return v.goTo("/?notice=email"), reword(err, aooth.ErrAlreadyExists, "ADDRESS_TAKEN", nil)
}

func signOutEverywhere(v *visit) (reply, error) {
	return v.goTo("/?notice=everywhere"), v.self().SignOutEverywhere(v.ctx, v.user.Username)
}

func loadSession(v *visit) error {
	for _, s := range v.sessions() {
		if s.ID == v.in.ID {
			v.view.Session = s
			return nil
		}
	}
	return detour("/")
}

func endSession(v *visit) (reply, error) {
	if err := v.self().EndSession(v.ctx, v.user.Username, v.in.ID); err != nil {
		return reply{}, err
	}
	if v.in.ID == v.current().ID {
		v.leave()
		return v.goTo("/login?notice=out"), nil
	}
	return v.goTo("/?notice=ended"), nil
}

func revokeDevice(v *visit) (reply, error) {
	return v.goTo("/"), v.self().RevokeTrustedDevice(v.ctx, v.user.Username, v.in.ID)
}
