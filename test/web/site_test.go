package web

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/PuerkitoBio/goquery"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothweb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const (
	origin      = "https://site.example"
	base        = "/auth"
	newPassword = "another long password"
	formType    = "application/x-www-form-urlencoded"
	jsonType    = "application/json"
)

type object = map[string]any

func TestMain(m *testing.M) {
	if place := os.Getenv(replicaVariable); place != "" {
		serveAsReplica(place)
		return
	}
	slog.SetDefault(slog.New(slog.DiscardHandler))
	m.Run()
}

// A setting changes the Config of a site.
type setting func(*aoothweb.Config)

// openSite returns a site under /auth, and beside it an application with a page for each guard.
func openSite(store aooth.Store, settings ...setting) (*aoothweb.Site, http.Handler) {
	accounts := aooth.RecommendedConfig()
	accounts.Password.Algorithm = kit.Cheap
	kit.Keys("k1")(&accounts)
	cfg := aoothweb.Config{URL: origin + base, Name: "Example", Key: kit.Key("site").Secret, FormsPerMinute: 100_000, Providers: []aoothweb.Provider{provider{}}}
	for _, set := range settings {
		set(&cfg)
	}
	site, mux := kit.Must(aoothweb.New(store, accounts, cfg)), http.NewServeMux()
	mux.Handle(base+"/", site)
	mux.Handle("/app", site.Require(hello))
	mux.Handle("/billing", site.RequireConfirmed(hello))
	mux.Handle("/public", site.Optional(hello))
	return site, mux
}

var hello = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	name := "nobody"
	if u := aoothweb.User(r.Context()); u != nil {
		name = u.Username
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, "hello "+name)
})

// A provider sends the browser straight back, and believes the subject that it adds.
type provider struct{}

func (provider) ID() string   { return "https://id.example" }
func (provider) Name() string { return "Example ID" }
func (provider) AuthURL(trip aoothweb.Trip) string {
	return trip.RedirectURL + "?state=" + trip.State
}

func (provider) Identify(_ context.Context, _ aoothweb.Trip, answer url.Values) (aoothweb.Claims, error) {
	return aoothweb.Claims{Subject: answer.Get("subject"), AuthTime: time.Now()}, nil
}

// A site lives in a synctest bubble, where time.Sleep takes no time and the mail
// queue can be waited for.
type site struct {
	*aoothweb.Site
	t       *testing.T
	handler http.Handler
	store   aooth.Store
	writes  atomic.Int64
	users   int

	mu      sync.Mutex
	letters []aoothweb.Mail
}

func withSite(t *testing.T, test func(s *site), settings ...setting) {
	synctest.Test(t, func(t *testing.T) { test(newSite(t, aooth.NewMemoryStore(), settings...)) })
}

func newSite(t *testing.T, store aooth.Store, settings ...setting) *site {
	s := &site{t: t, store: store}
	counted := kit.Hooked{Inner: store, Around: func(op string, call func() error) error {
		err := call()
		if err == nil && (op == "Create" || op == "Update" || strings.HasPrefix(op, "Delete")) {
			s.writes.Add(1)
		}
		return err
	}}
	deliver := func(c *aoothweb.Config) {
		c.Send = func(_ context.Context, m aoothweb.Mail) error {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.letters = append(s.letters, m)
			return nil
		}
		c.SendCode = func(ctx context.Context, _ string, m aoothweb.Mail) error { return c.Send(ctx, m) }
	}
	s.Site, s.handler = openSite(counted, append([]setting{deliver}, settings...)...)
	t.Cleanup(s.Close)
	return s
}

func requireMFA(c *aoothweb.Config) { c.RequireMFA = func(*aooth.User) bool { return true } }

// mail returns what has been sent since the last call.
func (s *site) mail() (letters []aoothweb.Mail) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	letters, s.letters = s.letters, nil
	return letters
}

// letter returns the newest mail with a token, if there is one, and waits until another may be sent.
func (s *site) letter() (newest aoothweb.Mail) {
	for _, m := range s.mail() {
		if m.Token != "" {
			newest = m
		}
	}
	time.Sleep(time.Minute)
	return newest
}

func letConfirmationsRunOut() { time.Sleep(11 * time.Minute) }

// nextCode returns a code of an authenticator app that has not been used.
func nextCode(secret string) string {
	time.Sleep(30 * time.Second)
	return kit.Must(totp.GenerateCode(secret, time.Now()))
}

func addressOf(name string) string { return name + "@example.com" }

// addUser returns the name of a new user, who has kit.Password and an address.
func (s *site) addUser() string {
	s.users++
	name := fmt.Sprint("user", s.users)
	kit.Must(s.Users().CreateUser(s.t.Context(), name, kit.Password, aooth.WithActive(), aooth.WithEmail(addressOf(name))))
	return name
}

func (s *site) addFactor(name, method, value string) {
	require.NoError(s.t, s.Users().AddMFAMethod(s.t.Context(), name, aooth.MFAMethod{Name: method, Value: value, Confirmed: true}))
}

// A client keeps cookies, or a bearer token. It checks every answer in JSON against the OpenAPI file.
type client struct {
	t      *testing.T
	send   func(*http.Request) *http.Response
	jar    http.CookieJar
	header http.Header
}

