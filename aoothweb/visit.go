package aoothweb

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

const requestTimeout = 20 * time.Second

// A visit is one request to the site, and who made it.
type visit struct {
	visitor
	ctx context.Context
	w   http.ResponseWriter
	r   *http.Request
	say speaker

	in         input
	json       bool          // the answer is JSON
	confirms   bool          // a sign-in is for the session that asks
	identified bool          // the session has been checked
	held       aooth.Session // what the client holds
	browser    string        // its cookie, which may be new
	view       view
}

func (s *Site) newVisit(w http.ResponseWriter, r *http.Request) *visit {
	return &visit{visitor: visitor{site: s}, ctx: r.Context(), w: w, r: r, say: s.words.in(r.Context()), json: wantsJSON(r)}
}

// ServeHTTP answers a request for one of the site's pages or routes.
func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// A second click makes the browser hang up on the first, which must still finish.
	ctx, cancel := context.WithTimeout(s.words.withLanguage(context.WithoutCancel(r.Context()), r), requestTimeout)
	defer cancel()
	r = r.WithContext(ctx)
	s.harden(w.Header())
	s.pruner.nudge()

	path, inside := strings.CutPrefix(r.URL.Path, s.at.path)
	if !inside {
		path = "elsewhere"
	}
	if s.pages.serveStatic(w, r, path) {
		return
	}
	v, rt := s.newVisit(w, r), s.routes[cmp.Or(path, "/")]
	if err := v.accept(rt); err != nil {
		v.fail(errorPage, err)
		return
	}
	s.clicks.merge(w, r, s.cookies.get(r, browserCookie), s.now(), func(w http.ResponseWriter) {
		v.w = w
		v.serve(rt)
	})
}

// harden sets the headers that every answer of the site has.
func (s *Site) harden(h http.Header) {
	h.Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	h.Set("Referrer-Policy", "same-origin") // some addresses hold a token
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	if s.at.https {
		h.Set("Strict-Transport-Security", "max-age=31536000")
	}
}

// accept makes the checks that need no store, and reads the request.
func (v *visit) accept(rt *route) (err error) {
	s, isPost := v.site, v.r.Method == http.MethodPost
	if rt == nil {
		return errNoSuchPage
	}
	if rt.get != nil && rt.load == nil && !rt.onlyPages { // it has only data
		v.json = v.json || !accepts(v.r, isHTML)
	}
	if v.json && rt.onlyPages {
		return badRequest(http.StatusNotAcceptable, "ONLY_FOR_BROWSERS")
	}
	if allowed := rt.methods(v.json); !slices.Contains(allowed, v.r.Method) {
		v.w.Header().Set("Allow", strings.Join(allowed, ", "))
		return badRequest(http.StatusMethodNotAllowed, "HTTP_METHOD")
	}
	if s.origins.Check(v.r) != nil {
		return errCrossOrigin
	}
	if now := s.now(); !s.limiter.allow(s.limiter.client(v.r), isPost && !rt.likeAPage, now) {
		return refusal{kind: aooth.ErrRateLimited, code: "TOO_MANY_REQUESTS", details: map[string]any{"retryAt": now.Add(time.Minute).UnixMilli()}}
	}
	if v.in, err = readInput(v.w, v.r); err != nil {
		return err
	}
	v.bearer, v.confirms = v.in.Bearer && rt.signsIn, rt.confirms
	return nil
}

func (rt *route) methods(forJSON bool) (allowed []string) {
	if !forJSON || rt.get != nil {
		allowed = append(allowed, http.MethodGet, http.MethodHead)
	}
	if rt.submit != nil {
		allowed = append(allowed, http.MethodPost)
	}
	return allowed
}

func (v *visit) serve(rt *route) {
	if err := v.prepare(rt); err != nil {
		v.fail(errorPage, err)
		return
	}
	handle := rt.get
	if v.r.Method == http.MethodPost {
		handle = rt.submit
	} else if !v.json && v.site.pages.has(rt.page) {
		v.render(rt.page, nil)
		return
	}
	if handle == nil { // a GET of an address that only takes forms
		v.redirect(v.path("/"))
		return
	}
	switch answer, err := handle(v); {
	case err != nil:
		v.fail(rt.page, err)
	case v.json || answer.to == "":
		answer.data = orEmpty(answer.data)
		if token := v.handOver(); token != "" {
			answer.data["session"] = token
		}
		v.writeJSON(http.StatusOK, answer.data)
	default:
		v.redirect(answer.to) // so that a reload does not send the form again
	}
}

// prepare finds out who asks, lets them in or not, and loads the page.
func (v *visit) prepare(rt *route) error {
	if err := v.identify(v.ctx, v.r); err != nil {
		return err
	}
	v.identified, v.held = true, v.session
	if v.browser = v.cookie(browserCookie); !v.json {
		v.markBrowser()
	}
	if err := v.checkAccess(rt.access, rt.passes); err != nil {
		return err
	}
	if v.user != nil {
		v.current() // before a call renews the secret
	}
	if v.json {
		return nil
	}
	if next := v.nextInRequest(); next != "" {
		nextNote.write(v, next)
	}
	if rt.load == nil {
		return nil
	}
	return rt.load(v)
}

func (v *visit) markBrowser() {
	if v.browser == "" {
		v.browser = rand.Text()
		v.setCookie(browserCookie, v.browser, longLife)
	}
}

