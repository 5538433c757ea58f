package main

import (
	"net/http"
	"strings"
	"time"

	"github.com/gorilla/sessions"

	"github.com/aooth-go/aooth"
)

const trustFor = 30 * 24 * time.Hour

func (a *app) logIn(w http.ResponseWriter, r *http.Request) {
	var device string
	if cookie, err := r.Cookie(a.sessions.cookieName("device")); err == nil {
		device = cookie.Value
	}
	result, err := a.users.Login(r.Context(), r.PostForm.Get("username"), r.PostForm.Get("password"), aooth.WithTrustedDevice(device, ""))
	switch {
	case err != nil:
		a.show(w, r, "login", view{Err: aooth.Conceal(err)})
	case result.MFARequired:
		a.enter(w, r, result.User, codeDue, "/code")
	default:
		a.enter(w, r, result.User, signedIn, "/")
	}
}

// verifyCode need not conceal its errors: whoever gets here knows the password.
func (a *app) verifyCode(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	var err error
	if r.PostForm.Has("backup") {
		_, err = a.users.ConsumeBackupCode(r.Context(), u.Username, r.PostForm.Get("backup"))
	} else {
		err = a.users.VerifyMFA(r.Context(), u.Username, r.PostForm.Get("code"))
	}
	if err == nil && r.PostForm.Has("trust") {
		err = a.trustDevice(w, r, u)
	}
	if err != nil {
		a.show(w, r, "code", view{Err: err})
		return
	}
	a.enter(w, r, u, signedIn, "/")
}

func (a *app) trustDevice(w http.ResponseWriter, r *http.Request, u *aooth.User) error {
	name := strings.ToValidUTF8(r.UserAgent()[:min(len(r.UserAgent()), 200)], "")
	token, err := a.users.TrustDevice(r.Context(), u.Username, aooth.DeviceOptions{Name: name, TTL: trustFor})
	if err == nil {
		http.SetCookie(w, sessions.NewCookie(a.sessions.cookieName("device"), token, a.sessions.options(trustFor)))
	}
	return err
}

// enter starts a new session at the stage, and goes to a page.
func (a *app) enter(w http.ResponseWriter, r *http.Request, u *aooth.User, st stage, to string) {
	if err := a.sessions.begin(w, r, u, st); err != nil {
		a.show(w, r, "error", view{Err: err})
		return
	}
	redirect(w, r, to)
}

func (a *app) logOut(w http.ResponseWriter, r *http.Request) {
	if err := a.sessions.end(w, r); err != nil {
		a.show(w, r, "error", view{Err: err})
		return
	}
	redirect(w, r, "/login?notice=out")
}
