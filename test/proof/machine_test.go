package proof

import (
	"flag"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// These defaults make a run repeatable. -rapid.seed and -rapid.checks override them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "60", "rapid.steps": "60", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// A mix says what a run does. One mix of everything would seldom get far in any flow.
type mix struct {
	forgetMS int64
	recorded bool           // sessions
	setup    string         // operations that come first, in order
	weights  map[string]int // of steps, each of one operation or several
	waits    []int64
	reaches  []string // the run must meet each of these, or it proves too little
	inFull   bool     // on a database too
}

// thinning says by how much the runs of m are cut on a store. The rules are the same
// on each, and a database takes ten times as long.
func (m mix) thinning(store aooth.Store) int {
	if _, slow := store.(*sqlstore.Store); slow && !m.inFull {
		return 4
	}
	return 1
}

// check makes the runs of m, each from the same time.
func (m mix) check(t *testing.T, e *kit.Env, run func(t *rapid.T, answers tally)) {
	answers, start, thinning := tally{}, e.Clock.Now(), m.thinning(e.Store)
	rapid.Check(t, func(t *rapid.T) {
		if e.Clock.Set(start); choices(t)(thinning) == 0 {
			run(t, answers)
		}
	})
	require.NotEmpty(t, answers)
	for _, answer := range m.reaches {
		require.True(t, answers[answer] > 0 || thinning > 1, "the runs must reach %q: %v", answer, answers)
	}
}

var mixes = map[string]mix{
	"primitives": {
		inFull: true,
		weights: map[string]int{
			"login": 4, "login+trusted": 2, "totp": 3, "backup": 2, "sent": 3, "change": 2, "record": 1, "set": 1, "reset": 2, "issue": 2, "send": 2,
			"lock": 1, "unlock": 2, "activate": 3, "deactivate": 1, "toggleTOTP": 1, "toggleEmail": 1, "newBackup": 1, "trust": 2, "wait": 1,
		},
		waits: []int64{1, stepMS, lockMS, lockMS + 1, tokenMS, deviceMS, sentMS},
		reaches: []string{
			"login: OK", "login: second factor due", "login: INACTIVE", "login: LOCKED", "login: INVALID_CREDENTIALS",
			"login: INVALID_CREDENTIALS, locking", "totp: MFA_INVALID", "totp: MFA_INVALID, locking", "totp: MFA_NOT_CONFIGURED",
			"reset: TOKEN_INVALID", "set: PASSWORD_IN_HISTORY",
		},
	},
	"challenges and devices": {
		forgetMS: lockMS,
		setup:    "login+device login+device toggleTOTP toggleEmail newBackup login+challenge+device askCode",
		weights: map[string]int{
			"login": 3, "login+challenge": 2, "login+challenge+device": 6, "totp+challenge": 5, "totp+challenge+device": 2, "totp+device": 1,
			"backup+challenge": 2, "sent+challenge": 3, "checkChallenge+challenge": 1, "reauth+device": 2, "reauth+device+session": 2,
			"wrong wrong wrong": 3, "wrong+device": 2, "login+challenge+device totp+challenge totp+challenge": 4,
			"change+device+session": 2, "askCode": 1, "newBackup": 1, "wait": 5, "set": 1, "signOut": 1, "signOut+session+device": 1, "lock login+device unlock": 1,
		},
		waits: []int64{1, stepMS, stepMS, stepMS, lockMS, lockMS + 1, lockMS + 1, 10 * minute, 90 * day},
		reaches: []string{
			"totp: OK, new device", "totp: OK, known device", "totp: OK, known device under a lock", "totp: MFA_INVALID under a lock",
			"totp: TOKEN_INVALID", "sent: OK, known device", "backup: OK", "reauth: OK under a lock", "login: LOCKED",
			"change: OK under a lock", "change: INVALID_CREDENTIALS under a lock",
		},
	},
	"messages": {
		setup: "setAddress toggleEmail",
		weights: map[string]int{
			"wait askReset": 3, "wait askLink": 3, "wait askCode": 4, "askLink link": 2, "wrong wrong wrong": 1,
			"minute askCode minute askCode minute askCode sent": 4,
			"askReset": 4, "reset": 2, "askLink": 4, "link": 2, "askChange": 4, "confirm": 3, "askCode": 5, "sent": 4, "sent+challenge": 1,
			"wait": 4, "login": 1, "send": 1, "issue": 1, "toggleEmail": 1, "toggleTOTP": 1, "setAddress": 1,
			"lock": 1, "unlock": 2, "deactivate": 1, "activate": 4,
		},
		waits: []int64{minute, minute, minute, minute, minute, minute - 1, 1, sentMS, 15 * minute, hour, day},
		reaches: []string{
			"askReset: RATE_LIMITED", "askLink: RATE_LIMITED", "askChange: RATE_LIMITED", "askCode: RATE_LIMITED", "askLink: NOT_FOUND",
			"askCode: code sent under a lock", "askCode: LOCKED", "askReset: INACTIVE",
			"reset: OK", "link: OK", "link: second factor due", "confirm: OK", "confirm: TOKEN_INVALID", "sent: OK",
		},
	},
	"sessions and other ways in": {
		setup: "askChange confirm addIdentity addPasskey answer askLink login+device",
		weights: map[string]int{
			"login": 3, "wrong wrong wrong": 3, "identity": 2, "identity+device+trusted": 2, "answer": 4, "passkey": 3, "passkey+device": 2, "askLink": 2, "link+device": 2,
			"totp+challenge": 2, "checkSession+session": 3, "reauth+session": 2, "change+session": 1, "signOut+session": 1, "toggleTOTP+session": 1,
			"trust+session": 1, "addIdentity+session": 2, "removeIdentity+session": 1, "addPasskey": 2, "removePasskey+session": 1,
			"deactivate+session": 1, "activate": 3, "set": 1, "lock": 1, "unlock": 1, "wait": 2,
		},
		waits: []int64{1, stepMS, lockMS + 1, 5 * minute},
		reaches: []string{
			"identity: OK under a lock", "identity: second factor due", "identity: NOT_FOUND", "identity: LOCKED", "identity: INACTIVE",
			"passkey: OK under a lock", "passkey: OK, known device", "passkey: INVALID_CREDENTIALS", "passkey: LOCKED", "link: OK, new device",
			"checkSession: OK", "checkSession: SESSION_ENDED", "change: OK", "signOut: OK", "removePasskey: OK", "removePasskey: SESSION_ENDED",
		},
	},
	"recorded sessions": {
		recorded: true,
		setup:    "askChange confirm addIdentity login+device",
		weights: map[string]int{
			"login": 2, "login+device": 2, "identity+unattended": 2, "askLink link": 1, "addPasskey answer passkey": 1, "checkSession+session": 6,
			"login+session": 2, "reauth+session": 2, "change+session": 2, "askLink+session link+session": 1, "identity+session": 1,
			"identity+session+unattended": 1, "answer passkey+session": 1, "wrong+session wrong+session": 3, "leave+session": 1, "end": 1, "end+session": 2,
			"set+session": 1, "signOut+session": 1, "askChange+session confirm+session": 2, "setAddress+session": 1, "setAddress": 1, "record+session": 1,
			"issue+session": 1, "unlock+session": 1, "unlock": 2, "deactivate+session activate": 1, "askReset reset": 1, "wait": 8,
		},
		waits: []int64{1, idleMS/10 - 1, idleMS / 10, confirmMS - 1, confirmMS, confirmMS, idleMS - 1, idleMS},
		reaches: []string{
			"checkSession: OK", "checkSession: SESSION_ENDED", "reauth: OK", "change: OK", "link: OK", "passkey: OK", "confirm: OK",
			"end: OK", "end: CONFIRMATION_REQUIRED", "set: OK", "set: CONFIRMATION_REQUIRED", "signOut: OK", "record: CONFIRMATION_REQUIRED",
		},
	},
	"recorded sessions with a second factor": {
		recorded: true,
		forgetMS: idleMS,
		setup:    "addIdentity login+device toggleTOTP+session newBackup trust+session",
		weights: map[string]int{
			"login+device totp+challenge": 4, "login+trusted": 2, "login+device+trusted": 4, "identity+unattended totp+challenge": 1,
			"login+session+trusted totp+challenge+session": 6, "identity+session+unattended backup+challenge+session": 2, "totp+challenge+session": 2,
			"totp+session": 2, "totp+device": 2, "reauth+session": 2, "change+session": 1, "wrong+session": 2, "trust+session": 4, "distrust+session": 1,
			"toggleEmail+session": 1, "askCode+session sent+challenge+session": 1, "end": 2, "end+session": 1, "leave+session": 1,
			"checkSession+session": 4, "unlock": 2, "wait": 10,
		},
		waits: []int64{stepMS, stepMS, stepMS, lockMS + 1, lockMS + 1, confirmMS, idleMS - 1},
		reaches: []string{
			"login: OK", "login: OK, new device", "login: second factor due", "totp: OK, known device", "totp: MFA_INVALID, locking", "totp: SESSION_ENDED",
			"backup: OK, known device", "reauth: OK", "reauth: CONFIRMATION_REQUIRED", "change: CONFIRMATION_REQUIRED", "trust: OK", "trust: CONFIRMATION_REQUIRED",
		},
	},
}

func millis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}

