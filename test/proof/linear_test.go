package proof

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// The clock stands still during a race, a minute after the setup, so that one more
// message of each kind can go out. A mix can add its first wait to that.
var races = map[string]mix{
	"primitives": {
		inFull: true,
		setup:  "toggleTOTP toggleEmail newBackup send issue",
		weights: map[string]int{
			"login": 12, "totp": 6, "backup": 4, "sent": 2, "change": 6, "set": 1, "reset": 1, "lock": 2, "unlock": 6,
		},
	},
	"challenges and devices": {
		setup: "login+device toggleTOTP toggleEmail newBackup askCode login+challenge login+challenge+device",
		weights: map[string]int{
			"login": 4, "login+challenge+device": 8, "totp+challenge": 6, "backup+challenge": 4, "sent+challenge": 4, "askCode": 2,
			"reauth+device+session": 3, "checkChallenge+challenge": 1, "signOut+session": 1, "unlock": 2,
		},
	},
	"links and other ways in": {
		setup: "askChange confirm addIdentity addPasskey answer answer askLink askReset askChange login+device",
		weights: map[string]int{
			"askLink": 3, "link+device": 4, "askReset": 2, "reset": 1, "askChange+session": 3, "confirm": 2, "login": 4,
			"identity": 3, "addIdentity+session": 2, "removeIdentity+session": 1, "passkey": 4, "removePasskey+session": 1,
			"checkSession+session": 2, "set+session": 1, "lock": 1, "unlock": 2,
		},
	},
	"recorded sessions": {
		recorded: true,
		setup:    "addIdentity login+device identity+unattended login",
		weights: map[string]int{
			"login+device": 3, "identity+unattended": 3, "checkSession+session": 5, "login+session": 3, "reauth+session": 2, "wrong+session": 4,
			"leave+session": 2, "end": 1, "end+session": 2, "set+session": 1, "signOut+session": 2, "issue+session": 2, "unlock": 2,
		},
	},
	// A check writes LastSeen after its read, so the cap can end the session in between.
	// Hence this race, in which that write is due, has no new sessions.
	"recorded sessions that are seen": {
		recorded: true,
		setup:    "addIdentity login+device identity+unattended login",
		weights:  map[string]int{"checkSession+session": 12, "login+session": 2, "wrong+session": 3, "leave+session": 1, "end": 1, "issue+session": 2, "unlock": 1},
		waits:    []int64{idleMS / 10},
	},
	"recorded sessions with a second factor": {
		recorded: true,
		setup:    "login+device toggleTOTP+session newBackup trust+session login+trusted login",
		weights: map[string]int{
			"login+device+trusted": 4, "login+session": 5, "totp+challenge+session": 4, "backup+challenge+session": 4, "backup+challenge": 1,
			"checkSession+session": 3, "trust+session": 3, "end": 1, "leave+session": 1, "signOut+session": 1, "unlock": 2,
		},
	},
}

func TestConcurrentCallsAreLinearizable(t *testing.T) {
	for name, m := range races {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, store aooth.Store) {
				e := newEnv(t, store, m, lockout(0))
				race(t, e, m, func(round int) (account, func(string, func(int) int) op, func(op) string) {
					s, start := newSubject(e, fmt.Sprint("user", round), m)
					draw := func(spec string, choose func(int) int) op { return s.draw(spec, []int{0, 0, 1, 2}, choose) }
					return s.setUp(t, start, m.setup), draw, s.do
				})
			})
		})
	}
}

type model[M any] interface {
	do(o op, now int64) (string, M)
}

// race lets several clients call at once, and looks for an order of their calls in
// which the model gives the same answers. begin sets each round up.
func race[M model[M]](t *testing.T, e *kit.Env, m mix, begin func(round int) (M, func(string, func(int) int) op, func(op) string)) {
	const clients, calls = 6, 8
	specs, rounds, overlaps := m.weighted(), 25/m.thinning(e.Store), 0
	for round := range rounds {
		start, draw, do := begin(round)
		if e.Clock.Advance(time.Minute); m.waits != nil {
			e.Clock.Advance(time.Duration(m.waits[0]) * time.Millisecond)
		}
		var ticks atomic.Int64
		histories := make([][]porcupine.Operation, clients)
		kit.Race(clients, func(client int) error {
			r := rand.New(rand.NewPCG(uint64(max(round, 0)), uint64(max(client, 0))))
			for range calls {
				o, began := draw(specs[r.IntN(len(specs))], r.IntN), ticks.Add(1)
				answer := do(o)
				histories[client] = append(histories[client], porcupine.Operation{
					ClientId: client, Input: o, Call: began, Output: answer, Return: ticks.Add(1),
				})
			}
			return nil
		})
		history := slices.Concat(histories...)
		for _, call := range history {
			overlaps += min(int(call.Return-call.Call-1), 1)
		}
		require.True(t, porcupine.CheckOperations(porcupine.Model{
			Init:  func() any { return start },
			Equal: reflect.DeepEqual,
			Step: func(state, input, output any) (bool, any) {
				answer, next := state.(M).do(input.(op), e.Clock.Now().UnixMilli())
				return answer == output, next
			},
		}, history), "round %d: %+v", round, history)
	}
	t.Logf("%d of %d calls overlapped another", overlaps, rounds*clients*calls)
	require.NotZero(t, overlaps)
}
