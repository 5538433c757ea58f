package proof

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

var random = regexp.MustCompile(`"([0-9a-f]{64}|[0-9a-f]{16}|[A-Z2-7]{26}|[A-Z2-7]{32}|t\$[^"]+)"`)

// describe returns the users in clear. Which password works stands in for its hash,
// which an upgrade may replace.
func describe(e *kit.Env) string {
	var out strings.Builder
	for _, u := range kit.Must(e.ListUsers(e.Ctx, "", 0)) {
		if u.Password.Hash != "" {
			u.Password.Hash = fmt.Sprint(kit.Must(e.VerifyPassword(e.Ctx, u.Username, kit.Password)), kit.Must(e.VerifyPassword(e.Ctx, u.Username, "next")))
		}
		out.Write(kit.Must(aooth.EncodeUser(u)))
	}
	return out.String()
}

// A trial plays the calls of a scene, each time from the start.
type trial struct {
	*scene
	began      string
	sixMethods bool // the store has no DeleteIf
	asAlice    bool // the calls go through For
}

// state describes the store so that two runs compare equal: a random value shows
// only as the one that the scene began with, or as a new one.
func (tr trial) state(description string) string {
	return random.ReplaceAllStringFunc(description, func(value string) string {
		return fmt.Sprintf(`"kept: %t"`, strings.Contains(tr.began, value))
	})
}

type run struct {
	outcome    aooth.ErrorType
	after      string
	events     []aooth.EventType
	storeCalls int
	renewed    bool // the session of For
}

// A fault strikes the store call of a number, before or after it takes effect.
type fault struct {
	at            int
	after, cancel bool
	twice         bool
}

// play also returns the service, for a second try.
func (tr trial) play(t *testing.T, name string, f fault) (r run, direct *kit.Env) {
	var store aooth.Store = aooth.NewMemoryStore()
	if tr.sixMethods {
		store = struct{ aooth.Store }{store}
	}
	direct = tr.stage(t, store)
	ctx, cancel := context.WithCancel(tr.Ctx)
	defer cancel()
	cause := errors.New("injected")
	if f.cancel {
		cause = context.Canceled
	}
	strike := func(after bool) error {
		if r.storeCalls != f.at || after != f.after {
			return nil
		}
		if f.cancel {
			cancel()
			return nil
		}
		return cause
	}
	inner := store
	if f.twice {
		inner = kit.Twice{Store: inner}
	}
	e := tr.serve(hook(inner, store, func(_ string, call func() error) error {
		r.storeCalls++
		if err := strike(false); err != nil {
			return err
		}
		err := call()
		if struck := strike(true); struck != nil {
			return struck
		}
		return err
	}), &r.events)

	session := tr.alice
	err := tr.call(ctx, t, tr.view(e, &session), name)
	if r.renewed = session != tr.alice; r.renewed {
		require.NoError(t, kit.Err(direct.For(&session).GetUser(tr.Ctx, "alice")), "the caller got a session that was not stored")
	}
	if r.outcome = kit.Outcome(err); r.outcome == aooth.ErrUnavailable {
		require.ErrorIs(t, err, cause)
	}
	r.after = tr.state(describe(direct))
	return r, direct
}

func (tr trial) view(e *kit.Env, session *aooth.Session) *aooth.UserService {
	if tr.asAlice {
		return e.For(session)
	}
	return e.UserService
}

