//go:build !race

package proof

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// The property tests have no model of the service, so they cannot share a mistake
// with it. Several parties make random moves, each with only what that party could
// know, and the test states what none of them may ever achieve. A run has one
// goroutine, so the race detector would only make it slower.

const (
	ann     = "ann"
	annMail = "ann@example.org"
	phone   = "+12025550143"
)

// A world is one run: a service, and all the mail that it has sent.
type world struct {
	*kit.Env
	t        *rapid.T
	choose   func(n int) int
	config   []kit.Option
	recorded bool // sessions
	mail     []*aooth.Message
	story    []string
	answers  tally
	serial   int
}

// A move is something that a party tries.
type move struct {
	weight int
	name   string
	do     func() error
}

const confirmFor = 10 * time.Minute

var recordedSessions = aooth.SessionConfig{Lifetime: 12 * time.Hour, Idle: 30 * time.Minute}

// play is playWith, both without recorded sessions and with them.
func play(t *testing.T, reaches []string, begin func(w *world) []move) {
	t.Parallel()
	t.Run("stamps", func(t *testing.T) { playWith(t, aooth.SessionConfig{}, reaches, begin) })
	t.Run("recorded sessions", func(t *testing.T) { playWith(t, recordedSessions, reaches, begin) })
}

// playWith makes random runs of the moves that begin returns. Together the runs must
// meet each answer in reaches, or they prove too little.
func playWith(t *testing.T, sessions aooth.SessionConfig, reaches []string, begin func(w *world) []move) {
	t.Parallel()
	answers, config := tally{}, []kit.Option{
		kit.History(1), kit.Lockout(threshold), passkeykit.Site, kit.Policies(aooth.MinLength(8)), func(c *aooth.Config) { c.Sessions = sessions },
	}
	rapid.Check(t, func(run *rapid.T) {
		w := &world{Env: kit.Memory(t, config...), t: run, choose: choices(run), config: config, recorded: sessions.Lifetime > 0, answers: answers}
		var moves []move
		for _, m := range begin(w) {
			moves = append(moves, slices.Repeat([]move{m}, m.weight)...)
		}
		run.Repeat(map[string]func(*rapid.T){"move": func(*rapid.T) {
			m := oneOf(w, moves...)
			w.story = append(w.story, m.name)
			w.answered(m.name, m.do())
		}})
	})
	for _, answer := range reaches {
		require.NotZero(t, answers[answer], "the runs must reach %q: %v", answer, answers)
	}
}

func (w *world) answered(name string, err error) {
	answer := strings.TrimPrefix(string(kit.Outcome(err)), "foreign: ")
	w.note("→ %s", answer)
	w.answers[name+": "+answer]++
}

// note adds a detail to the story of the present move.
func (w *world) note(format string, args ...any) {
	if len(w.story) == 0 {
		w.story = []string{"at first"}
	}
	w.story[len(w.story)-1] += " " + fmt.Sprintf(format, args...)
}

// never fails the run with its story if something has happened.
func (w *world) never(happened bool, format string, args ...any) {
	if happened {
		w.t.Fatalf("%s:\n  %s", fmt.Sprintf(format, args...), strings.Join(w.story, "\n  "))
	}
}

func oneOf[T any](w *world, all ...T) T { return all[w.choose(len(all))] }

// pick is oneOf for a choice that belongs in the story.
func pick[T any](w *world, all ...T) T {
	v := oneOf(w, all...)
	w.note("(%v)", v)
	return v
}

func (w *world) wait(weight int, durations ...time.Duration) move {
	return move{weight, "time passes", func() error { w.Clock.Advance(pick(w, durations...)); return nil }}
}

// fresh returns a word that nobody has used, good as a password.
func (w *world) fresh() string {
	w.serial++
	return fmt.Sprint("fresh-word-", w.serial)
}

// fork returns a service over a copy of the store and of the clock, for trying
// something without leaving a trace.
func (w *world) fork() *kit.Env {
	store := aooth.NewMemoryStore()
	for _, u := range kit.Must(w.Store.List(w.Ctx, "", 100)) {
		require.NoError(w.t, store.Create(w.Ctx, u))
	}
	e := *w.Env
	e.Clock = &kit.Clock{}
	e.Clock.Set(w.Clock.Now())
	return e.Over(store, w.config...)
}

// post delivers the result of a request.
func (w *world) post(m *aooth.Message, err error) error {
	if err == nil {
		w.mail = append(w.mail, m)
	}
	return err
}

// A party is one person, with what that person knows and what the browser keeps.
type party struct {
	w                          *world
	reads                      []string // addresses and numbers, in lower case
	hasAuthenticator           bool
	password                   string
	session                    aooth.Session
	challenge, device, trusted string
	backup                     []string
	// signedIn, if set, is told of each complete sign-in.
	signedIn func(*aooth.LoginResult)
}

