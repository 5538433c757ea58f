package aooth_test

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// v2Secrets is what the users of the fixtures of format 2 hold, at the time Now.
// Package passkey tests their passkey.
type v2Secrets struct {
	Now                                       time.Time
	Session                                   aooth.Session
	Device, Challenge, Code                   string
	Invitation, Reset, LoginLink, EmailChange string
}

const (
	v2Email  = "record-v2-email.ndjson"
	v2All    = "record-v2-all.ndjson"
	v2Sealed = "record-v2-all-sealed.ndjson"
)

// openV2 puts the records of a fixture in a store as they are, handles included.
func openV2(t *testing.T, name string) (*kit.Env, v2Secrets) {
	var s v2Secrets
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/record-v2-secrets.json")), &s))
	e := kit.Memory(t, kit.Keys("k1"), kit.Lockout(2))
	e.Clock.Set(s.Now)
	for line := range bytes.Lines(kit.Must(os.ReadFile("testdata/" + name))) {
		u := kit.Must(aooth.DecodeUser(line))
		require.Equal(t, string(line), string(kit.Must(aooth.EncodeUser(u)))+"\n", "it did not open whole")
		require.NoError(t, e.Store.Create(e.Ctx, u))
	}
	return e, s
}

func TestFixturesOfFormat2HaveEveryNewFieldClearAndSealed(t *testing.T) {
	inClear, _ := openV2(t, v2All)
	underKey, _ := openV2(t, v2Sealed)
	users := kit.Must(inClear.ListUsers(inClear.Ctx, "", 0))
	require.Equal(t, users, kit.Must(underKey.ListUsers(underKey.Ctx, "", 0)))

	byPath, set := classified(), map[string]bool{}
	for _, u := range kit.Must(underKey.Store.List(underKey.Ctx, "", 10)) {
		for path, chain := range leaves(u) {
			if v := chain[len(chain)-1]; !v.IsZero() {
				set[path] = true
				if c := byPath[path]; c == (class{2, sealed}) {
					require.Contains(t, v.String(), "$sealed$", path)
				}
			}
		}
	}
	for path, c := range byPath {
		require.True(t, set[path] || c.format != 2, "no fixture has %s; a field that is added now needs a new format", path)
	}
}

func TestWhatRecordsOfFormat2HoldStillWorks(t *testing.T) {
	const next = "the next password"
	for name, check := range map[string]func(t *testing.T, e *kit.Env, s v2Secrets){
		"session": func(t *testing.T, e *kit.Env, s v2Secrets) {
			require.Equal(t, e.Get("ZOË@xn--bcher-kva.example"), kit.Must(e.CheckSession(e.Ctx, s.Session)))
		},
		"known device and its count": func(t *testing.T, e *kit.Env, s v2Secrets) {
			kit.Fails(t, aooth.ErrLocked, e.Try("zoë", kit.Password))
			kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("zoë", "wrong", aooth.WithKnownDevice(s.Device)))
			kit.Fails(t, aooth.ErrLocked, e.Try("zoë", kit.Password, aooth.WithKnownDevice(s.Device)))
		},
		"challenge, its device and a code": func(t *testing.T, e *kit.Env, s v2Secrets) {
			require.Equal(t, s.Device, kit.Must(e.CompleteLogin(e.Ctx, s.Challenge, aooth.SentCodeFactor("sms", s.Code))).Device)
		},
		"limit on messages": func(t *testing.T, e *kit.Env, _ v2Secrets) {
			kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestMFACode(e.Ctx, "zoë", "sms")))
		},
		"links": func(t *testing.T, e *kit.Env, s v2Secrets) {
			require.True(t, kit.Must(e.LoginWithLink(e.Ctx, s.LoginLink)).MFARequired)
			require.NoError(t, kit.Err(e.CheckToken(e.Ctx, aooth.PurposePasswordReset, s.Reset)))
			require.Equal(t, "new@example.com", kit.Must(e.ConfirmEmail(e.Ctx, s.EmailChange)).Email)
		},
		"invitation": func(t *testing.T, e *kit.Env, s v2Secrets) {
			require.True(t, e.Get("guest@example.com").Account.Pending)
			require.Equal(t, "user-1", kit.Must(e.CompleteSignUp(e.Ctx, s.Invitation, "guest", next, next)).Account.InvitedBy)
		},
	} {
		for _, fixture := range []string{v2Email, v2All, v2Sealed} {
			t.Run(name+" in "+fixture, func(t *testing.T) {
				e, s := openV2(t, fixture)
				check(t, e, s)
			})
		}
	}
}

func TestIdentityAndAuthenticatorOfFormat2StillSignIn(t *testing.T) {
	for _, fixture := range []string{v2All, v2Sealed} {
		e, s := openV2(t, fixture)
		first := kit.Must(e.LoginWithIdentity(e.Ctx, "https://id.example", "Subject-1", aooth.WithKnownDevice(s.Device)))
		code := kit.Must(totp.GenerateCodeCustom(kit.TOTPSecret, s.Now, totp.ValidateOpts{Period: 60, Digits: 8, Algorithm: otp.AlgorithmSHA256}))
		require.Equal(t, s.Session, kit.Must(e.CompleteLogin(e.Ctx, first.Challenge, aooth.TOTPFactor(code))).Session)

		// Keys that were derived anew must be those that stores already have.
		renamed := kit.Must(e.UpdateUser(e.Ctx, "zoë", func(u *aooth.User) error { u.Aliases = []string{"z"}; return nil }))
		require.Equal(t, first.User.Handles, slices.DeleteFunc(renamed.Handles, func(h string) bool { return h == "z" }))
	}
}
