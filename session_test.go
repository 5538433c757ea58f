package aooth_test

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func recordSessions(c *aooth.Config) { c.Sessions.Lifetime = 30 * 24 * time.Hour }

func TestWrongSettingOfSessionsIsNamed(t *testing.T) {
	for field, wrong := range map[string][]aooth.SessionConfig{
		"Lifetime":   {{Lifetime: -time.Hour}, {Lifetime: 3600}, {Idle: time.Hour}, {ConfirmFor: time.Minute}, {Max: 5}},
		"Idle":       {{Lifetime: time.Hour, Idle: -time.Minute}, {Lifetime: time.Hour, Idle: 30}},
		"ConfirmFor": {{Lifetime: time.Hour, ConfirmFor: -time.Minute}, {Lifetime: time.Hour, ConfirmFor: 10}},
		"Max":        {{Lifetime: time.Hour, Max: -1}, {Lifetime: time.Hour, Max: 101}},
	} {
		for _, sessions := range wrong {
			kit.Invalid(t, "Sessions."+field, kit.Err(aooth.NewUserService(aooth.NewMemoryStore(), aooth.Config{Sessions: sessions})))
		}
	}
	require.Zero(t, aooth.RecommendedConfig().Sessions)
}

func TestLongestSettingsOfSessionsWork(t *testing.T) {
	const forever = time.Duration(1<<63 - 1)
	e := kit.Memory(t, func(c *aooth.Config) {
		c.Sessions = aooth.SessionConfig{Lifetime: forever, Idle: forever, ConfirmFor: forever, Max: 100}
	})
	e.Add("alice")
	first := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
	for range 99 {
		require.NoError(t, e.Try("alice", kit.Password))
	}
	e.Clock.Advance(100 * 365 * 24 * time.Hour)
	require.Len(t, e.Sessions(kit.Must(e.CheckSession(e.Ctx, first))), 100)
	require.NoError(t, e.For(&first).SignOutEverywhere(e.Ctx, "alice"))
}

func TestTokenOfAnyUserIsSafeInACookieAndAURL(t *testing.T) {
	for _, id := range []string{"1", "a.b.c", `"; Path=/, \`, "ζωή 😀", strings.Repeat("x", 254)} {
		e := kit.Memory(t, recordSessions)
		e.Add("alice", aooth.WithID(id))
		session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
		token := session.Token()
		require.Equal(t, "s="+token, (&http.Cookie{Name: "s", Value: token}).String()) //nolint:gosec // only its value matters
		require.Equal(t, token, url.QueryEscape(token))
		require.Equal(t, session, aooth.ParseSession(token))
		require.Equal(t, id, kit.Must(e.CheckSession(e.Ctx, aooth.ParseSession(token))).ID)
	}
}

// wellFormed is a token of the user "1" that no sign-in gave.
var wellFormed = "s_" + strings.Repeat("A", 43) + ".MQ"

func malformedTokens() []string {
	stamp, _, _ := strings.Cut(wellFormed, ".")
	return []string{
		"", ".", stamp, stamp + ".", ".MQ", "s_.MQ", "none.MQ", wellFormed[2:], wellFormed[:20] + ".MQ", "Bearer " + wellFormed,
		wellFormed + "==", wellFormed + "\n", wellFormed + ".MQ", stamp + ".M\nQ", stamp + ".MR", "s_\n" + wellFormed[2:], "s_;" + wellFormed[3:],
		stamp + ".AA", stamp + "._w", stamp + "." + strings.Repeat("eHh4", 85), strings.Repeat(wellFormed, 1000),
	}
}

func TestMalformedTokenHasEndedWithoutReachingTheStore(t *testing.T) {
	require.Equal(t, "1", aooth.ParseSession(wellFormed).UserID)
	e := kit.New(t, kit.Hooked{Around: func(op string, _ func() error) error {
		t.Errorf("the store was asked to %s", op)
		return aooth.ErrUnavailable
	}}, recordSessions)
	for _, token := range malformedTokens() {
		require.Zero(t, aooth.ParseSession(token), "%q", token)
	}
	for _, session := range []aooth.Session{{}, {UserID: "1"}, {UserID: "1", Stamp: "A-SECURITY-STAMP"}, {UserID: "\x00", Stamp: aooth.ParseSession(wellFormed).Stamp}} {
		require.Empty(t, session.Token())
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, session)))
		kit.Fails(t, aooth.ErrSessionEnded, e.For(&session).DeleteUser(e.Ctx, "alice"))
		require.NoError(t, e.SignOut(e.Ctx, session))
	}
}

func FuzzParseSession(f *testing.F) {
	for _, token := range append(malformedTokens()[:20], wellFormed) {
		f.Add(token)
	}
	e := kit.Memory(f, recordSessions)
	e.Add("alice", aooth.WithID("1"))
	require.NoError(f, e.Try("alice", kit.Password))
	f.Fuzz(func(t *testing.T, token string) {
		session := aooth.ParseSession(token)
		if session != (aooth.Session{}) {
			require.Equal(t, token, session.Token(), "a session has one spelling")
			require.Equal(t, token, url.QueryEscape(token))
		}
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(t.Context(), session)))
	})
}

func TestSecretOfARecordedSessionShowsInNoPrintLogOrJSON(t *testing.T) {
	var events []aooth.Event
	e := kit.Memory(t, recordSessions, func(c *aooth.Config) {
		c.OnEvent = func(_ context.Context, event aooth.Event) { events = append(events, event) }
	})
	e.Add("alice")
	result := kit.Must(e.Login(e.Ctx, "alice", kit.Password, aooth.WithKnownDevice("")))
	me, u := e.For(&result.Session), result.User
	kit.Must(me.GetUser(e.Ctx, "alice"))

	shown := printed(result.Session) + printed(&result.Session) + printed(me)
	for _, v := range []any{result, *result, u, u.Sessions, u.Sessions[0], &u.Sessions[0], me.Sessions(u), events} {
		shown += printed(v) + string(kit.Must(json.Marshal(v)))
	}
	require.Contains(t, printed(events[1]), "sessionId="+me.Sessions(u)[0].ID)
	for _, secret := range []string{result.Session.Stamp[2:], u.Sessions[0].Hash, result.Device, u.KnownDevices[0].TokenHash} {
		require.NotContains(t, shown, secret)
	}
	require.NotContains(t, string(kit.Must(json.Marshal(u))), u.Sessions[0].ID, "a user's JSON does not list the sessions")
}

func TestRecordIsInFormat3OnlyWhileItNeedsToBe(t *testing.T) {
	e := kit.Memory(t, recordSessions)
	id := e.Add("alice").ID
	isInFormat := func(n string) {
		t.Helper()
		require.Contains(t, string(kit.Must(aooth.EncodeUser(stored(e, id)))), `{"aoothFormat":`+n+`,`)
	}
	isInFormat("1")
	session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
	isInFormat("3")
	require.NoError(t, e.SignOut(e.Ctx, session))
	isInFormat("1")

	plain := e.Over(e.Store)
	plain.AddTOTP("alice")
	trusted := aooth.WithTrustedDevice(kit.Must(plain.TrustDevice(e.Ctx, "alice", aooth.DeviceOptions{})), "")
	require.NoError(t, plain.Try("alice", kit.Password, trusted, aooth.WithKnownDevice("")))
	require.NoError(t, plain.Try("alice", kit.Password, aooth.WithChallenge(), aooth.WithClient("192.0.2.1", "Firefox")))
	kit.Fails(t, aooth.ErrMFAInvalid, plain.VerifyMFA(e.Ctx, "alice", "000000"))
	isInFormat("2")
}
