package main

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// recording returns an application that records sessions, on the real clock.
func (s *shell) recording(opts ...kit.Option) *kit.Env {
	e := s.service(append(opts, func(c *aooth.Config) { c.Sessions.Lifetime = time.Hour })...)
	e.Clock.Set(time.Now())
	return e
}

func signIn(e *kit.Env, userAgent string) *aooth.LoginResult {
	return kit.Must(e.Login(e.Ctx, "ann", kit.Password, aooth.WithClient("192.0.2.1", userAgent), aooth.WithKnownDevice("")))
}

func TestShowListsTheLiveSessionsWithoutTheirSecrets(t *testing.T) {
	s := newShell(t)
	e := s.recording()
	e.Add("ann", aooth.WithID("1"))
	require.NotContains(t, s.out("users", "show", "ann"), "SESSION")
	for _, userAgent := range []string{"laptop", "phone", "expired"} {
		signIn(e, userAgent)
	}
	session := signIn(e, "stranger").Session
	const hostile = "a\x1b[2J\r\n\t\u009b\u202ez"
	e.Tamper("1", func(u *aooth.User) {
		u.Sessions[2].ExpiresAt = time.Now().Add(-time.Minute)
		u.Sessions[3].UserAgent = hostile
	})
	records := s.stored()[0].Sessions

	table, asJSON := s.out("users", "show", "ann"), s.out("users", "show", "ann", "--json")
	_, listed, _ := strings.Cut(table, "\n\nSESSION ")
	require.Regexp(t, `^.*USER AGENT\n.*z\n`+records[1].ID+` .* password +192.0.2.1 +phone\n`+records[0].ID+` .*laptop\n$`, listed)
	require.False(t, strings.ContainsAny(table+asJSON, "\x1b\r\t\u009b\u202e"), "%q", table+asJSON)
	for _, secret := range []string{session.Stamp, records[3].Hash} {
		require.NotContains(t, table+asJSON, secret)
	}
	var shown struct {
		Username string
		Sessions []aooth.SessionInfo
	}
	require.NoError(t, json.Unmarshal([]byte(asJSON), &shown))
	require.Equal(t, "ann", shown.Username)
	require.Len(t, shown.Sessions, 3)
	require.Equal(t, hostile, shown.Sessions[0].UserAgent)
}

func TestSignOutEndsOneRecordedSessionOrAllWithoutTheKeys(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		s := at(t, p)
		e := s.recording(kit.Keys("k1"), kit.Lockout(5))
		e.Add("ann", aooth.WithID("1"))
		lost, kept := signIn(e, "lost").Session, signIn(e, "kept").Session
		before := e.Get("ann")
		require.Len(t, before.KnownDevices, 2)
		id := before.Sessions[0].ID
		require.Contains(t, s.out("users", "show", "ann"), id)

		require.Contains(t, s.log(1, "users", "sign-out", "ann", "--session", id[1:]), "no session with the ID")
		require.Contains(t, s.log(2, "users", "sign-out", "ann", "--session", ""), "needs an ID")
		require.Equal(t, before, e.Get("ann"))

		require.Equal(t, "ended the session "+id+" of \"ann\" (ID \"1\")\n", s.out("users", "sign-out", "ann", "--session", id))
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, lost)))
		require.NotContains(t, kit.Must(e.CheckSession(e.Ctx, kept)).KnownDevices, before.KnownDevices[0])

		require.Equal(t, "signed out \"ann\" (ID \"1\")\n", s.out("users", "sign-out", "ann"))
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, kept)))
	})
}

func TestEndingASessionLeavesTheOtherKnownDevices(t *testing.T) {
	s := newShell(t)
	e := s.recording(kit.Lockout(5))
	e.Add("ann", aooth.WithID("1"))
	signIn(e, "lost")
	before := signIn(e, "kept").User
	out, log := s.run(0, "users", "sign-out", "ann", "--json", "--session", before.Sessions[0].ID)
	require.JSONEq(t, `{"done":"sign-out","id":"1","username":"ann","session":"`+before.Sessions[0].ID+`"}`, out)
	require.Empty(t, log)
	require.Equal(t, before.KnownDevices[1:], e.Get("ann").KnownDevices)
}

func TestANewPasswordOrABanEndsRecordedSessions(t *testing.T) {
	for _, command := range []string{"set-password", "deactivate"} {
		s := newShell(t)
		e := s.recording()
		e.Add("ann")
		session := signIn(e, "").Session
		s.stdin = nextPassword
		s.out("users", command, "ann")
		s.out("users", "activate", "ann")
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, session)))
	}
}

func TestSessionsStillWorkAfterAnExportAndAnImport(t *testing.T) {
	for name, keys := range map[string]struct{ before, given, after []string }{
		"in clear":          {},
		"sealed":            {before: []string{"k1"}, after: []string{"k1"}},
		"sealed on the way": {given: []string{"k1"}, after: []string{"k1"}},
		"rekeyed":           {before: []string{"k1"}, given: []string{"k2", "k1"}, after: []string{"k2"}},
	} {
		t.Run(name, func(t *testing.T) {
			from, to := newShell(t), newShell(t)
			e := from.recording(kit.Keys(keys.before...))
			e.Add("ann")
			live, ended := signIn(e, "laptop").Session, signIn(e, "phone").Session
			require.NoError(t, e.SignOut(e.Ctx, ended))
			to.stdin = from.out("export")
			require.NotContains(t, to.stdin, live.Stamp)
			to.setKeys(keys.given...)
			to.out("import", "-")

			moved := to.recording(kit.Keys(keys.after...))
			u := kit.Must(moved.CheckSession(e.Ctx, aooth.ParseSession(live.Token())))
			require.Len(t, u.Sessions, 1)
			require.Equal(t, e.Sessions(e.Get("ann")), moved.Sessions(u))
			kit.Fails(t, aooth.ErrSessionEnded, kit.Err(moved.CheckSession(e.Ctx, ended)))
		})
	}
}