// evenly draws each number as often as any other. rapid's own lean to 0.
var evenly = rapid.Custom(func(t *rapid.T) (n int) {
	for range 12 {
		if n *= 2; rapid.Bool().Draw(t, "bit") {
			n++
		}
	}
	return n
})

func choices(t *rapid.T) func(n int) int {
	return func(n int) int { return evenly.Draw(t, "choice") % n }
}

func newest(int) int { return 0 }

func (s *subject) draw(spec string, passwords []int, choose func(n int) int) op {
	o := s.prepare(spec, choose)
	switch o.next = choose(3); o.kind {
	case "wrong":
		o.kind, o.n = "login", 9
	case "login", "change", "reauth":
		o.n = passwords[choose(len(passwords))]
	case "totp":
		o.n = choose(5) - 2
	case "backup":
		o.n = choose(3)
	case "lock":
		o.n = choose(2)
	}
	return o
}

// setUp does the first operations of a run, to the subject and to its model.
func (s *subject) setUp(t require.TestingT, a account, setup string) account {
	for spec := range strings.FieldsSeq(setup) {
		o := s.prepare(spec, newest)
		var answer string
		answer, a = a.do(o, s.Clock.Now().UnixMilli())
		require.Equal(t, answer, s.do(o), spec)
		require.False(t, isRefusal(answer), "%s: %s", spec, answer)
	}
	return a
}

