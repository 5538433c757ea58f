package aoothtest_test

// This file and example_test.go are an application and its tests. They import only the
// root package and aoothtest, and also run in a module of their own.

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothtest"
)

func TestLockout(t *testing.T) {
	k := aoothtest.New(t)
	k.CreateUser("alice")
	k.LockOut("alice")
	if _, err := k.Users.Login(t.Context(), "alice", aoothtest.Password); !errors.Is(err, aooth.ErrLocked) {
		t.Fatalf("want LOCKED, got %v", err)
	}
}

// newApp answers a sign-in with a session's token, or with 202 and a challenge.
func newApp(users *aooth.UserService) http.Handler {
	answer := func(w http.ResponseWriter, result *aooth.LoginResult, err error) {
		w.Header().Set("Content-Type", "text/plain")
		switch {
		case err != nil:
			w.WriteHeader(aooth.HTTPStatus(err))
		case result.MFARequired:
			w.WriteHeader(http.StatusAccepted)
			_, _ = fmt.Fprint(w, result.Challenge) //nolint:gosec // It is plain text.
		default:
			_, _ = fmt.Fprint(w, result.Session.Token()) //nolint:gosec // It is plain text.
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		result, err := users.Login(r.Context(), r.PostFormValue("username"), r.PostFormValue("password"), aooth.WithChallenge())
		answer(w, result, aooth.Conceal(err))
	})
	mux.HandleFunc("POST /login/code", func(w http.ResponseWriter, r *http.Request) {
		result, err := users.CompleteLogin(r.Context(), r.PostFormValue("challenge"), aooth.TOTPFactor(r.PostFormValue("code")))
		answer(w, result, err)
	})
	mux.HandleFunc("GET /me", func(w http.ResponseWriter, r *http.Request) {
		token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		_, err := users.CheckSession(r.Context(), aooth.ParseSession(token))
		w.WriteHeader(aooth.HTTPStatus(err))
	})
	return mux
}

func post(app http.Handler, path string, form url.Values) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	app.ServeHTTP(w, r)
	return w
}

func get(app http.Handler, path, token string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	r.Header.Set("Authorization", "Bearer "+token)
	app.ServeHTTP(w, r)
	return w
}

// t stands in for the argument of a test, which an example does not get.
var t exampleT

type exampleT struct{ testing.TB }

func (exampleT) Helper() {}

func (exampleT) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
