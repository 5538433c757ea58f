package web

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passkey/passkeytest"
)

// A barrier keeps a visitor out. A browser is sent to its page, and JSON gets its error.
type barrier struct{ page, outcome string }

var (
	none         = barrier{}
	mustSignIn   = barrier{"/login", "401 SESSION_ENDED"}
	mustConfirm  = barrier{"/confirm", "403 CONFIRMATION_REQUIRED"}
	factorGate   = barrier{"/confirm", "401 MFA_REQUIRED confirm"}
	passwordGate = barrier{"/password", "403 PASSWORD_EXPIRED password"}
	enrolGate    = barrier{"/enrol", "401 MFA_REQUIRED enrol"}
)

// A need is what a route asks of a visitor. Each includes those before it.
type need int

const (
	nothing need = iota
	aSession
	openGates
	aConfirmation
)

type rule struct {
	need need
	// opens is the gate whose step this route is.
	opens barrier
}

// rules has every route of the site, and the pages of the application.
var rules = func() map[string]rule {
	all := map[string]rule{"/app": {need: openGates}, "/billing": {need: aConfirmation}, "/public": {need: nothing}}
	for r, routes := range map[rule]string{
		{need: nothing}: `/signup /signup/finish /forgot /reset /reset/done /sent /logout
			/login /login/mail /login/link /login/code /login/code/mail /login/passkey/options /login/passkey
			/openid/login /openid/leave /openid/callback /openid/signup`,
		{need: aSession}: `/me /backup-codes /openid/confirm
			/confirm /confirm/mail /confirm/link /confirm/code /confirm/code/mail /confirm/passkey/options /confirm/passkey`,
		{need: openGates}:      `/ /email/confirm /passkeys/rename /devices/revoke`,
		{openGates, enrolGate}: `/enrol`,
		{need: aConfirmation}: `/email /export /delete /logout/everywhere /sessions/end
			/totp/remove /backup-codes/new /passkeys/remove /openid/link /openid/unlink`,
		{aConfirmation, passwordGate}: `/password`,
		{aConfirmation, enrolGate}:    `/totp /totp/confirm /passkeys/options /passkeys/new`,
	} {
		for route := range strings.FieldsSeq(routes) {
			all[base+route] = r
		}
	}
	return all
}()

var allPaths = slices.Sorted(maps.Keys(rules))

// servedPaths finds the site's routes, by trying all in its source that looks like one.
func servedPaths(s *site) []string {
	found := map[string]bool{}
	for _, file := range kit.Must(filepath.Glob("../../aoothweb/*.go")) {
		for _, literal := range regexp.MustCompile(`"(/[\w/.-]*)"`).FindAllStringSubmatch(string(kit.Must(os.ReadFile(file))), -1) {
			found[literal[1]], found[strings.Replace(literal[1], "/login", "/confirm", 1)] = true, true
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(found)), func(path string) bool {
		a := s.client().fetch(path)
		return a.status == http.StatusNotFound || !a.isJSON() // or a static file
	})
}

func TestEveryRouteHasARule(t *testing.T) {
	withSite(t, func(s *site) {
		want := []string{"/app", "/billing", "/public"}
		for _, path := range servedPaths(s) {
			want = append(want, base+path)
		}
		require.ElementsMatch(s.t, want, allPaths)
	})
}

// A visitor is a state that a client can be in. It begins with a sign-in by password.
type visitor struct {
	name        string
	settings    []setting
	before      func(s *site, user string)
	after       func(s *site, user string, c *client)
	isNobody    bool
	gate        barrier
	unconfirmed bool
}

func addPasskey(s *site, user string) *passkeytest.Authenticator {
	key := passkeytest.New(origin)
	response := kit.Must(key.Create(kit.Must(s.Users().BeginPasskeyRegistration(s.t.Context(), user))))
	kit.Must(s.Users().FinishPasskeyRegistration(s.t.Context(), user, "Phone", response))
	return key
}

func expirePassword(s *site, user string) {
	require.NoError(s.t, s.Users().ExpirePassword(s.t.Context(), user))
}

var mfa = []setting{requireMFA}

