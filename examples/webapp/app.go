package main

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/aooth-go/aooth"
)

//go:embed pages.html static
var files embed.FS

var pages = template.Must(template.ParseFS(files, "pages.html"))

const requestTimeout = 20 * time.Second

type app struct {
	users      *aooth.UserService
	sessions   *sessionStore
	site       *url.URL // links come from here, never from the Host header
	mail       func(to, text string)
	background sync.WaitGroup
}

func newApp(users *aooth.UserService, public, dir string, mail func(to, text string)) (*app, error) {
	site, err := url.Parse(public)
	if err != nil || site.Host == "" || site.Scheme != "http" && site.Scheme != "https" {
		return nil, fmt.Errorf("-url must be like https://example.com, not %q", public)
	}
	sessions, err := newSessionStore(dir, site.Scheme == "https")
	return &app{users: users, sessions: sessions, site: site, mail: mail}, err
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /static/", http.FileServerFS(files))
	for name, submit := range map[string]http.HandlerFunc{
		"signup": a.signUp, "activate": a.activate, "login": a.logIn, "forgot": a.forgot, "reset": a.reset,
	} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { a.show(w, r, name, view{}) })
		mux.HandleFunc("POST /"+name, submit)
	}
	mux.HandleFunc("POST /logout", a.logOut)

	mux.Handle("GET /code", a.only(codeDue, func(w http.ResponseWriter, r *http.Request, _ *aooth.User) { a.show(w, r, "code", view{}) }))
	mux.Handle("POST /code", a.only(codeDue, a.verifyCode))

	mux.Handle("GET /{$}", a.only(signedIn, a.account))
	mux.Handle("POST /password", a.only(signedIn, a.changePassword))
	mux.Handle("POST /totp/enrol", a.only(signedIn, a.withPassword(a.enrol)))
	mux.Handle("POST /totp/confirm", a.only(signedIn, a.confirmTOTP))
	mux.Handle("POST /totp/remove", a.only(signedIn, a.withPassword(a.removeTOTP)))
	mux.Handle("POST /backup-codes", a.only(signedIn, a.withPassword(a.newBackupCodes)))
	mux.Handle("POST /devices/revoke", a.only(signedIn, a.revokeDevice))
	return http.NewCrossOriginProtection().Handler(harden(mux))
}

func harden(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		h.Set("Referrer-Policy", "same-origin") // some addresses hold a token
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, 64<<10)
		if err := r.ParseForm(); err != nil {
			http.Error(w, "The form is too large or malformed.", http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// A view is what a page shows. Handlers set the first group of fields.
type view struct {
	Err         error
	User        *aooth.User
	HasFactor   bool
	Devices     []aooth.TrustedDevice
	Secret      string
	QRCode      template.URL
	BackupCodes []string

	Problem, Notice string
	Form            url.Values
	Policies        []aooth.TransferablePolicy
}

var notices = map[string]string{
	"activate": "Check your mail for a link that activates the account.",
	"active":   "Your account is active. Sign in.",
	"forgot":   "If that account exists, a link is on its way to its address.",
	"password": "Your password is changed, and other sessions are signed out.",
	"out":      "You are signed out.",
}

func (a *app) show(w http.ResponseWriter, r *http.Request, page string, v view) {
	v.Form, v.Notice, v.Policies = r.Form, notices[r.URL.Query().Get("notice")], a.users.TransferablePolicies()
	if v.Err != nil {
		v.Problem = explain(r.Context(), v.Err)
	}
	var body bytes.Buffer
	if err := pages.ExecuteTemplate(&body, page, v); err != nil {
		http.Error(w, explain(r.Context(), err), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(aooth.HTTPStatus(v.Err))
	_, _ = body.WriteTo(w)
}

// explain turns an error into words for the user, and logs those that are our fault.
func explain(ctx context.Context, err error) string {
	var uae *aooth.UserAuthError
	if !errors.As(err, &uae) {
		uae = aooth.NewError(aooth.ErrInternal, "", nil)
	}
	if ends, locked := uae.LockEnds(); locked && ends.IsZero() {
		return "This account is locked."
	} else if locked {
		return "This account is locked until " + ends.Add(time.Minute).Format("15:04 MST") + "."
	}
	switch uae.Type {
	case aooth.ErrInvalidCredentials:
		return "Those details were not accepted."
	case aooth.ErrMFAInvalid:
		return "That code is wrong, or was used before."
	case aooth.ErrTokenInvalid:
		return "This link has expired or was used before. Ask for a new one under “Forgot your password?”."
	case aooth.ErrAlreadyExists:
		return "That username is taken."
	case aooth.ErrUnavailable, aooth.ErrInternal:
		slog.ErrorContext(ctx, "request failed", "error", err)
		return "Something went wrong on our side. Please try again."
	default: // a failed policy, a mismatch, bad input: the message says what to change
		return uae.Message + "."
	}
}

func redirect(w http.ResponseWriter, r *http.Request, to string) {
	http.Redirect(w, r, to, http.StatusSeeOther)
}
