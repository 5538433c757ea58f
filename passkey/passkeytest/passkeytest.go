// Package passkeytest plays a browser and its authenticator, so that a test can
// register a passkey and sign in with it.
//
//	device := passkeytest.New("https://example.com")
//	response, err := device.Create(options) // from BeginPasskeyRegistration
//	response, err = device.Get(options)     // from BeginPasskeyLogin
//
// Options and responses are the JSON that the page's script would exchange with
// the server.
package passkeytest

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
)

// An Authenticator holds one passkey, for a user who is always present and
// verified. Make one for each user or device. It is safe for concurrent use.
type Authenticator struct {
	origin  string
	passkey atomic.Pointer[authenticator.Key]
}

// New returns an empty authenticator, in a browser that shows a page of origin,
// such as "https://example.com". It reports that origin to any site that asks.
func New(origin string) *Authenticator { return &Authenticator{origin: origin} }

// ID returns the ID that the site stores for the passkey, or "" while there is none.
func (a *Authenticator) ID() string {
	if key := a.passkey.Load(); key != nil {
		return key.ID()
	}
	return ""
}

// Create answers as navigator.credentials.create does. It makes a passkey, in place
// of any that it held. Like a browser, it refuses if the options say that the user
// has its passkey already.
func (a *Authenticator) Create(options []byte) (json.RawMessage, error) {
	var o struct {
		Challenge          string
		RP, User           struct{ ID string }
		ExcludeCredentials []struct{ ID string }
	}
	if err := json.Unmarshal(options, &o); err != nil || o.Challenge == "" || o.RP.ID == "" || !isHandle(o.User.ID) {
		return nil, wrongOptions("Create", "BeginPasskeyRegistration", options)
	}
	for _, registered := range o.ExcludeCredentials {
		if registered.ID == a.ID() {
			return nil, errors.New("passkeytest: the user has this authenticator's passkey already; make another with New")
		}
	}
	key := authenticator.New(a.origin)
	response := key.Create(options)
	a.passkey.Store(key)
	return response, nil
}

// Get answers as navigator.credentials.get does, with the passkey that
// [Authenticator.Create] made.
func (a *Authenticator) Get(options []byte) (json.RawMessage, error) {
	var o struct {
		Challenge, RPID string
		RP, User        *struct{} // only a registration has these
	}
	if err := json.Unmarshal(options, &o); err != nil || o.Challenge == "" || o.RPID == "" || o.RP != nil || o.User != nil {
		return nil, wrongOptions("Get", "BeginPasskeyLogin", options)
	}
	key := a.passkey.Load()
	if key == nil {
		return nil, errors.New("passkeytest: this authenticator has no passkey; call Create first")
	}
	return key.Get(options), nil
}

func isHandle(s string) bool {
	handle, err := base64.RawURLEncoding.DecodeString(s)
	return err == nil && len(handle) > 0
}

func wrongOptions(method, source string, options []byte) error {
	return fmt.Errorf("passkeytest: %s takes the JSON object that %s returns, with nothing around it, but got %.80q", method, source, options)
}