var visitors = []visitor{
	{name: "confirmed"},
	{name: "a stranger", isNobody: true, after: func(s *site, _ string, c *client) { *c = *s.client() }},
	{name: "between the password and the code", isNobody: true, before: func(s *site, user string) { s.addFactor(user, "totp", kit.TOTPSecret) }},
	{name: "signed out", isNobody: true, after: func(s *site, _ string, c *client) {
		twin := s.client() // so that c keeps its cookie
		site := kit.Must(url.Parse(origin))
		twin.jar.SetCookies(site, c.jar.Cookies(site))
		twin.header = c.header.Clone()
		twin.ok("/logout", nil)
	}},
	{name: "banned", isNobody: true, after: func(s *site, user string, _ *client) {
		require.NoError(s.t, s.Users().DeactivateAccount(s.t.Context(), user))
	}},
	{name: "unconfirmed", unconfirmed: true},
	{name: "a passkey is due", gate: factorGate, settings: mfa, before: func(s *site, user string) { addPasskey(s, user); expirePassword(s, user) }},
	{name: "a new password is due", gate: passwordGate, settings: mfa, before: expirePassword},
	{name: "a new password is due, unconfirmed", gate: passwordGate, unconfirmed: true, before: expirePassword},
	{name: "enrolment is due", gate: enrolGate, settings: mfa},
	{name: "enrolment is due, unconfirmed", gate: enrolGate, settings: mfa, unconfirmed: true},
}

// arrive returns a client in the visitor's state, and its new user.
func (v visitor) arrive(s *site, bearer bool) (c *client, user string) {
	c, user = s.client(), s.addUser()
	if v.before != nil {
		v.before(s, user)
	}
	if bearer {
		c.call("/login", object{"username": user, "password": kit.Password, "bearer": true})
	} else {
		c.do(http.MethodPost, base+"/login", formType, url.Values{"username": {user}, "password": {kit.Password}}.Encode())
	}
	if v.after != nil {
		v.after(s, user, c)
	}
	if v.unconfirmed {
		letConfirmationsRunOut()
		c.fetch("/me") // which writes the time of the last visit
	}
	s.mail()
	return c, user
}

func (v visitor) meets(r rule) barrier {
	switch {
	case r.need >= aSession && v.isNobody:
		return mustSignIn
	case r.need >= openGates && v.gate != none && v.gate != r.opens:
		return v.gate
	case r.need >= aConfirmation && v.unconfirmed:
		return mustConfirm
	}
	return none
}

// A manner is a way to ask.
type manner struct {
	method, contentType string
	bearer              bool
}

var manners = []manner{
	{method: http.MethodGet}, {method: http.MethodPost, contentType: formType},
	{method: http.MethodGet, contentType: jsonType}, {method: http.MethodPost, contentType: jsonType},
	{http.MethodGet, jsonType, true}, {http.MethodPost, jsonType, true},
}

// ask sends fields with which most routes would make their change.
func (m manner) ask(c *client, path, user string) answer {
	fields := map[string]string{"username": user, "password": newPassword, "repeat": newPassword, "email": "new." + addressOf(user)}
	form := url.Values{}
	for name, value := range fields {
		form.Set(name, value)
	}
	body := map[string]string{formType: form.Encode(), jsonType: string(kit.Must(json.Marshal(fields)))}[m.contentType]
	return c.do(m.method, path, m.contentType, body)
}

// fits reports whether a route takes the manner at all.
func (m manner) fits(path string) bool {
	route, isSites := strings.CutPrefix(path, base)
	pageOnly := []string{"/", "/me", "/export", "/sent", "/enrol", "/reset/done", "/openid/leave", "/openid/callback"}
	switch {
	case !isSites:
		return true
	case m.contentType == jsonType:
		return operationOf(m.method, route) != nil
	}
	return m.method == http.MethodGet || !slices.Contains(pageOnly, route)
}

