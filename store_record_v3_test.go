package aooth_test

import (
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// v3Secrets is what the user of the fixtures of format 3 holds, at the time Now.
type v3Secrets struct {
	Now time.Time
	// Confirmed is the token of a session on Device, which granted Trust and has given one
	// wrong code since. Trusted is that of a session on SkippingDevice, which used Trust.
	Confirmed, Trusted            string
	Device, SkippingDevice, Trust string
	Challenge, SetupCode          string
}

const (
	v3Clear  = "record-v3.json"
	v3Sealed = "record-v3-sealed.json"
)

func v3Config(c *aooth.Config) {
	c.Sessions = aooth.SessionConfig{Lifetime: 30 * 24 * time.Hour, Idle: 24 * time.Hour}
	c.Lockout = aooth.LockoutConfig{Threshold: 2, Duration: time.Hour}
}

// openV3 puts the record of a fixture in a store as it is.
func openV3(t *testing.T, name string) (*kit.Env, v3Secrets) {
	var s v3Secrets
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/record-v3-secrets.json")), &s))
	e := kit.Memory(t, kit.Keys("k1"), v3Config)
	e.Clock.Set(s.Now)
	record := kit.Must(os.ReadFile("testdata/" + name))
	u := kit.Must(aooth.DecodeUser(record))
	require.Equal(t, string(record), string(kit.Must(aooth.EncodeUser(u)))+"\n", "it did not open whole")
	require.NoError(t, e.Store.Create(e.Ctx, u))
	return e, s
}

func TestFixturesOfFormat3HaveEveryNewFieldClearAndSealed(t *testing.T) {
	inClear, _ := openV3(t, v3Clear)
	underKey, _ := openV3(t, v3Sealed)
	require.Equal(t, stored(inClear, "user-1"), underKey.Get("zoë"))

	set := map[string]any{}
	for path, chain := range leaves(stored(underKey, "user-1")) {
		if v := chain[len(chain)-1]; !v.IsZero() {
			set[path] = v.Interface()
		}
	}
	for path, c := range classified() {
		if c.format == 3 {
			require.Contains(t, set, path, "no fixture has it; a field that is added after a release needs a new format")
		}
		if c == (class{3, sealed}) {
			require.Contains(t, set[path], "$sealed$", path)
		}
	}
}

func TestWhatRecordsOfFormat3HoldStillWorks(t *testing.T) {
	view := func(e *kit.Env, token string) *aooth.UserService { return e.For(new(aooth.ParseSession(token))) }
	check := func(e *kit.Env, token string) error { return kit.Err(e.CheckSession(e.Ctx, aooth.ParseSession(token))) }
	wrong := aooth.TOTPFactor("000000")
	for name, test := range map[string]func(t *testing.T, e *kit.Env, s v3Secrets){
		"sessions and their list": func(t *testing.T, e *kit.Env, s v3Secrets) {
			list := view(e, s.Confirmed).Sessions(kit.Must(e.CheckSession(e.Ctx, aooth.ParseSession(s.Trusted))))
			require.Len(t, list, 2)
			require.Equal(t, []string{"identity", "trusted_device"}, list[0].Methods)
			began := s.Now.Add(-3 * time.Minute)
			require.Equal(t, aooth.SessionInfo{
				ID: list[1].ID, IP: "192.0.2.1", UserAgent: "Firefox on Linux", Methods: []string{"identity", "totp"}, MultiFactor: true, Current: true,
				CreatedAt: began, LastSeen: began, ExpiresAt: began.Add(30 * 24 * time.Hour), ConfirmedUntil: began.Add(10 * time.Minute),
			}, list[1])
		},
		"idleness": func(t *testing.T, e *kit.Env, s v3Secrets) {
			e.Clock.Advance(24 * time.Hour)
			kit.Fails(t, aooth.ErrSessionEnded, check(e.Over(e.Store, kit.Keys("k1"), recordSessions), s.Trusted))
		},
		"confirmation and a setup code": func(t *testing.T, e *kit.Env, s v3Secrets) {
			kit.Fails(t, aooth.ErrConfirmationRequired, view(e, s.Trusted).VerifyMFASetupCode(e.Ctx, "zoë", "sms", s.SetupCode))
			require.NoError(t, view(e, s.Confirmed).VerifyMFASetupCode(e.Ctx, "zoë", "sms", s.SetupCode))
		},
		"devices and trust of a lost session": func(t *testing.T, e *kit.Env, _ v3Secrets) {
			require.NoError(t, e.EndSession(e.Ctx, "zoë", e.Sessions(e.Get("zoë"))[1].ID))
			u := e.Get("zoë")
			require.Zero(t, len(u.Sessions)+len(u.KnownDevices)+len(u.TrustedDevices))
		},
		"wrong codes of a session": func(t *testing.T, e *kit.Env, s v3Secrets) {
			kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(view(e, s.Confirmed).CompleteLogin(e.Ctx, s.Challenge, wrong)))
			kit.Fails(t, aooth.ErrSessionEnded, check(e, s.Confirmed))
		},
		"wrong codes of a device and of the account": func(t *testing.T, e *kit.Env, s v3Secrets) {
			for _, device := range []string{s.Device, ""} {
				require.NoError(t, e.Try("zoë", kit.Password, aooth.WithTrustedDevice(s.Trust, ""), aooth.WithKnownDevice(device)))
			}
			for _, device := range []string{s.Device, s.SkippingDevice} {
				kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(e.CompleteLogin(e.Ctx, s.Challenge, wrong, aooth.WithKnownDevice(device))))
			}
			kit.Fails(t, aooth.ErrLocked, e.Try("zoë", kit.Password, aooth.WithKnownDevice(s.Device)))
		},
		"challenge and its client": func(t *testing.T, e *kit.Env, s v3Secrets) {
			newest := e.Sessions(kit.Must(e.CompleteLogin(e.Ctx, s.Challenge, aooth.TOTPFactor(e.Code(kit.TOTPSecret)))).User)[0]
			require.Equal(t, [2]string{"192.0.2.2", "Safari on iOS"}, [2]string{newest.IP, newest.UserAgent})
		},
		"mailbox that reset the password": func(t *testing.T, e *kit.Env, _ v3Secrets) {
			require.Equal(t, []aooth.MFAMethodInfo{{Name: "totp"}}, e.AvailableMFAMethods(e.Get("zoë")))
		},
	} {
		for _, fixture := range []string{v3Clear, v3Sealed} {
			t.Run(name+" in "+fixture, func(t *testing.T) {
				e, s := openV3(t, fixture)
				test(t, e, s)
			})
		}
	}
}