// A tally counts each kind of answer to each kind of operation.
type tally map[string]int

var particulars = regexp.MustCompile(` (to|until) \d+`)

func (m tally) count(o op, answer string) { m[o.kind+": "+particulars.ReplaceAllString(answer, "")]++ }

// weighted returns each key of the weights as often as its weight says.
func (m mix) weighted() (steps []string) {
	for _, step := range slices.Sorted(maps.Keys(m.weights)) {
		steps = append(steps, slices.Repeat([]string{step}, m.weights[step])...)
	}
	return steps
}

// repeat runs steps by their weights, and check after each.
func (m mix) repeat(t *rapid.T, c *client, do func(t *rapid.T, spec string), check func(t *rapid.T)) {
	steps := m.weighted()
	t.Repeat(map[string]func(*rapid.T){"": check, "step": func(t *rapid.T) {
		choose := choices(t)
		for spec := range strings.FieldsSeq(steps[choose(len(steps))]) {
			switch spec {
			case "wait":
				c.Clock.Advance(time.Duration(m.waits[choose(len(m.waits))]) * time.Millisecond)
			case "minute":
				c.Clock.Advance(time.Minute)
			default:
				do(t, spec)
			}
		}
	}})
}

func TestServiceAgreesWithTheModel(t *testing.T) {
	for name, m := range mixes {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, store aooth.Store) {
				t.Parallel()
				e, users := newEnv(t, store, m, lockout(m.forgetMS)), 0
				m.check(t, e, func(t *rapid.T, answers tally) {
					users++
					s, want := newSubject(e, fmt.Sprint("user", users), m)
					s.follow(t, m, s.setUp(t, want, m.setup), answers)
				})
			})
		})
	}
}

func (s *subject) follow(t *rapid.T, m mix, want account, answers tally) {
	stamp, stamps := s.Get(s.name).SecurityStamp, want.stamps
	m.repeat(t, &s.client, func(t *rapid.T, spec string) {
		o, now := s.draw(spec, []int{want.password, want.password, want.previous, 9}, choices(t)), s.Clock.Now().UnixMilli()
		t.Logf("%+v", o)
		wasLocked := want.lockHolds(now)
		var answer string
		answer, want = want.do(o, now)
		require.Equal(t, answer, s.do(o))
		if answers.count(o, answer); wasLocked {
			answers.count(o, answer+" under a lock")
		}
	}, func(t *rapid.T) {
		u := s.Get(s.name)
		u.Account.LockReason = ""
		require.Equal(t, aooth.AccountData{
			Active: want.active, Locked: want.locked, LockedByFailures: want.byFailures, LockEnds: millis(want.lockEnds),
			LastLogin: millis(want.lastLogin), FailedLoginAttempts: want.failures, FailedCodes: want.codes, LastFailure: millis(want.lastFailure),
		}, u.Account)
		require.Equal(t, s.address(want.address), u.Email)
		require.Equal(t, want.verified, u.EmailVerified)
		require.Equal(t, stamps != want.stamps, stamp != u.SecurityStamp, "the stamp")
		stamp, stamps = u.SecurityStamp, want.stamps
		s.requireSessions(t, u, want.live(s.Clock.Now().UnixMilli()))
	})
}

func (s *subject) requireSessions(t *rapid.T, u *aooth.User, want []session) {
	list := s.Sessions(u)
	require.Len(t, list, len(want))
	for i, info := range list {
		w := want[len(want)-1-i]
		require.Equal(t, aooth.SessionInfo{
			ID: s.value("session ID", w.id), Methods: strings.Fields(w.methods), MultiFactor: w.multiFactor, CreatedAt: millis(w.created),
			LastSeen: millis(w.lastSeen), ExpiresAt: millis(w.created + lifetimeMS), ConfirmedUntil: millis(w.confirmedUntil),
		}, info)
	}
}