// strike plays a call with a fault at each of its store calls, and returns how many
// it injected. stopped judges a run that the fault ended.
func (tr trial) strike(t *testing.T, name string, stopped func(clean, got run, direct *kit.Env, f fault)) (injected int) {
	clean, _ := tr.play(t, name, fault{})
	require.Equal(t, strings.Contains(name, " wrong") || name == "Login unknown", clean.outcome != kit.OK, clean.outcome)
	twice, _ := tr.play(t, name, fault{twice: true})
	require.Equal(t, clean, twice, "with each callback run twice")

	for at := 1; at <= clean.storeCalls; at++ {
		for mode := range 8 {
			f := fault{at, mode&1 != 0, mode&2 != 0, mode&4 != 0}
			got, direct := tr.play(t, name, f)
			injected++
			if got.outcome == aooth.ErrUnavailable {
				stopped(clean, got, direct, f)
				continue
			}
			// A check of a session is good without its write of LastSeen.
			if name == "CheckSession" && (at == 2 || f.cancel && f.after) {
				require.Equal(t, kit.OK, got.outcome, "%+v", f)
				require.Empty(t, got.events, "%+v", f)
				require.Contains(t, []string{tr.state(tr.began), clean.after}, got.after, "%+v", f)
				continue
			}
			// Any other answer must be the true one, stored in full. A failed
			// store call allows one only if it was the upgrade of the hash.
			require.True(t, f.cancel && f.after || strings.Fields(name)[0] == "Login" && at == 3, "answered %s despite %+v", got.outcome, f)
			got.storeCalls = clean.storeCalls
			require.Equal(t, clean, got, "%+v", f)
		}
	}
	return injected
}

func eachTrial(t *testing.T, test func(t *testing.T, tr trial)) {
	eachScene(t, func(t *testing.T, s *scene) { test(t, trial{scene: s, began: describe(s.Env)}) })
}

// takesSteps reports whether a call writes to more than one user, or deletes one.
func takesSteps(name string) bool {
	return strings.HasSuffix(name, " over a sign-up") || name == "PruneSignUps"
}

func TestEveryStoreCallOfEveryMethodMayFail(t *testing.T) {
	eachTrial(t, func(t *testing.T, tr trial) {
		tr.strikeEach(t, slices.DeleteFunc(slices.Collect(maps.Keys(tr.calls)), takesSteps))
	})
}

// These calls confirm a session, give it a new secret, or count against it.
func TestCallThroughARecordedSessionMayFail(t *testing.T) {
	s := newScene(t, true)
	trial{scene: s, began: describe(s.Env), asAlice: true}.strikeEach(t, []string{
		"Login", "Login wrong", "CompleteLogin", "CompleteLogin wrong", "LoginWithPasskey", "Reauthenticate", "SetPassword",
		"SignOutEverywhere", "EndSession", "ConfirmEmail", "VerifyTOTPSetupCode", "TrustDevice",
	})
}

func (tr trial) strikeEach(t *testing.T, names []string) {
	injected := 0
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			injected += tr.strike(t, name, func(clean, got run, _ *kit.Env, f fault) {
				require.Contains(t, []string{tr.state(tr.began), clean.after}, got.after, "half-written: %+v", f)
				require.Empty(t, got.events, "%+v", f)
				require.False(t, got.renewed, "a call that failed changed the caller's session: %+v", f)
			})
		})
	}
	t.Logf("%d faults injected", injected)
}

// Such a call can stop between its writes. Nothing may then be lost or stay in the way.
func TestCallOfSeveralWritesThatFailsIsFinishedByASecondTry(t *testing.T) {
	eachTrial(t, finishByASecondTry)
}

func finishByASecondTry(t *testing.T, tr trial) {
	for name := range tr.calls {
		if tr.asAlice = name == "DeleteUser"; !takesSteps(name) && !tr.asAlice {
			continue
		}
		for _, tr.sixMethods = range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", with DeleteIf ", !tr.sixMethods), func(t *testing.T) {
				pruned := func(e *kit.Env) string {
					kit.Must(e.PruneSignUps(e.Ctx))
					return tr.state(describe(e))
				}
				_, direct := tr.play(t, name, fault{})
				want := pruned(direct)
				tr.strike(t, name, func(clean, got run, direct *kit.Env, f fault) {
					require.Subset(t, clean.events, got.events, "%+v", f)
					if got.after != clean.after {
						require.NoError(t, tr.call(tr.Ctx, t, tr.view(direct, new(tr.alice)), name), "%+v", f)
					}
					require.Equal(t, want, pruned(direct), "%+v", f)
				})
			})
		}
	}
}
