package sqlstore_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// flowTasks are what a worker can do with the words of its argument.
func flowTasks(ctx context.Context, svc *aooth.UserService, arg string) map[string]func(int) error {
	const next = "the next password"
	words := strings.Fields(arg)
	return map[string]func(int) error{
		"known device": func(int) error { return kit.Err(svc.Login(ctx, "alice", "wrong", aooth.WithKnownDevice(arg))) },
		// Each call has a code of its own, so only the challenge can keep a second one out.
		"challenge": func(i int) error {
			return kit.Err(svc.CompleteLogin(ctx, words[0], aooth.BackupCodeFactor(words[1+i])))
		},
		"wrong code": func(int) error { return kit.Err(svc.CompleteLogin(ctx, arg, aooth.TOTPFactor("wrong"))) },
		"passkey":    func(int) error { return kit.Err(svc.LoginWithPasskey(ctx, kit.Browser, []byte(arg))) },

		"request sign-up":    func(int) error { return kit.Err(svc.RequestSignUp(ctx, arg)) },
		"request invitation": func(int) error { return kit.Err(svc.RequestSignUp(ctx, arg, aooth.WithInviter("admin"))) },
		"request reset":      func(int) error { return kit.Err(svc.RequestPasswordReset(ctx, "alice")) },
		"request link":       func(int) error { return kit.Err(svc.RequestLoginLink(ctx, "alice")) },
		"request change":     func(int) error { return kit.Err(svc.RequestEmailChange(ctx, "alice", arg)) },
		"request code":       func(int) error { return kit.Err(svc.RequestMFACode(ctx, "alice", "sms")) },

		"sign-up": func(i int) error { return kit.Err(svc.CompleteSignUp(ctx, words[i%len(words)], "", next, next)) },
		"reset":   func(i int) error { return kit.Err(svc.ResetPassword(ctx, words[i%len(words)], next, next)) },
		"link":    func(i int) error { return kit.Err(svc.LoginWithLink(ctx, words[i%len(words)])) },
		"change":  func(i int) error { return kit.Err(svc.ConfirmEmail(ctx, words[i%len(words)])) },
	}
}

// A crowd makes 50 calls at once from 4 processes, to a store that has alice.
type crowd func(task string, words ...string) kit.Tally

func eachCrowd(t *testing.T, test func(t *testing.T, e *kit.Env, fifty crowd)) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		e := kit.New(t, p.Store(t), passkeykit.Site, kit.Lockout(5))
		e.Add("alice", aooth.WithEmail("alice@example.com"))
		test(t, e, func(task string, words ...string) kit.Tally {
			var jobs []job
			first := 0
			for _, calls := range []int{13, 13, 12, 12} {
				jobs = append(jobs, job{Place: p, Task: task, Arg: strings.Join(words, " "), First: first, Calls: calls, Now: e.Clock.Now()})
				first += calls
			}
			return raceJobs(t, jobs)
		})
	})
}

func oneWinner(loss aooth.ErrorType) kit.Tally { return kit.Tally{kit.OK: 1, loss: 49} }

func TestChallengeHasOneWinnerAcrossProcesses(t *testing.T) {
	eachCrowd(t, func(t *testing.T, e *kit.Env, fifty crowd) {
		e.AddTOTP("alice")
		codes := kit.Must(e.GenerateBackupCodes(e.Ctx, "alice", 50))
		challenge := kit.Must(e.Login(e.Ctx, "alice", kit.Password, aooth.WithChallenge())).Challenge
		require.Equal(t, oneWinner(aooth.ErrTokenInvalid), fifty("challenge", append([]string{challenge}, codes...)...))
		require.Len(t, e.Get("alice").BackupCodes, 49, "a loser's code is not spent")
		require.Zero(t, e.Failures("alice"))
	})
}

func TestEachKindOfLinkHasOneWinnerAcrossProcesses(t *testing.T) {
	eachCrowd(t, func(t *testing.T, e *kit.Env, fifty crowd) {
		for _, c := range []struct {
			task    string
			request func() (*aooth.Message, error)
		}{
			{"sign-up", func() (*aooth.Message, error) { return e.RequestSignUp(e.Ctx, "bob@example.com") }},
			{"sign-up", func() (*aooth.Message, error) {
				return e.RequestSignUp(e.Ctx, "carol@example.com", aooth.WithInviter("admin"))
			}},
			{"reset", func() (*aooth.Message, error) { return e.RequestPasswordReset(e.Ctx, "alice") }},
			{"link", func() (*aooth.Message, error) { return e.RequestLoginLink(e.Ctx, "alice") }},
			{"change", func() (*aooth.Message, error) { return e.RequestEmailChange(e.Ctx, "alice", "new@example.com") }},
		} {
			// Two links, because using one must end the other.
			older := kit.Must(c.request()).Token
			e.Clock.Advance(time.Minute)
			require.Equal(t, oneWinner(aooth.ErrTokenInvalid), fifty(c.task, older, kit.Must(c.request()).Token), c.task)
		}
	})
}

func TestPasskeyResponseHasOneWinnerAcrossProcesses(t *testing.T) {
	eachCrowd(t, func(t *testing.T, e *kit.Env, fifty crowd) {
		response := e.AddPasskey("alice").Get(kit.Must(e.BeginPasskeyLogin(e.Ctx, kit.Browser)))
		require.Equal(t, oneWinner(aooth.ErrInvalidCredentials), fifty("passkey", string(response)))
		require.Zero(t, e.Failures("alice"))
	})
}

func TestSimultaneousRequestsGiveOneMessageAcrossProcesses(t *testing.T) {
	eachCrowd(t, func(t *testing.T, e *kit.Env, fifty crowd) {
		e.SendCode("alice", "sms", true)
		for _, kind := range []string{"sign-up", "invitation", "reset", "link", "change", "code"} {
			require.Equal(t, oneWinner(aooth.ErrRateLimited), fifty("request "+kind, kind+"@example.com"), kind)
		}
		require.Equal(t, 2, kit.Must(e.CountUsers(e.Ctx, aooth.Filter{Pending: true})))
	})
}

func TestStrangersAndAKnownDeviceGetFiveVerdictsEachAcrossProcesses(t *testing.T) {
	eachCrowd(t, func(t *testing.T, e *kit.Env, fifty crowd) {
		device := func() string {
			return kit.Must(e.Login(e.Ctx, "alice", kit.Password, aooth.WithKnownDevice(""))).Device
		}
		stolen, phone, laptop := device(), device(), device()
		e.AddTOTP("alice")
		begin := func(device string) (*aooth.LoginResult, error) {
			return e.Login(e.Ctx, "alice", kit.Password, aooth.WithChallenge(), aooth.WithKnownDevice(device))
		}
		five := func(verdict aooth.ErrorType) kit.Tally { return kit.Tally{verdict: 5, aooth.ErrLocked: 45} }

		require.Equal(t, five(aooth.ErrInvalidCredentials), fifty("known device", "a-made-up-token"))
		require.Equal(t, five(aooth.ErrInvalidCredentials), fifty("known device", stolen))
		require.Equal(t, five(aooth.ErrMFAInvalid), fifty("wrong code", kit.Must(begin(phone)).Challenge))
		require.Equal(t, 5, e.Failures("alice"))
		kit.Fails(t, aooth.ErrLocked, kit.Err(begin(stolen)))
		require.NoError(t, kit.Err(e.CompleteLogin(e.Ctx, kit.Must(begin(laptop)).Challenge, aooth.TOTPFactor(e.Code(kit.TOTPSecret)))))
	})
}
