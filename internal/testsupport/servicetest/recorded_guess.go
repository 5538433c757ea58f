package servicetest

import (
	"cmp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// guessCode gives the right password and a wrong code.
func (e sessionEnv) guessCode(opts ...aooth.LoginOption) error {
	half, err := e.Login(e.Ctx, "alice", password, opts...)
	if err != nil {
		return err
	}
	return kit.Err(e.CompleteLogin(e.Ctx, half.Challenge, aooth.TOTPFactor(wrongCode)))
}

func (s suite) PasswordAndTrustedDeviceBuyNoFreshGuessesAtACode(t *testing.T) {
	for _, c := range []struct {
		name                 string
		known, stolen, keeps bool // it asks to be a known device; it has the owner's; it keeps the one that it gets
		want                 int
	}{
		{name: "signing in again", want: threshold},
		{name: "a new known device each time", known: true, want: threshold},
		{name: "a new known device that returns", known: true, keeps: true, want: threshold},
		{name: "the owner's known device", known: true, stolen: true, keeps: true, want: 2 * threshold},
	} {
		for _, throughFor := range []bool{false, true} {
			e := s.sessionEnv(t)
			e.AddTOTP("alice")
			owner := e.login(aooth.WithKnownDevice(""))
			trusted, cookie, answered := e.trust(&owner.Session), "", 0
			if c.stolen {
				cookie = owner.Device
			}
			for range 3 * threshold {
				var device aooth.LoginOption
				if c.known {
					device = aooth.WithKnownDevice(cookie)
				}
				thief, err := e.Login(e.Ctx, "alice", password, trusted, device)
				if err != nil {
					kit.Fails(t, aooth.ErrLocked, err)
					continue
				}
				if c.keeps {
					cookie = thief.Device
				}
				if throughFor {
					err = e.through(&thief.Session).guessCode()
				} else {
					err = e.guessCode(aooth.WithKnownDevice(thief.Device))
				}
				if kit.Outcome(err) == aooth.ErrMFAInvalid {
					answered++
				}
			}
			require.Equal(t, c.want, answered, "%s, through For: %v", c.name, throughFor)
		}
	}
}

func (s suite) OnlyARightCodeOrTimeForgivesAWrongCode(t *testing.T) {
	e := s.sessionEnv(t, func(c *aooth.Config) { c.Lockout.ForgetAfter = day })
	e.AddTOTP("alice")
	session := e.confirmed()
	trusted, me := e.trust(session), e.For(session)
	kit.Fails(t, aooth.ErrMFAInvalid, e.guessCode())
	for name, isNoCode := range map[string]func() error{
		"password":       func() error { return e.Try("alice", password, trusted) },
		"link":           func() error { return kit.Err(e.firstStep("link", trusted)) },
		"identity":       func() error { return kit.Err(e.firstStep("identity", trusted)) },
		"Reauthenticate": func() error { return me.Reauthenticate(e.Ctx, "alice", password) },
		"RecordLogin":    func() error { return e.RecordLogin(e.Ctx, "alice") },
	} {
		kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("alice", "wrong"))
		require.NoError(t, isNoCode(), name)
		require.Equal(t, 1, e.Failures("alice"), "%s forgives the wrong password alone", name)
	}
	require.NoError(t, me.ChangePassword(e.Ctx, "alice", password, newPassword, newPassword))
	require.NoError(t, reset(e.Env, kit.Must(e.RequestPasswordReset(e.Ctx, "alice")).Token, password))
	require.Equal(t, 1, e.Failures("alice"), "nor does a new password forgive it")

	trusted = e.trust(e.confirmed())
	require.Zero(t, e.Failures("alice"), "a right code does")

	kit.Fails(t, aooth.ErrMFAInvalid, e.guessCode())
	e.Clock.Advance(day + time.Millisecond)
	kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("alice", "wrong"))
	e.confirmed(trusted)
	require.Zero(t, e.Failures("alice"), "and so does time")
}

func (s suite) WrongCodeIsNotHeldAgainstAUserWhoHasNoFactorToAnswerWith(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	kit.Fails(t, aooth.ErrMFAInvalid, e.guessCode())
	require.NoError(t, e.RemoveMFAMethod(e.Ctx, "alice", "totp"))
	e.confirmed()
	require.Zero(t, e.Failures("alice"))
}