// owner returns ann, who has every factor and reads every message.
func (w *world) owner(reads ...string) *party {
	return &party{w: w, reads: append(reads, annMail, phone), hasAuthenticator: true, password: kit.Password}
}

func (p *party) canRead(address string) bool {
	return slices.Contains(p.reads, strings.ToLower(address))
}

// newest returns the token of the last message for a purpose that p can read.
func (p *party) newest(purpose aooth.TokenPurpose) string {
	for _, m := range slices.Backward(p.w.mail) {
		if m.Purpose == purpose && p.canRead(m.To) {
			return m.Token
		}
	}
	return "none"
}

func (p *party) cookies() []aooth.LoginOption {
	return []aooth.LoginOption{aooth.WithChallenge(), aooth.WithKnownDevice(p.device), aooth.WithTrustedDevice(p.trusted, "")}
}

// view acts for p's session.
func (p *party) view() *aooth.UserService { return p.w.For(&p.session).FromDevice(p.device) }

var errSecondFactorDue = errors.New("second factor due")

// keep takes the result of a step of a sign-in.
func (p *party) keep(result *aooth.LoginResult, err error) error {
	if err != nil {
		return err
	}
	if result.Session == (aooth.Session{}) {
		p.challenge = result.Challenge
		return errSecondFactorDue
	}
	if p.session = result.Session; result.Device != "" {
		p.device = result.Device
	}
	if p.signedIn != nil {
		p.signedIn(result)
	}
	return nil
}

func (p *party) login(svc *aooth.UserService) error {
	return p.keep(svc.Login(p.w.Ctx, ann, p.password, p.cookies()...))
}

// loginByLink asks for a link and follows the newest.
func (p *party) loginByLink(svc *aooth.UserService) error {
	_ = p.w.post(svc.RequestLoginLink(p.w.Ctx, ann))
	return p.keep(svc.LoginWithLink(p.w.Ctx, p.newest(aooth.PurposeLoginLink), p.cookies()...))
}

// reset asks for a link, and sets a password with the newest.
func (p *party) reset() error {
	w, next := p.w, p.w.fresh()
	_ = w.post(w.RequestPasswordReset(w.Ctx, ann))
	return p.learn(next, kit.Err(w.ResetPassword(w.Ctx, p.newest(aooth.PurposePasswordReset), next, next)))
}

func (p *party) changePassword(svc *aooth.UserService) error {
	next := p.w.fresh()
	return p.learn(next, svc.ChangePassword(p.w.Ctx, ann, p.password, next, next))
}

func (p *party) learn(password string, err error) error {
	if err == nil {
		p.password = password
	}
	return err
}

// code returns the best code that p can get for a method. It waits a minute first,
// so that neither the limit on messages nor a used code is in the way.
func (p *party) code(svc *aooth.UserService, method string) string {
	w := p.w
	w.Clock.Advance(time.Minute)
	switch {
	case method == "totp" && p.hasAuthenticator:
		return w.Code(kit.TOTPSecret)
	case method == "totp":
		return "none"
	}
	_ = w.post(svc.RequestMFACode(w.Ctx, ann, method))
	return p.newest(aooth.PurposeMFACode)
}

// answer completes p's challenge with a method, or with "backup".
func (p *party) answer(svc *aooth.UserService, method string) error {
	factor := aooth.BackupCodeFactor("none")
	switch {
	case method == "totp":
		factor = aooth.TOTPFactor(p.code(svc, method))
	case method != "backup":
		factor = aooth.SentCodeFactor(method, p.code(svc, method))
	case len(p.backup) > 0:
		factor, p.backup = aooth.BackupCodeFactor(p.backup[0]), p.backup[1:]
	}
	return p.keep(svc.CompleteLogin(p.w.Ctx, p.challenge, factor, p.cookies()...))
}

// finish goes on from the first step of a sign-in, with one of the user's methods.
func (p *party) finish(svc *aooth.UserService, first error) error {
	if !errors.Is(first, errSecondFactorDue) {
		return first
	}
	return p.answer(svc, p.w.someMethod())
}

// someMethod names one of ann's methods.
func (w *world) someMethod() string {
	var names []string
	for _, m := range w.Get(ann).MFA.Methods {
		names = append(names, m.Name)
	}
	if len(names) == 0 {
		return "totp"
	}
	return pick(w, names...)
}

// A factor is a confirmed method, as "name" or "name at address".
type factor string

func (w *world) addFactor(f factor) error {
	name, address, sent := strings.Cut(string(f), " at ")
	if !sent {
		address = kit.TOTPSecret
	}
	return w.AddMFAMethod(w.Ctx, ann, aooth.MFAMethod{Name: name, Value: address, Confirmed: true})
}

func (w *world) verifyAddress() {
	kit.Must(w.UpdateUser(w.Ctx, ann, func(u *aooth.User) error { u.EmailVerified = true; return nil }))
}
