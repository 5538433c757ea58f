package sqlstore_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const (
	sessionTask = "session: "
	sessionCap  = 60
)

// A job about sessions needs a service of its own, so it is taken before TestMain sees it.
func init() {
	var j job
	if json.Unmarshal([]byte(os.Getenv(jobVariable)), &j) == nil && strings.HasPrefix(j.Task, sessionTask) {
		j.workWithSessions()
		os.Exit(0)
	}
}

func recordSessions(c *aooth.Config) {
	c.Password.Algorithm, c.Lockout.Threshold, c.EncryptionKeys = kit.Cheap, 5, []aooth.Key{kit.Key("k1")}
	c.Sessions = aooth.SessionConfig{Lifetime: 100 * 365 * 24 * time.Hour, Max: sessionCap}
}

// workWithSessions is work for a job whose argument is the token of a session of alice.
func (j job) workWithSessions() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	var clock kit.Clock
	clock.Set(j.Now)
	cfg := aooth.Config{Clock: clock.Now}
	recordSessions(&cfg)
	svc, session := kit.Must(aooth.NewUserService(j.Place.On(j.Place.Connect()), cfg)), aooth.ParseSession(j.Arg)
	// So whatever a process remembers of a good session, it remembers of this one.
	alice := kit.Must(svc.CheckSession(ctx, session))
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)

	// The first call ends the session, and then creates bob to say so. The others keep
	// writing LastSeen, and answer with the first check that they begin after that.
	endAmongChecks := func(end func() error) func(int) error {
		return func(i int) error {
			if i == 0 {
				return errors.Join(end(), kit.Err(svc.CreateUser(ctx, "bob", kit.Password)))
			}
			for ; ; time.Sleep(time.Millisecond) {
				_, noBob := svc.GetUser(ctx, "bob")
				clock.Advance(5 * time.Minute)
				if _, err := svc.CheckSession(ctx, session); !errors.Is(noBob, aooth.ErrNotFound) {
					return err
				}
			}
		}
	}
	task := map[string]func(int) error{
		"sign in":  func(int) error { return kit.Err(svc.Login(ctx, "alice", kit.Password)) },
		"confirm":  func(int) error { return kit.Err(svc.For(new(session)).Login(ctx, "alice", kit.Password)) },
		"guess":    func(int) error { return svc.For(new(session)).Reauthenticate(ctx, "alice", "wrong") },
		"end":      endAmongChecks(func() error { return svc.EndSession(ctx, "alice", svc.Sessions(alice)[0].ID) }),
		"sign out": endAmongChecks(func() error { return svc.SignOut(ctx, session) }),
	}[strings.TrimPrefix(j.Task, sessionTask)]
	for outcome, n := range kit.Race(j.Calls, func(i int) error { return task(j.First + i) }) {
		fmt.Print(strings.Repeat(string(outcome)+"\n", n))
	}
}

// A fleet makes some calls at once from each of 4 processes, with a new session of alice.
type fleet func(task string, callsEach int) kit.Tally

func eachFleet(t *testing.T, test func(t *testing.T, e *kit.Env, race fleet)) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		e := kit.New(t, p.Store(t), recordSessions)
		e.Add("alice")
		test(t, e, func(task string, callsEach int) kit.Tally {
			token := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session.Token()
			var jobs []job
			for i := range 4 {
				jobs = append(jobs, job{Place: p, Task: sessionTask + task, Arg: token, First: i * callsEach, Calls: callsEach, Now: e.Clock.Now()})
			}
			return raceJobs(t, jobs)
		})
	})
}

func TestNoSessionIsLostAndTheCapIsExactAcrossProcesses(t *testing.T) {
	eachFleet(t, func(t *testing.T, e *kit.Env, race fleet) {
		for _, want := range []int{1 + 40, sessionCap} {
			require.Equal(t, kit.Tally{kit.OK: 40}, race("sign in", 10))
			require.Len(t, e.Sessions(e.Get("alice")), want)
		}
	})
}

func TestOfTheCopiesOfASessionOneIsConfirmedAcrossProcesses(t *testing.T) {
	eachFleet(t, func(t *testing.T, e *kit.Env, race fleet) {
		require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrSessionEnded: 47}, race("confirm", 12))
		require.Len(t, e.Sessions(e.Get("alice")), 1)
	})
}

func TestSessionGetsFiveWrongGuessesAcrossProcesses(t *testing.T) {
	eachFleet(t, func(t *testing.T, e *kit.Env, race fleet) {
		require.Equal(t, kit.Tally{aooth.ErrInvalidCredentials: 5, aooth.ErrSessionEnded: 43}, race("guess", 12))
		require.Empty(t, e.Sessions(e.Get("alice")))
	})
}

func TestEndedSessionIsRefusedAtOnceAndStaysEndedAcrossProcesses(t *testing.T) {
	eachFleet(t, func(t *testing.T, e *kit.Env, race fleet) {
		for _, task := range []string{"end", "sign out"} {
			require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrSessionEnded: 7}, race(task, 2), task)
			require.Empty(t, e.Sessions(e.Get("alice")), task)
			require.NoError(t, e.DeleteUser(e.Ctx, "bob"))
		}
	})
}
