package proof

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// A crowd does the operations of a directory to a real service.
type crowd struct{ client }

func newCrowd(e *kit.Env) *crowd {
	for _, u := range kit.Must(e.Store.List(e.Ctx, "", 100)) {
		kit.Must(0, e.Store.Delete(e.Ctx, u.ID))
	}
	return &crowd{client{Env: e, vault: newVault(), name: "bücher"}}
}

func (c *crowd) draw(spec string, choose func(n int) int) op {
	o := c.prepare(spec, choose)
	o.n, o.next = 1+choose(addresses), choose(addresses)
	return o
}

func (c *crowd) do(o op) string {
	ctx, address, used, role := c.Ctx, c.address(o.n), c.value(spends[o.kind], o.use), aooth.WithExtras(map[string]int{"role": o.next})
	next := password(o.id)
	var err error
	switch o.kind {
	case "signUp":
		return c.received(o)(c.RequestSignUp(ctx, address, role))
	case "invite":
		return c.received(o)(c.RequestSignUp(ctx, address, role, aooth.WithInviter("admin")))
	case "askReset":
		return c.received(o)(c.RequestPasswordReset(ctx, address))
	case "askChange":
		return c.received(o)(c.RequestEmailChange(ctx, address, c.address(o.next+1)))
	case "prune":
		return fmt.Sprint("pruned ", kit.Must(c.PruneSignUps(ctx)))
	case "confirm":
		return answerOf(kit.Err(c.ConfirmEmail(ctx, used)))
	case "enter":
		return answerOf(c.Try(address, used))
	case "ban":
		return answerOf(c.DeactivateAccount(ctx, address))
	case "delete":
		return answerOf(c.DeleteUser(ctx, address))
	case "complete":
		_, err = c.CompleteSignUp(ctx, used, usernames[o.next], next, next)
	case "reset":
		_, err = c.ResetPassword(ctx, used, next, next)
	case "set":
		err = c.SetPassword(ctx, address, next)
	case "create":
		_, err = c.CreateUser(ctx, fmt.Sprint("made", o.id), next, aooth.WithActive(), aooth.WithEmail(address))
	default:
		panic("no such operation: " + o.kind)
	}
	if err == nil {
		c.keep("password", o.id, next)
	}
	return answerOf(err)
}

// agree does an operation to the service and to its model.
func (c *crowd) agree(t require.TestingT, d directory, o op) (string, directory) {
	answer, d := d.do(o, c.Clock.Now().UnixMilli())
	require.Equal(t, answer, c.do(o), "%+v", o)
	return answer, d
}

func (c *crowd) requireState(t require.TestingT, d directory) {
	const format = "%s at %s: active %t, pending %t, verified %t, invited %t, role %d, password %t"
	var want, got []string
	for n, p := range d {
		if p.standing != nobody {
			want = append(want, fmt.Sprintf(format, cmp.Or(p.name, c.address(n)), c.address(n),
				p.standing == active, p.standing == pending, p.verified, p.invited, p.role, p.password != 0))
		}
	}
	for _, u := range kit.Must(c.ListUsers(c.Ctx, "", 0)) {
		var extras struct{ Role int }
		require.NoError(t, u.DecodeExtras(&extras))
		got = append(got, fmt.Sprintf(format, u.Username, u.Email,
			u.Account.Active, u.Account.Pending, u.EmailVerified, u.Account.InvitedBy != "", extras.Role, u.Password.Hash != ""))
	}
	require.ElementsMatch(t, want, got)
}

