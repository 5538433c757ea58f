package servicetest

import (
	"bytes"
	"encoding/base64"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	auth "github.com/aooth-go/aooth/internal/testsupport/authenticator"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// watched returns a replica that notes the name of each call to the store.
func (s passkeySuite) watched(e passkeyEnv, calls *[]string) passkeyEnv {
	return s.replica(e, kit.Hooked{Inner: e.Store, Around: func(op string, call func() error) error {
		*calls = append(*calls, op)
		return call()
	}})
}

func (s passkeySuite) APasskeyIsAWholeSignIn(t *testing.T) {
	var events []string
	e := s.passkeyEnv(t, passkeyEvents(&events))
	k := e.AddPasskey("alice")
	require.False(t, kit.Must(e.Login(e.Ctx, "alice", password)).MFARequired, "it is no second factor")
	e.AddTOTP("alice")
	e.Clock.Advance(time.Hour)
	events = nil

	result, err := e.LoginWithPasskey(e.Ctx, kit.Browser, k.Get(e.request()), aooth.WithKnownDevice(""))
	require.NoError(t, err)
	require.False(t, result.MFARequired)
	require.True(t, result.NewDevice)
	require.Contains(t, events, "signed_in passkey")
	u := kit.Must(e.CheckSession(e.Ctx, result.Session))
	require.Equal(t, "alice", u.Username)
	require.Equal(t, e.Clock.Now(), u.Account.LastLogin)
	require.Equal(t, e.Clock.Now(), u.Passkeys[0].LastUsed)
	require.False(t, kit.Must(e.LoginWithPasskey(e.Ctx, kit.Browser, k.Get(e.request()), aooth.WithKnownDevice(result.Device))).NewDevice)
}

func (s passkeySuite) ThroughASessionOnlyItsUsersPasskeySignsIn(t *testing.T) {
	e := s.passkeyEnv(t)
	e.Add("bob")
	own, bobs := e.AddPasskey("alice"), e.AddPasskey("bob")
	me := e.For(&kit.Must(e.Login(e.Ctx, "alice", password)).Session)
	options := kit.Must(me.BeginPasskeyLogin(e.Ctx, kit.Browser))
	kit.Fails(t, aooth.ErrSessionEnded, kit.Err(me.LoginWithPasskey(e.Ctx, kit.Browser, bobs.Get(options))))
	require.NoError(t, kit.Err(me.LoginWithPasskey(e.Ctx, kit.Browser, own.Get(options))))
}

func (s passkeySuite) BeginPasskeyLoginMakesNoStoreCall(t *testing.T) {
	var calls []string
	e := s.passkeyEnv(t)
	k, watched := e.AddPasskey("alice"), s.watched(e, &calls)
	response := k.Get(watched.request())
	require.Empty(t, calls)
	require.NoError(t, watched.send(response))
	require.Equal(t, []string{"FindByHandle", "Update"}, calls)
	kit.Invalid(t, "browser", kit.Err(e.BeginPasskeyLogin(e.Ctx, "")))
}

func (s passkeySuite) ABadPasskeyResponseWritesAndCountsNothing(t *testing.T) {
	var calls []string
	e := s.passkeyEnv(t, kit.Lockout(1))
	e.Add("bob")
	k, bobs := e.AddPasskey("alice"), e.AddPasskey("bob")
	asUser := func(handle []byte) auth.Edit { return func(d *auth.Draft) { d.UserHandle = handle } }
	options, before, watched := e.request(), e.Get("alice"), s.watched(e, &calls)

	watched.refuses(nil, "toJSON")
	watched.refuses(append(k.Get(options), bytes.Repeat([]byte(" "), 64<<10)...), "65536 bytes")
	watched.refuses(k.Get(options, auth.Flags(auth.UserPresent)), "verified")
	watched.refuses(k.Get(options, auth.Client("origin", "https://example.org")), "Origins")
	watched.refuses(k.Get(kit.Must(e.BeginPasskeyLogin(e.Ctx, "someone else's"))), "another browser")
	kit.Fails(t, aooth.ErrInvalidCredentials, kit.Err(watched.LoginWithPasskey(e.Ctx, "", k.Get(options))))
	require.Empty(t, calls)

	watched.refuses(k.Get(options, auth.SignedBy(bobs)), "wrong signature")
	watched.refuses(k.Get(options, withID([]byte("unknown"))), "no user has")
	watched.refuses(k.Get(options, asUser([]byte("alice"))), "no user has")
	watched.refuses(k.Get(options, asUser(make([]byte, 30000))), "no user has")
	watched.refuses(bobs.Get(options, asUser(kit.Must(base64.RawURLEncoding.DecodeString(before.PasskeyHandle)))), "no user has")
	require.NotContains(t, calls, "Update")
	require.Equal(t, before, e.Get("alice"))
	require.NoError(t, e.send(k.Get(options)), "and the options are still good")
}

func (s passkeySuite) APasskeyResponseHasOneWinner(t *testing.T) {
	e := s.passkeyEnv(t, kit.Lockout(1))
	response := e.AddPasskey("alice").Get(e.request())
	replicas := []passkeyEnv{e, s.replica(e, kit.Twice{Store: e.Store})}
	require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrInvalidCredentials: 11},
		kit.Race(12, func(i int) error { return replicas[i%2].send(response) }))

	before := e.Get("alice")
	e.Clock.Advance(time.Second)
	e.refuses(response, "has been used")
	require.Equal(t, before, e.Get("alice"))
	require.Zero(t, e.Failures("alice"))
}

