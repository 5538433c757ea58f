package aoothtest_test

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothtest"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

var errDown = errors.New("the database is down")

var edits = map[string]func(*aooth.Config){
	"none":        nil,
	"zero Config": func(c *aooth.Config) { *c = aooth.Config{Lockout: aooth.LockoutConfig{Threshold: 1}} },
	"sessions": func(c *aooth.Config) {
		c.Sessions = aooth.SessionConfig{Lifetime: time.Hour, Idle: time.Minute, Max: 2}
	},
	"keys":           kit.Keys("new", "old"),
	"pepper":         kit.Pepper("pepper"),
	"exact names":    func(c *aooth.Config) { c.NormalizeUsername = aooth.ExactUsername },
	"running clock":  func(c *aooth.Config) { c.Clock = time.Now },
	"slow refusals":  func(c *aooth.Config) { c.MinFailedLoginDuration = time.Hour },
	"usual policies": kit.Policies(aooth.MinLength(20), aooth.MinUpper(1), aooth.MinLower(1), aooth.MinDigits(2), aooth.MinSpecial(2), aooth.MaxRepeated(2)),
	"other TOTP": func(c *aooth.Config) {
		c.TOTP = aooth.TOTPConfig{Digits: 8, Period: time.Hour, Drift: new(0), Algorithm: crypto.SHA512}
	},
}

func TestEveryHelperWorksUnderEachEdit(t *testing.T) {
	for name, edit := range edits {
		t.Run(name, func(t *testing.T) {
			ctx, k := t.Context(), aoothtest.New(t, edit)
			alice := k.CreateUser("Alice")
			require.Equal(t, alice.ID, kit.Must(k.Users.CheckSession(ctx, k.SignIn("Alice"))).ID)
			k.EnableTOTP("Alice")
			for range 5 {
				require.NoError(t, k.Users.VerifyMFA(ctx, "Alice", k.Code("Alice")))
				require.Equal(t, alice.ID, kit.Must(k.Users.CheckSession(ctx, k.SignIn("Alice"))).ID)
			}
			k.LockOut("Alice")
			k.LockOut("Alice")
			kit.Fails(t, aooth.ErrLocked, k.Users.VerifyMFA(ctx, "Alice", "000000"))
		})
	}
}

func TestTheClockMovesOnlyWhenToldToOrForACode(t *testing.T) {
	k := aoothtest.New(t)
	start := k.Now()
	k.CreateUser("alice")
	k.EnableTOTP("alice")
	k.SignIn("alice")
	k.LockOut("alice")
	require.Equal(t, start, k.Now())

	k.Advance(k.Config.Lockout.Duration + time.Millisecond)
	require.Equal(t, start.Add(15*time.Minute+time.Millisecond), k.Config.Clock())
	k.SignIn("alice")
	k.LockOut("alice") // after a lock that ran out
	kit.Fails(t, aooth.ErrLocked, kit.Err(k.Users.Login(t.Context(), "alice", aoothtest.Password)))

	k = aoothtest.New(t, func(c *aooth.Config) { c.Clock = func() time.Time { return time.Unix(1e9, 0) } })
	k.Advance(time.Second)
	require.Equal(t, time.Unix(1e9+1, 0), k.Now())
}

func TestCodeServesAnEnrolmentAndAnAuthenticatorWithItsOwnSettings(t *testing.T) {
	ctx, k := t.Context(), aoothtest.New(t)
	k.CreateUser("alice")
	kit.Must(k.Users.EnrollTOTP(ctx, "alice"))
	k.SignIn("alice")
	require.NoError(t, k.Users.VerifyTOTPSetupCode(ctx, "alice", k.Code("alice")))
	require.NoError(t, k.Users.VerifyMFA(ctx, "alice", k.Code("alice")))

	own := aooth.MFAMethod{Name: "totp", Value: kit.TOTPSecret, Confirmed: true, Digits: 7, Period: time.Minute, Algorithm: crypto.SHA256}
	require.NoError(t, k.Users.AddMFAMethod(ctx, "alice", own))
	require.NoError(t, k.Users.VerifyMFA(ctx, "alice", k.Code("alice")))
}

func TestSignInPassesASentCodeWithoutMeetingItsLimit(t *testing.T) {
	k := aoothtest.New(t)
	k.CreateUser("alice")
	require.NoError(t, k.Users.AddMFAMethod(t.Context(), "alice", aooth.MFAMethod{Name: "sms", Value: "+15550100", Confirmed: true}))
	for range 20 {
		require.NoError(t, kit.Err(k.Users.CheckSession(t.Context(), k.SignIn("alice"))))
	}
}

func TestARecordedSessionFromSignInIsConfirmedUntilTheClockMoves(t *testing.T) {
	k := aoothtest.New(t, edits["keys"], func(c *aooth.Config) { c.Sessions.Lifetime = time.Hour })
	k.CreateUser("alice")
	before := k.SignIn("alice")
	k.EnableTOTP("alice")
	kit.Fails(t, aooth.ErrSessionEnded, kit.Err(k.Users.CheckSession(t.Context(), before)))

	me := k.Users.For(new(aooth.ParseSession(k.SignIn("alice").Token())))
	require.NoError(t, kit.Err(me.GenerateBackupCodes(t.Context(), "alice", 1)))
	k.Advance(11 * time.Minute)
	kit.Fails(t, aooth.ErrConfirmationRequired, kit.Err(me.GenerateBackupCodes(t.Context(), "alice", 1)))
}

