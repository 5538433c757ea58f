package aoothweb

import (
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

// resetNote has the ID of the user whose password this browser has just reset.
var resetNote = note[string]{name: "reset", life: 15 * time.Minute}

func requestReset(v *visit) (reply, error) {
	m, err := v.site.users.RequestPasswordReset(v.ctx, v.in.Username)
	return v.mailLink("/forgot", v.in.Username, m, err)
}

func loadReset(v *visit) (err error) {
	v.view.Owner, err = v.owner(aooth.PurposePasswordReset)
	return err
}

// resetPassword is no sign-in: a second factor may be due.
func resetPassword(v *visit) (reply, error) {
	u, err := v.site.users.ResetPassword(withoutNotices(v.ctx, aooth.EventPasswordChanged), v.in.Token, v.in.Password, v.in.Repeat)
	if err != nil {
		return reply{}, err
	}
	ways := v.site.waysInOf(u)
	var list []string
	for _, way := range ways.list(v.say) {
		list = append(list, "- "+oneLine(way.Name+" ("+way.About+")"))
	}
	if len(list) > 0 {
		list = []string{v.say.text("STILL_WORKING", nil), strings.Join(list, "\n")}
	}
	v.site.mail.sendNotice(v.say, aooth.Event{Type: aooth.EventPasswordChanged, Time: v.site.now(), Email: u.Email}, list...)
	resetNote.write(v, u.ID)
	return reply{v.path("/reset/done"), ways.object()}, nil
}

func loadWaysIn(v *visit) (err error) {
	id, found := resetNote.read(v)
	if !found {
		return detour("/")
	}
	if v.view.Owner, err = v.site.users.GetUserByID(v.ctx, id); err != nil {
		return err
	}
	v.view.WaysIn = v.site.waysInOf(v.view.Owner).list(v.say)
	return nil
}

// waysIn are the credentials beside the password. They survive a reset, so the owner
// must get to see one that an intruder has added.
type waysIn struct {
	Passkeys   []aooth.Passkey
	Identities []identity
	Factors    []aooth.MFAMethodInfo
}

type identity struct {
	aooth.Identity
	// Name is what the site calls the provider.
	Name string `json:"name"`
}

func (s *Site) waysInOf(u *aooth.User) waysIn {
	ways := waysIn{Passkeys: s.passkeysOf(u), Factors: s.users.AvailableMFAMethods(u)}
	for _, id := range u.Identities {
		ways.Identities = append(ways.Identities, identity{id, s.cfg.providerName(id.Provider)})
	}
	return ways
}

func (w waysIn) object() object {
	return object{"passkeys": array(w.Passkeys), "identities": array(w.Identities), "factors": array(w.Factors)}
}

// array keeps an empty list from being null in JSON.
func array[T any](list []T) []T { return append([]T{}, list...) }

// A wayIn is one line of a list, in words.
type wayIn struct{ Name, About string }

func (w waysIn) list(say speaker) (lines []wayIn) {
	for _, p := range w.Passkeys {
		lines = append(lines, wayIn{passkeyName(say, p), say.text("WAY_PASSKEY", params{"date": day(p.CreatedAt)})})
	}
	for _, id := range w.Identities {
		lines = append(lines, wayIn{id.Name, say.text("WAY_IDENTITY", params{"subject": id.Subject, "date": day(id.LinkedAt)})})
	}
	for _, m := range w.Factors {
		lines = append(lines, wayIn{factorName(say, m), say.text("SECOND_FACTOR", nil)})
	}
	return lines
}