func (s passkeySuite) APasskeyResponseStaysSpentAfterManyOtherSignIns(t *testing.T) {
	e := s.passkeyEnv(t)
	k, other := e.AddPasskey("alice"), e.AddPasskey("alice")
	var responses [][]byte
	for range 40 {
		e.Clock.Advance(time.Millisecond)
		responses = append(responses, k.Get(e.request()))
		require.NoError(t, e.send(responses[len(responses)-1]))
	}
	require.Len(t, e.Get("alice").Passkeys[0].Spent, 32)
	for _, response := range responses {
		e.refuses(response, "has been used")
	}

	e.Clock.Advance(5 * time.Minute)
	require.NoError(t, e.signIn(other))
	require.Empty(t, e.Get("alice").Passkeys[0].Spent, "what has expired is not kept")
	e.Clock.Advance(-time.Minute) // as on a replica whose clock is behind
	e.refuses(responses[39], "has been used")
}

func (s passkeySuite) RemovingAPasskeyFreesNoChallenge(t *testing.T) {
	e := s.passkeyEnv(t)
	k, other := e.AddPasskey("alice"), e.AddPasskey("alice")
	e.Clock.Advance(time.Second) // so that what the registrations spent expires first
	old := e.request()
	require.NoError(t, e.send(k.Get(old)))
	e.Clock.Advance(5 * time.Minute)
	options, open := e.request(), e.request()
	response := k.Get(options)
	require.NoError(t, e.send(response))
	e.refuses(other.Get(options), "has been used")

	require.NoError(t, e.RemovePasskey(e.Ctx, "alice", k.ID()))
	e.refuses(other.Get(options), "has been used")
	require.NoError(t, e.send(other.Get(open)))
	e.Clock.Advance(-time.Second)
	e.refuses(other.Get(old), "has been used")

	e.Clock.Advance(2 * time.Second)
	require.NoError(t, e.RemovePasskey(e.Ctx, "alice", other.ID()))
	require.NoError(t, e.finish("alice", k.Create(e.creation("alice"))))
	e.refuses(response, "older than its passkey")
	require.NoError(t, e.signIn(k))
}

func (s passkeySuite) APasskeyChallengeExpiresByTheServicesClock(t *testing.T) {
	e := s.passkeyEnv(t)
	k := e.AddPasskey("alice")
	inTime, late := k.Get(e.request()), k.Get(e.request())
	e.Clock.Advance(5*time.Minute - time.Millisecond)
	require.NoError(t, e.send(inTime))
	e.Clock.Advance(time.Millisecond)
	e.refuses(late, "expired")
	require.NoError(t, e.signIn(k))
}

func (s passkeySuite) TwoTabsSignInWithAPasskeyInEitherOrder(t *testing.T) {
	e := s.passkeyEnv(t)
	k := e.AddPasskey("alice")
	for _, order := range [][]int{{0, 1}, {1, 0}} {
		tabs := [][]byte{e.request()}
		e.Clock.Advance(time.Minute)
		tabs = append(tabs, e.request())
		for _, tab := range order {
			require.NoError(t, e.send(k.Get(tabs[tab])))
		}
	}
}