func TestSignUpsAndChangesOfAddressAgreeWithTheModel(t *testing.T) {
	m := mix{
		weights: map[string]int{
			"signUp": 7, "invite": 3, "complete": 4, "askReset": 3, "reset": 2, "askChange": 4, "confirm": 3, "askChange confirm": 3,
			"enter": 2, "set": 1, "create": 1, "ban": 1, "delete": 4, "prune": 2, "wait": 9,
		},
		waits: []int64{minute, minute, minute, minute, minute - 1, 1, hour, day, 7 * day},
		reaches: []string{
			"signUp: sign-up sent", "signUp: reset sent", "signUp: RATE_LIMITED", "signUp: INACTIVE", "askReset: sign-up sent",
			"invite: sign-up sent", "invite: ALREADY_EXISTS", "invite: RATE_LIMITED", "invite: INACTIVE", "set: INACTIVE", "enter: OK",
			"complete: OK", "complete: ALREADY_EXISTS", "complete: TOKEN_INVALID", "reset: OK", "prune: pruned 1", "prune: pruned 2",
			"confirm: OK", "confirm: ALREADY_EXISTS", "confirm: OK over a sign-up", "create: OK over a sign-up", "create: ALREADY_EXISTS",
		},
	}
	eachStore(t, func(t *testing.T, store aooth.Store) {
		t.Parallel()
		e := newEnv(t, store, m, aooth.LockoutConfig{})
		m.check(t, e, func(t *rapid.T, answers tally) {
			c, want := newCrowd(e), directory{}
			m.repeat(t, &c.client, func(t *rapid.T, spec string) {
				o := c.draw(spec, choices(t))
				t.Logf("%+v", o)
				answer, next := c.agree(t, want, o)
				if (o.kind == "confirm" || o.kind == "create") && next.count(pending) < want.count(pending) {
					answer += " over a sign-up"
				}
				answers.count(o, answer)
				want = next
			}, func(t *rapid.T) { c.requireState(t, want) })
		})
	}, withoutDeleteIf)
}

func (d directory) count(s standing) (n int) {
	for _, p := range d {
		if p.standing == s {
			n++
		}
	}
	return n
}

// A sign-up that gives way is deleted in a write of its own, which others can see.
// So no race here has both a sign-up that nobody invited and a proof of its address.
func TestConcurrentSignUpsAndChangesOfAddressAreLinearizable(t *testing.T) {
	for name, m := range map[string]mix{
		"sign-ups": {
			setup:   "signUp:1 week signUp:2",
			weights: map[string]int{"signUp": 6, "invite": 2, "complete": 6, "askReset": 2, "reset": 2, "enter": 2, "set": 2, "ban": 1, "prune": 2},
		},
		"changes": {
			setup:   "create:1 create:2 askChange:1 askChange:2",
			weights: map[string]int{"confirm": 6, "askChange": 5, "invite": 1, "complete": 1, "create": 1, "askReset": 2, "reset": 1, "enter": 3},
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, store aooth.Store) {
				e := newEnv(t, store, m, aooth.LockoutConfig{})
				race(t, e, m, func(int) (vagueDirectory, func(string, func(int) int) op, func(op) string) {
					c := newCrowd(e)
					return vagueDirectory{c.setUp(t, m.setup)}, c.draw, func(o op) string { return vague(o, c.do(o)) }
				})
			})
		})
	}
}

// setUp does operations of the form kind:address. All changes go to the last address.
func (c *crowd) setUp(t *testing.T, setup string) (d directory) {
	for step := range strings.FieldsSeq(setup) {
		kind, address, ok := strings.Cut(step, ":")
		if !ok {
			c.Clock.Set(c.Clock.Now().AddDate(0, 0, 7))
			continue
		}
		o := c.prepare(kind, newest)
		o.n, o.next = int(address[0]-'0'), addresses-1
		_, d = c.agree(t, d, o)
	}
	return d
}

// ConfirmEmail reads the token and then the holder of the address, so in a race
// either may be given as the reason for a refusal.
type vagueDirectory struct{ directory }

func vague(o op, answer string) string {
	if o.kind == "confirm" && answer == "ALREADY_EXISTS" {
		return "TOKEN_INVALID"
	}
	return answer
}

func (d vagueDirectory) do(o op, now int64) (string, vagueDirectory) {
	answer, next := d.directory.do(o, now)
	return vague(o, answer), vagueDirectory{next}
}
