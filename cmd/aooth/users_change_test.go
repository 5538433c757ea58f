package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// withUsers returns a shell whose users have their names as IDs, and a service on the real clock.
func withUsers(t *testing.T, names ...string) (*shell, *kit.Env) {
	s := newShell(t)
	e := s.service(kit.Lockout(1))
	e.Clock.Set(time.Now())
	for _, name := range names {
		e.Add(name, aooth.WithID(name))
	}
	return s, e
}

func TestALockIsNotShortenedWithoutAQuestion(t *testing.T) {
	s, e := withUsers(t, "a", "b")
	require.Equal(t, "locked \"a\" (ID \"a\") with no end\n", s.out("users", "lock", "a", "--reason", "fraud"))
	require.Contains(t, s.log(2, "users", "lock", "a", "b", "--for", "1s"), `Shorten the lock of "a" (ID "a"), locked with no end for "fraud"? [y/N]`)
	require.Equal(t, aooth.LockStatus{Locked: true, Reason: "fraud"}, e.LockStatus(e.Get("a")))
	require.False(t, e.Get("b").Account.Locked)

	s.stdin = "y\n"
	s.out("users", "lock", "a", "--for", "7d")
	s.stdin = ""
	require.Contains(t, s.log(2, "users", "lock", "a", "--for", "6d"), "locked until "+when(e.Get("a").Account.LockEnds))
	for _, args := range [][]string{{"--for", "7d"}, {"--for", "8d"}, {}, {"--for", "1h", "--yes"}} {
		require.Empty(t, s.log(0, append([]string{"users", "lock", "a"}, args...)...))
		require.Equal(t, "fraud", e.Get("a").Account.LockReason)
	}
	out := s.out("users", "lock", "a", "--for", "2h", "--reason", "review", "--json")
	require.JSONEq(t, `{"done":"lock","id":"a","username":"a","lockEnds":"`+when(e.Get("a").Account.LockEnds)+`"}`, out)
	require.Equal(t, "review", e.Get("a").Account.LockReason)
}

func TestAStrangersGuessesDoNotStopAScriptFromLocking(t *testing.T) {
	s, e := withUsers(t, "a")
	require.Error(t, e.Try("a", "a guess"))
	require.True(t, e.Get("a").Account.LockedByFailures)
	s.out("users", "lock", "a", "--for", "1m")
	require.False(t, e.Get("a").Account.LockedByFailures)
}

// answerAfter is an operator who takes a while to say yes.
type answerAfter func()

func (meanwhile answerAfter) Read(p []byte) (int, error) {
	meanwhile()
	return copy(p, "y\n"), io.EOF
}

func TestALockThatWasSetDuringTheQuestionStays(t *testing.T) {
	s, e := withUsers(t, "a", "b")
	s.out("users", "lock", "a")
	_, log := s.runWith(answerAfter(func() { s.out("users", "lock", "b", "--reason", "fraud") }), 1, "users", "lock", "a", "b", "--for", "1h")
	require.Contains(t, log, `"b" (ID "b"): meanwhile the user was locked with no end for "fraud"`)
	require.NotZero(t, e.Get("a").Account.LockEnds)
	require.Zero(t, e.Get("b").Account.LockEnds)
}

func TestALockIsForATimeAboveZero(t *testing.T) {
	s, e := withUsers(t, "a")
	for _, period := range []string{"0", "0s", "0d", "-1h", "-1d", "1d-1h", "", "7", "1d7", "d", "1.2.3d", "1w", "200000d", "106751d24h"} {
		require.Contains(t, s.log(2, "users", "lock", "a", "--for="+period), "--for", period)
	}
	require.False(t, e.Get("a").Account.Locked)
	for period, hours := range map[string]time.Duration{"7d": 168, "1d12h": 36, "1.5d": 36, "120m": 2} {
		before := time.Now().Truncate(time.Millisecond)
		s.out("users", "lock", "a", "--yes", "--for", period)
		require.WithinRange(t, e.Get("a").Account.LockEnds.Add(-hours*time.Hour), before, time.Now(), period)
	}
}

func TestARefusedUserDoesNotKeepTheOthersFromTheirChange(t *testing.T) {
	s, e := withUsers(t, "a", "b", "c")
	for form, want := range map[string]string{
		"--json=false": "removed a second factor of \"a\" (ID \"a\")\nremoved a second factor of \"c\" (ID \"c\")\n",
		"--json": `{"done":"remove-mfa","id":"a","username":"a"}
{"error":"the user has no such second factor","name":"b"}
{"done":"remove-mfa","id":"c","username":"c"}
`,
	} {
		e.AddTOTP("a")
		e.AddTOTP("c")
		out, log := s.run(1, "users", "remove-mfa", "a", "b", "c", "--yes", form)
		require.Equal(t, want, out)
		require.Equal(t, "aooth: \"b\" (ID \"b\"): the user has no such second factor\n", log)
		require.Empty(t, append(e.Get("a").MFA.Methods, e.Get("c").MFA.Methods...))
	}
}

func TestEveryNameGetsItsOutcomeWhenOneIsNotFound(t *testing.T) {
	s, _ := withUsers(t, "a", "b")
	before := s.stored()
	commands := (&app{}).changeCommands(&usersFlags{})
	require.NotEmpty(t, commands)
	for _, cmd := range commands {
		out, log := s.run(1, "users", cmd.Name(), "a", "x", "b", "y", "--yes", "--json")
		require.Equal(t, 4, strings.Count(out, `{"error":`), out)
		require.Equal(t, `aooth: no user has the name "x"; for an ID, give --id
aooth: no user has the name "y"; for an ID, give --id
aooth: "a" (ID "a"): not changed, because another name was not found
aooth: "b" (ID "b"): not changed, because another name was not found
`, log)
	}
	require.Equal(t, before, s.stored())
}

func TestEveryNameGetsItsOutcomeWhenTheDatabaseFails(t *testing.T) {
	s, e := withUsers(t, "a", "b", "c")
	kit.Must(s.Open(t).Exec(`CREATE TRIGGER fault BEFORE DELETE ON ` + s.Prefix + `users WHEN old.id = 'b' BEGIN SELECT json('malformed'); END`))
	out, log := s.run(2, "users", "delete", "a", "b", "c", "--yes")
	require.Equal(t, "deleted \"a\" (ID \"a\")\n", out)
	require.Regexp(t, `"b" \(ID "b"\): .*malformed.*\n.*"c" \(ID "c"\): not changed`, log)
	require.NotNil(t, e.Get("c"))
}