func (s passkeySuite) ASyncedPasskeyMayChangeItsFlagsAndItsCount(t *testing.T) {
	const verified = auth.UserPresent | auth.UserVerified
	var events []string
	e := s.passkeyEnv(t, passkeyEvents(&events))
	k := e.AddPasskey("alice")
	for _, flags := range []byte{verified | auth.BackupEligible, verified | auth.BackupEligible | auth.BackedUp, verified} {
		require.NoError(t, e.signIn(k, auth.Flags(flags)))
		require.Equal(t, flags&auth.BackedUp != 0, e.Get("alice").Passkeys[0].BackedUp)
	}
	for _, step := range []struct {
		count    uint32
		wentBack bool
	}{{0, false}, {7, false}, {7, true}, {3, true}, {4, false}, {0, true}, {0, false}} {
		events = nil
		e.Clock.Advance(time.Second)
		require.NoError(t, e.signIn(k, auth.Count(step.count)))
		want := []string{"signed_in passkey"}
		if step.wentBack {
			want = append(want, "passkey_count_went_back")
		}
		require.ElementsMatch(t, want, events, "count %d", step.count)
	}
}

func (s passkeySuite) PasskeysOfEveryKindSignIn(t *testing.T) {
	e := s.passkeyEnv(t)
	for i, alg := range []auth.Algorithm{auth.ES256, auth.EdDSA, auth.RS256} {
		k := auth.NewWith(kit.Origin, alg)
		longest := append(bytes.Repeat([]byte{0xff}, 1022), "abc"[i])
		require.NoError(t, e.finish("alice", k.Create(e.creation("alice"), withID(longest))))
		require.NoError(t, e.signIn(k, func(d *auth.Draft) { d.ClientExtensions["appid"] = false }))
	}
}

func (s passkeySuite) APasskeyPassesOnlyALockThatFailuresCaused(t *testing.T) {
	e := s.passkeyEnv(t, kit.Lockout(1))
	k := e.AddPasskey("alice")
	kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("alice", "wrong"))
	require.NoError(t, e.signIn(k))
	require.Equal(t, 1, e.Failures("alice"))
	kit.Fails(t, aooth.ErrLocked, e.Try("alice", password))

	require.NoError(t, e.LockAccount(e.Ctx, "alice", "fraud", 0))
	kit.Fails(t, aooth.ErrLocked, e.signIn(k))
	e.refuses(k.Get(e.request(), auth.SignedBy(newKey())), "wrong signature")
	require.NoError(t, errors.Join(e.UnlockAccount(e.Ctx, "alice"), e.DeactivateAccount(e.Ctx, "alice")))
	kit.Fails(t, aooth.ErrInactive, e.signIn(k))
}

func (s passkeySuite) APasskeyThatEndsDuringItsSignInIsRefused(t *testing.T) {
	e := s.passkeyEnv(t)
	e.Add("bob")
	for _, end := range []func(k *auth.Key) error{
		func(k *auth.Key) error { return e.RemovePasskey(e.Ctx, "alice", k.ID()) },
		func(k *auth.Key) error { // another key takes its ID
			id := kit.Must(base64.RawURLEncoding.DecodeString(k.ID()))
			require.NoError(t, e.RemovePasskey(e.Ctx, "alice", k.ID()))
			return e.finish("alice", newKey().Create(e.creation("alice"), withID(id)))
		},
		func(*auth.Key) error { return e.DeleteUser(e.Ctx, "alice") },
	} {
		k := e.AddPasskey("alice")
		s.replica(e, kit.BeforeUpdate(e.Store, 1, func() error { return end(k) })).refuses(k.Get(e.request()), "no user has")
	}
}

func (s passkeySuite) AStoreFaultIsNoVerdictOnAPasskey(t *testing.T) {
	e := s.passkeyEnv(t)
	response := e.AddPasskey("alice").Get(e.request())
	for _, failing := range []string{"FindByHandle", "Update"} {
		kit.Fails(t, aooth.ErrUnavailable, s.replica(e, kit.Hooked{Inner: e.Store, Around: func(op string, call func() error) error {
			if op == failing {
				return errors.New("the database is down")
			}
			return call()
		}}).send(response))
	}
	require.NoError(t, e.send(response))
}
