package aoothtest_test

import (
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothtest"
)

// In these examples t is the test's *testing.T, newApp returns the application's
// handler, and post sends it a form through package httptest.
func Example_lockout() {
	k := aoothtest.New(t)
	app := newApp(k.Users)
	k.CreateUser("alice")
	form := url.Values{"username": {"alice"}, "password": {aoothtest.Password}}

	k.LockOut("alice")
	fmt.Println("locked:", post(app, "/login", form).Code)
	k.Advance(16 * time.Minute)
	fmt.Println("later:", post(app, "/login", form).Code)
	// Output:
	// locked: 401
	// later: 200
}

func Example_secondFactor() {
	k := aoothtest.New(t)
	app := newApp(k.Users)
	k.CreateUser("alice")
	k.EnableTOTP("alice")

	first := post(app, "/login", url.Values{"username": {"alice"}, "password": {aoothtest.Password}})
	fmt.Println("password:", first.Code)
	form := url.Values{"challenge": {first.Body.String()}, "code": {k.Code("alice")}}
	fmt.Println("code:", post(app, "/login/code", form).Code)
	// Output:
	// password: 202
	// code: 200
}

func Example_endedSession() {
	k := aoothtest.New(t, func(c *aooth.Config) { c.Sessions.Lifetime = 12 * time.Hour })
	app := newApp(k.Users)
	k.CreateUser("alice")
	token := k.SignIn("alice").Token()

	fmt.Println("signed in:", get(app, "/me", token).Code)
	k.Advance(13 * time.Hour)
	fmt.Println("next day:", get(app, "/me", token).Code)
	// Output:
	// signed in: 200
	// next day: 401
}

func Example_outage() {
	k := aoothtest.New(t, func(c *aooth.Config) { c.Sessions.Lifetime = 12 * time.Hour })
	app := newApp(k.Users)
	k.CreateUser("alice")
	token := k.SignIn("alice").Token()

	k.FailStore(errors.New("connection refused"))
	fmt.Println("outage:", get(app, "/me", token).Code)
	k.FailStore(nil)
	fmt.Println("still signed in:", get(app, "/me", token).Code)
	// Output:
	// outage: 503
	// still signed in: 200
}