func (s suite) ThresholdWrongGuessesInARowEndTheSession(t *testing.T) {
	e := s.sessionEnv(t)
	other, session := e.confirmed(), e.unconfirmed()
	me := e.For(session)
	guess := func(n int) {
		for i := range n {
			kit.Fails(t, aooth.ErrInvalidCredentials, []func() error{
				func() error { return kit.Err(me.Login(e.Ctx, "alice", "wrong")) },
				func() error { return me.Reauthenticate(e.Ctx, "alice", "wrong") },
				func() error { return me.ChangePassword(e.Ctx, "alice", "wrong", newPassword, newPassword) },
			}[i]())
			require.NoError(t, e.UnlockAccount(e.Ctx, "alice")) // so it is not the account's count that ends it
		}
	}
	guess(threshold - 1)
	kit.Must(me.Login(e.Ctx, "alice", password))
	guess(threshold - 1)
	kit.Fails(t, aooth.ErrPasswordInHistory, me.ChangePassword(e.Ctx, "alice", password, password, password))
	id := e.info(session).ID
	e.events()
	guess(threshold)
	e.reports("attempt_failed password "+id, "attempt_failed password "+id, "attempt_failed password "+id, "session_ended "+id)
	e.ended(session)
	e.lives(other)
}

func (s suite) RightPasswordDoesNotBreakASessionsRowOfWrongCodes(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	session := e.unconfirmed()
	for range threshold {
		kit.Fails(t, aooth.ErrMFAInvalid, e.through(session).guessCode())
	}
	e.ended(session)
}

func (s suite) StolenCookieGetsThresholdGuessesHoweverManyArriveAtOnce(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.unconfirmed(aooth.WithKnownDevice(""))
	require.Equal(t, kit.Tally{aooth.ErrInvalidCredentials: threshold, aooth.ErrSessionEnded: 12 - threshold}, kit.Race(12, func(int) error {
		return e.For(new(*session)).Reauthenticate(e.Ctx, "alice", "wrong")
	}))
	require.Zero(t, e.Failures("alice"), "they were charged to the session's device")
}

func (s suite) WithoutALockoutWrongGuessesEndNoSession(t *testing.T) {
	e := s.sessionEnv(t, kit.Lockout(0))
	session := e.confirmed()
	require.Equal(t, kit.Tally{aooth.ErrInvalidCredentials: 6}, guessWrong(e.through(session).Env, 6))
	e.lives(session)
}

func (s suite) SessionRemembersItsKnownDevice(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	own, deviceless := e.login(aooth.WithKnownDevice("")), e.unconfirmed()
	guessWrong(e.Env, threshold)
	kit.Fails(t, aooth.ErrLocked, e.through(deviceless).Try("alice", password))
	e.lives(deviceless)

	me := e.through(&own.Session)
	me.login()
	require.NoError(t, cmp.Or(me.SignOutEverywhere(e.Ctx, "alice"), me.ChangePassword(e.Ctx, "alice", password, newPassword, newPassword)))
	require.NoError(t, e.Try("alice", newPassword, aooth.WithKnownDevice(own.Device)))
	kit.Fails(t, aooth.ErrLocked, e.Try("alice", newPassword))
}

func (s suite) DeviceThatSkippedTheFactorGetsItsOwnCountOfCodesOnceItHasPassedOne(t *testing.T) {
	for name, passFactor := range map[string]func(e sessionEnv, own *aooth.LoginResult){
		"at a sign-in": func(e sessionEnv, own *aooth.LoginResult) { e.login(aooth.WithKnownDevice(own.Device)) },
		"through For":  func(e sessionEnv, own *aooth.LoginResult) { e.through(&own.Session).login() },
	} {
		t.Run(name, func(t *testing.T) {
			e := s.sessionEnv(t)
			e.AddTOTP("alice")
			trusted := e.trust(e.confirmed())
			own := e.login(trusted, aooth.WithKnownDevice(""))
			passFactor(e, own)
			e.login(trusted, aooth.WithKnownDevice(own.Device)) // skipping it later takes nothing away
			guessWrong(e.Env, threshold)
			e.through(&own.Session).login()
			e.is(kit.OK, &own.Session)
		})
	}
}

func (s suite) CookieAndMailboxBuyNoFreshGuessesAtAnotherFactor(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	addMethod(t, e.Env, "email", address, true)
	session := e.unconfirmed()
	thief := e.through(session)
	half := kit.Must(thief.firstStep("link"))
	for range threshold {
		e.Clock.Advance(time.Minute)
		require.NoError(t, thief.VerifyMFACode(e.Ctx, "alice", "email", kit.Must(thief.RequestMFACode(e.Ctx, "alice", "email")).Token))
		kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(thief.CompleteLogin(e.Ctx, half.Challenge, aooth.TOTPFactor(wrongCode))))
	}
	e.ended(session)
	kit.Fails(t, aooth.ErrLocked, e.Try("alice", password))
}