func TestCreateUserTakesOptions(t *testing.T) {
	u := aoothtest.New(t).CreateUser("alice", aooth.WithID("7"), aooth.WithoutPassword())
	require.Equal(t, "7", u.ID)
	require.True(t, u.Account.Active)
	require.Empty(t, u.Password.Hash)
}

func TestAServiceFromStoreAndConfigSharesOutagesAndEvents(t *testing.T) {
	var own []aooth.Event
	ctx, k := t.Context(), aoothtest.New(t, func(c *aooth.Config) {
		c.OnEvent = func(_ context.Context, e aooth.Event) { own = append(own, e) }
	})
	k.CreateUser("alice")
	replica := kit.Must(aooth.NewUserService(k.Store, k.Config))
	k.FailStore(errDown)
	for _, users := range []*aooth.UserService{k.Users, replica} {
		require.ErrorIs(t, kit.Fails(t, aooth.ErrUnavailable, kit.Err(users.Login(ctx, "alice", aoothtest.Password))), errDown)
	}
	require.ErrorIs(t, k.Store.(interface {
		DeleteIf(context.Context, string, func(*aooth.User) error) error
	}).DeleteIf(ctx, "7", nil), errDown)

	k.FailStore(nil)
	kit.Must(replica.Login(ctx, "alice", aoothtest.Password))
	events := k.Events()
	require.Equal(t, own, events)
	require.Len(t, events, 2)
	require.Equal(t, aooth.EventSignedIn, events[1].Type)
	clear(events)
	require.Equal(t, own, k.Events(), "the caller got a copy")
}

func TestAKitIsSafeForConcurrentUse(t *testing.T) {
	k := aoothtest.New(t, func(c *aooth.Config) { c.TOTP.Drift = new(0) })
	k.CreateUser("shared")
	k.EnableTOTP("shared")
	var wg sync.WaitGroup
	for i := range 16 {
		wg.Go(func() {
			name := fmt.Sprint("user", i)
			k.CreateUser(name)
			k.EnableTOTP(name)
			for range 4 {
				k.SignIn(name)
				k.SignIn("shared")
				k.Code("shared")
				k.Advance(time.Hour)
				k.FailStore(nil)
				k.Events()
			}
			k.LockOut(name)
		})
	}
	wg.Wait()
	signIns := 0
	for _, e := range k.Events() {
		if e.Type == aooth.EventSignedIn {
			signIns++
		}
	}
	require.Equal(t, 16*4*2, signIns)
}

// A stoppable keeps the message with which it was stopped.
type stoppable struct {
	testing.TB
	message string
}

func (s *stoppable) Fatalf(format string, args ...any) {
	s.message = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestAHelperThatFailsStopsTheTestAndSaysWhy(t *testing.T) {
	for want, c := range map[string]struct {
		edit func(*aooth.Config)
		act  func(*aoothtest.Kit)
	}{
		`New: .*TOTP.Digits`: {edit: func(c *aooth.Config) { c.TOTP.Digits = 3 }},
		`CreateUser\("alice"\): aoothtest.Password fails a policy \([^;]*100[^;]*\); leave`: {edit: kit.Policies(aooth.MinLength(100), aooth.MinDigits(1))},
		`CreateUser\("alice"\): .*exists`:                  {act: func(k *aoothtest.Kit) { k.CreateUser("alice") }},
		`EnableTOTP\("bob"\): .*not found`:                 {act: func(k *aoothtest.Kit) { k.EnableTOTP("bob") }},
		`Code\("bob"\): .*not found`:                       {act: func(k *aoothtest.Kit) { k.Code("bob") }},
		`Code\("alice"\): .*call EnableTOTP first`:         {act: func(k *aoothtest.Kit) { k.Code("alice") }},
		`LockOut\("bob"\): .*not found`:                    {act: func(k *aoothtest.Kit) { k.LockOut("bob") }},
		`LockOut\("alice"\): .*Threshold of 0`:             {kit.Lockout(0), func(k *aoothtest.Kit) { k.LockOut("alice") }},
		`SignIn\("alice"\): .*locked`:                      {act: func(k *aoothtest.Kit) { k.LockOut("alice"); k.SignIn("alice") }},
		`SignIn\("alice"\): FailStore is in force: .*down`: {act: func(k *aoothtest.Kit) { k.FailStore(errDown); k.SignIn("alice") }},
		`SignIn\("bob"\): .*not aoothtest.Password`:        {act: func(k *aoothtest.Kit) { k.CreateUser("bob", aooth.WithoutPassword()); k.SignIn("bob") }},
	} {
		test := &stoppable{TB: t}
		var wg sync.WaitGroup
		wg.Go(func() {
			k := aoothtest.New(test, c.edit)
			k.CreateUser("alice")
			c.act(k)
		})
		wg.Wait()
		require.Regexp(t, "^aoothtest: "+want, test.message)
	}
}

func TestThePackageLinksNoModuleThatTheRootDoesNot(t *testing.T) {
	modules := func(pkg string) []string {
		return strings.Fields(kit.Tool(t, "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", pkg))
	}
	require.Subset(t, modules(".."), modules("."))
}