// A client that asked for a bearer token gets no cookie, and any that it sends are
// ignored. So nothing that lives in a cookie can reach a body.

func (v *visit) cookie(name string) string {
	if v.bearer {
		return ""
	}
	return v.site.cookies.get(v.r, name)
}

func (v *visit) setCookie(name, value string, life time.Duration) {
	if !v.bearer {
		v.site.cookies.set(v.w, name, value, life)
	}
}

// handOver gives the client its session if that is new or renewed. It returns the
// token for the body of an answer to a client without cookies.
func (v *visit) handOver() string {
	token := v.session.Token()
	if token == "" || v.session == v.held {
		return ""
	}
	v.held = v.session
	if v.bearer {
		return token
	}
	v.setCookie(sessionCookie, token, v.site.cookies.sessionLife)
	return ""
}

// leave forgets the session, which this request has ended.
func (v *visit) leave() {
	if v.user != nil && !v.bearer {
		v.site.cookies.erase(v.w, sessionCookie)
	}
	v.become(nil, aooth.Session{})
	nextNote.erase(v)
}

// path returns the path under which a page of the site is mounted.
func (v *visit) path(page string) string { return v.site.at.path + page }

// goTo is the reply that has no data, and sends a browser to a page of the site.
func (v *visit) goTo(page string) reply { return reply{to: v.path(page)} }

// param returns a field that only pages send, in the form or in the address.
func (v *visit) param(name string) string {
	return cmp.Or(v.r.PostForm.Get(name), v.r.URL.Query().Get(name))
}

func (v *visit) nextInRequest() string { return localPath(v.param("next")) }

// onward returns where a signed-in browser goes now: to the step that is due, or else
// to the page that it wanted, or else to fallback.
func (v *visit) onward(fallback string) string {
	if v.json || v.user == nil {
		return fallback
	}
	if due := v.due(); due != noStep {
		return v.path(due.page())
	}
	noted, _ := nextNote.read(v)
	next := cmp.Or(v.nextInRequest(), noted)
	if next == "" {
		return fallback
	}
	v.site.cookies.erase(v.w, nextNote.name)
	return next
}

// afterStep is the reply to a change that may have opened a gate.
func (v *visit) afterStep(wasDue bool, page string) reply {
	if !wasDue || v.json || v.check(v.ctx, v.session) != nil {
		return v.goTo(page)
	}
	return reply{to: v.onward("/")}
}

// wanted returns the page to come back to. That of a form is the one that showed it.
func (v *visit) wanted() string {
	if from, err := url.Parse(v.r.Referer()); v.r.Method != http.MethodGet && err == nil && from.Scheme+"://"+from.Host == v.site.at.origin {
		return localPath(from.RequestURI())
	}
	// A router may have taken a prefix off the URL.
	return cmp.Or(localPath(v.r.RequestURI), localPath(v.r.URL.RequestURI()))
}

// andBack returns the address of a page that leads back to the one that is wanted.
func (v *visit) andBack(page string) string {
	next := v.wanted()
	if v.confirms { // a session that has ended has nothing to confirm
		next = v.nextInRequest()
	}
	if next == "" || next == "/" && page == "/login" {
		return v.path(page)
	}
	if strings.Contains(page, "?") {
		return v.path(page) + "&next=" + url.QueryEscape(next)
	}
	return v.path(page) + "?next=" + url.QueryEscape(next)
}

// fail answers with an error: as JSON, by sending a browser to where it can go on, or on a page.
func (v *visit) fail(page string, err error) {
	to, isDetour := errors.AsType[detour](err)
	stop, isBarrier := errors.AsType[barrier](err)
	known := libraryError(err)
	if !isDetour && (known.Type == aooth.ErrUnavailable || known.Type == aooth.ErrInternal) {
		slog.ErrorContext(v.ctx, "aoothweb: a request failed", "path", v.r.URL.Path, "error", err)
	}
	if at := known.RetryAt(); !at.IsZero() {
		v.w.Header().Set("Retry-After", strconv.Itoa(max(1, int(math.Ceil(at.Sub(v.site.now()).Seconds())))))
	}
	switch {
	case v.json:
		p := describe(v.say, err)
		if p.Session = v.handOver(); p.status == http.StatusUnauthorized {
			v.w.Header().Set("WWW-Authenticate", "Bearer")
		}
		v.writeJSON(p.status, p)
	case isDetour:
		v.redirect(v.path(string(to)))
	case isBarrier && stop.keepsNext:
		v.redirect(v.path(stop.page))
	case isBarrier:
		v.redirect(v.andBack(stop.page))
	case known.Type == aooth.ErrSessionEnded:
		v.redirect(v.andBack("/login"))
	case known.Type == aooth.ErrConfirmationRequired: // it ran out during the request
		v.redirect(v.andBack("/confirm"))
	case v.site.pages.has(page):
		v.render(page, err)
	default:
		v.render(errorPage, err)
	}
}

// redirect takes a path from the root of the host.
func (v *visit) redirect(path string) {
	v.handOver()
	v.w.Header().Set("Location", path)
	v.w.WriteHeader(http.StatusSeeOther)
}

func (v *visit) writeJSON(status int, data any) {
	v.w.Header().Set("Content-Type", "application/json")
	v.w.WriteHeader(status)
	_ = json.NewEncoder(v.w).Encode(data) // it fails only if the client has left
}
