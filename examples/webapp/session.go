package main

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/gorilla/sessions"

	"github.com/aooth-go/aooth"
)

// A stage is how far a session has come.
type stage string

const (
	codeDue  stage = "code due" // the password was right; nothing but /code is open
	signedIn stage = "signed in"
)

var lifetime = map[stage]time.Duration{codeDue: 5 * time.Minute, signedIn: 12 * time.Hour}

// sessionStore keeps sessions on the server, so that signing out really ends
// one. With several servers, give it a sessions.Store that they share.
type sessionStore struct {
	store  sessions.Store
	dir    string
	secure bool
}

func newSessionStore(dir string, secure bool) (*sessionStore, error) {
	keyFile := filepath.Clean(filepath.Join(dir, "session.key"))
	key, err := os.ReadFile(keyFile)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(key) == 0 {
		key = []byte(rand.Text() + rand.Text())
		err = os.WriteFile(keyFile, key, 0o600)
	}
	return &sessionStore{sessions.NewFilesystemStore(dir, key), dir, secure}, err
}

// cookieName binds a cookie to this very host, where HTTPS allows it.
func (s *sessionStore) cookieName(name string) string {
	if s.secure {
		return "__Host-" + name
	}
	return name
}

func (s *sessionStore) options(life time.Duration) *sessions.Options {
	return &sessions.Options{Path: "/", MaxAge: int(life.Seconds()), HttpOnly: true, Secure: s.secure, SameSite: http.SameSiteLaxMode}
}

// load returns the request's session, which is empty if the cookie is missing or bad.
func (s *sessionStore) load(r *http.Request) *sessions.Session {
	session, _ := s.store.New(r, s.cookieName("session"))
	return session
}

// begin ends the old session and starts one with a new ID, so that an ID that
// was known before a sign-in is worthless after it.
func (s *sessionStore) begin(w http.ResponseWriter, r *http.Request, u *aooth.User, st stage) error {
	if err := s.end(w, r); err != nil {
		return err
	}
	session := sessions.NewSession(s.store, s.cookieName("session"))
	session.Options = s.options(lifetime[st])
	session.Values["user"], session.Values["stamp"] = u.ID, u.SecurityStamp
	session.Values["stage"], session.Values["ends"] = string(st), time.Now().Add(lifetime[st]).Unix()
	return session.Save(r, w)
}

func (s *sessionStore) end(w http.ResponseWriter, r *http.Request) error {
	session := s.load(r)
	if session.IsNew {
		return nil
	}
	session.Options = s.options(-time.Second)
	return session.Save(r, w)
}

// sweep deletes the files of sessions that have run out.
func (s *sessionStore) sweep(ctx context.Context) {
	for tick := time.Tick(time.Hour); ctx.Err() == nil; <-tick {
		names, _ := filepath.Glob(filepath.Join(s.dir, "session_*"))
		for _, name := range names {
			if info, err := os.Stat(name); err == nil && time.Since(info.ModTime()) > lifetime[signedIn] {
				_ = os.Remove(name)
			}
		}
	}
}

type userHandler func(http.ResponseWriter, *http.Request, *aooth.User)

// only lets a request through if its session is at the stage, and the user's
// credentials are still those that it began with.
func (a *app) only(st stage, next userHandler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		values := a.sessions.load(r).Values
		id, _ := values["user"].(string)
		ends, _ := values["ends"].(int64)
		if values["stage"] != string(st) || time.Now().Unix() >= ends {
			redirect(w, r, "/login")
			return
		}
		switch u, err := a.users.GetUserByID(r.Context(), id); {
		case errors.Is(err, aooth.ErrNotFound), err == nil && values["stamp"] != u.SecurityStamp:
			redirect(w, r, "/login")
		case err != nil:
			a.show(w, r, "error", view{Err: err})
		default:
			next(w, r, u)
		}
	}
}