func newClient(t *testing.T, send func(*http.Request) *http.Response) *client {
	return &client{t: t, send: send, jar: kit.Must(cookiejar.New(nil)), header: http.Header{"Accept": {"text/html,*/*;q=0.8"}}}
}

func (s *site) client() *client {
	return newClient(s.t, func(r *http.Request) *http.Response {
		w := httptest.NewRecorder()
		r.RemoteAddr, r.RequestURI = "192.0.2.1:1234", r.URL.RequestURI()
		s.handler.ServeHTTP(w, r)
		return w.Result()
	})
}

type answer struct {
	url    *url.URL
	status int
	header http.Header
	body   string
}

func (a answer) isJSON() bool   { return a.header.Get("Content-Type") == jsonType }
func (a answer) goesTo() string { return a.header.Get("Location") }

func (a answer) String() string {
	if !a.isJSON() {
		a.body = strings.Join(strings.Fields(a.page().Text()), " ")
	}
	return fmt.Sprint(a.url.RequestURI(), ": ", a.status, " ", a.goesTo(), " ", a.body)
}

func (a answer) page() *goquery.Document {
	return kit.Must(goquery.NewDocumentFromReader(strings.NewReader(a.body)))
}

// at returns the JSON value at a path of keys, or nil. Of a list it takes the first.
func (a answer) at(keys ...string) (value any) {
	_ = json.Unmarshal([]byte(a.body), &value)
	for _, key := range keys {
		fields, _ := value.(object)
		value = fields[key]
		if list, _ := value.([]any); len(list) > 0 {
			value = list[0]
		}
	}
	return value
}

func (a answer) text(keys ...string) string { s, _ := a.at(keys...).(string); return s }
func (a answer) options() []byte            { return kit.Must(json.Marshal(a.at("options"))) }

// outcome is the status, and the type and step of an error.
func (a answer) outcome() string {
	return strings.TrimSpace(fmt.Sprint(a.status, " ", a.text("type"), " ", a.text("details", "step")))
}

// do takes a whole URL, or a path from the root of the host.
func (c *client) do(method, target, contentType, body string) answer {
	c.t.Helper()
	r := kit.Must(http.NewRequest(method, origin+strings.TrimPrefix(target, origin), strings.NewReader(body)))
	r.Header = c.header.Clone()
	if contentType != "" {
		r.Header.Set("Content-Type", contentType)
	}
	if contentType == jsonType {
		r.Header.Set("Accept", jsonType)
	}
	for _, cookie := range c.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	got := c.send(r)
	defer func() { _ = got.Body.Close() }()
	c.jar.SetCookies(r.URL, got.Cookies())
	a := answer{r.URL, got.StatusCode, got.Header, string(kit.Must(io.ReadAll(got.Body)))}
	if a.isJSON() && method != http.MethodHead {
		require.NoError(c.t, checkAnswer(r, a), "%s %s", method, a)
		if token := a.text("session"); token != "" {
			c.header.Set("Authorization", "Bearer "+token)
		}
	}
	return a
}

func (c *client) get(target string) answer { c.t.Helper(); return c.do(http.MethodGet, target, "", "") }

// call posts JSON to a route of the site.
func (c *client) call(route string, fields object) answer {
	c.t.Helper()
	body := ""
	if fields != nil {
		body = string(kit.Must(json.Marshal(fields)))
	}
	return c.do(http.MethodPost, base+route, jsonType, body)
}

// ok is call for what must succeed.
func (c *client) ok(route string, fields object) answer {
	c.t.Helper()
	a := c.call(route, fields)
	require.Equal(c.t, http.StatusOK, a.status, a)
	return a
}

// fetch gets JSON from a route of the site.
func (c *client) fetch(route string) answer {
	c.t.Helper()
	return c.do(http.MethodGet, base+route, jsonType, "")
}

// follow goes where the redirects lead.
func (c *client) follow(a answer) answer {
	c.t.Helper()
	for hops := 0; a.goesTo() != ""; hops++ {
		require.Less(c.t, hops, 8, "a loop of redirects at %s", a)
		a = c.get(a.goesTo())
	}
	return a
}

func (c *client) open(target string) answer { c.t.Helper(); return c.follow(c.get(target)) }

// submit sends a form of a page and follows the answer. Of the pairs of name and
// value, it types those for which the form has a field.
func (c *client) submit(on answer, selector string, pairs ...string) answer {
	c.t.Helper()
	form, fields := on.page().Find(selector).First(), url.Values{}
	require.True(c.t, form.Is("form"), "no %s on %s", selector, on)
	for _, input := range form.Find("input:not([type=checkbox])").EachIter() {
		fields.Set(input.AttrOr("name", ""), input.AttrOr("value", ""))
	}
	for i := 0; i+1 < len(pairs); i += 2 {
		if fields.Has(pairs[i]) {
			fields.Set(pairs[i], pairs[i+1])
		}
	}
	return c.follow(c.do(http.MethodPost, form.AttrOr("action", on.url.RequestURI()), formType, fields.Encode()))
}