func TestEveryRouteLetsInOnlyWhomItShould(t *testing.T) {
	for _, v := range visitors {
		t.Run(v.name, func(t *testing.T) {
			t.Parallel()
			withSite(t, func(s *site) {
				for _, m := range manners {
					c, user := v.arrive(s, m.bearer)
					for _, path := range slices.DeleteFunc(slices.Clone(allPaths), func(path string) bool { return !m.fits(path) }) {
						if changed := v.try(s, c, user, m, path); changed {
							c, user = v.arrive(s, m.bearer)
						}
					}
				}
			}, v.settings...)
		})
	}
}

func (v visitor) try(s *site, c *client, user string, m manner, path string) (changed bool) {
	t, writes := s.t, s.writes.Load()
	a, want := m.ask(c, path, user), v.meets(rules[path])
	changed = s.writes.Load() != writes || len(s.mail()) > 0
	about := []any{"%v %s", m, a}
	page, query, _ := strings.Cut(strings.TrimPrefix(a.goesTo(), base), "?")

	switch {
	case want != none && m.contentType == jsonType:
		assert.Equal(t, want.outcome, a.outcome(), about...)
	case want != none:
		assert.Equal(t, fmt.Sprint(http.StatusSeeOther, want.page), fmt.Sprint(a.status, page), about...)
	case path == "/public":
		assert.Equal(t, !v.isNobody && v.gate == none, a.body == "hello "+user, about...)
	default:
		assert.NotContains(t, []string{mustSignIn.outcome, mustConfirm.outcome, factorGate.outcome, passwordGate.outcome, enrolGate.outcome}, a.outcome(), about...)
		assert.NotContains(t, query, "next=", about...)
		assert.NotContains(t, []int{http.StatusMethodNotAllowed, http.StatusNotAcceptable}, a.status, about...)
	}
	assert.Less(t, a.status, http.StatusInternalServerError, about...)
	if m.contentType == jsonType {
		assert.Empty(t, a.goesTo(), about...)
	}
	if want != none {
		assert.False(t, changed, about...)
		assert.NotContains(t, a.body, user, about...)
	}
	return changed
}

func TestNoRouteTakesAWriteFromAnotherOrigin(t *testing.T) {
	for name, header := range map[string]http.Header{
		"another site":     {"Sec-Fetch-Site": {"cross-site"}, "Origin": {"https://other.example"}},
		"a sibling domain": {"Sec-Fetch-Site": {"same-site"}, "Origin": {"https://blog.site.example"}},
		"an old browser":   {"Origin": {"https://site.example.other.example"}},
		"a sandbox":        {"Origin": {"null"}},
	} {
		t.Run(name, func(t *testing.T) {
			withSite(t, func(s *site) {
				c, user := visitor{}.arrive(s, false)
				maps.Copy(c.header, header)
				writes := s.writes.Load()
				for _, path := range allPaths {
					for _, m := range []manner{{method: http.MethodPost, contentType: formType}, {method: http.MethodPost, contentType: jsonType}} {
						if a := m.ask(c, path, user); m.fits(path) {
							assert.Equal(s.t, http.StatusForbidden, a.status, a)
							assert.Empty(s.t, a.header.Values("Set-Cookie"), a)
						}
					}
					// A link from there may open a page, so that must change nothing.
					assert.Empty(s.t, c.get(path).header.Get("Access-Control-Allow-Origin"), path)
					assert.Empty(s.t, c.do(http.MethodOptions, path, "", "").header.Get("Access-Control-Allow-Origin"), path)
				}
				require.Equal(s.t, writes, s.writes.Load())
				require.Empty(s.t, s.mail())
				require.Equal(s.t, "hello "+user, c.get("/billing").body)
			})
		})
	}
}

func TestASessionEndsAfterThirtyDaysHoweverBusy(t *testing.T) {
	withSite(t, func(s *site) {
		c, user := visitor{}.arrive(s, true) // a browser would drop its cookie by itself
		for range 29 {
			time.Sleep(24 * time.Hour)
			c.ok("/confirm", object{"password": kit.Password})
			require.Equal(s.t, "hello "+user, c.get("/billing").body)
		}
		time.Sleep(24 * time.Hour)
		require.Equal(s.t, string(aooth.ErrSessionEnded), c.get("/app").text("type"))
	})
}
