package servicetest

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const guestAddress = "guest@example.org"

func (s suite) SignUpWithoutAPasswordIsASignInByLink(t *testing.T) {
	e := s.sessionEnv(t)
	m := signUp(e.Env, guestAddress, aooth.WithInviter(e.id), aooth.WithExtras(map[string]int{"plan": 1}))
	complete := func(token, name string) error { return kit.Err(e.CompleteSignUpWithoutPassword(e.Ctx, token, name)) }
	kit.Fails(t, aooth.ErrAlreadyExists, complete(m.Token, "Alice"))
	kit.Invalid(t, "username", complete(m.Token, "other@example.org"))
	for _, token := range []string{"", m.Token + "x", kit.Must(e.RequestLoginLink(e.Ctx, "alice")).Token} {
		kit.Fails(t, aooth.ErrTokenInvalid, complete(token, "guest"))
	}
	require.Equal(t, m.User, e.Get(guestAddress), "nothing has changed")

	e.events()
	result := kit.Must(e.CompleteSignUpWithoutPassword(e.Ctx, m.Token, "guest", aooth.WithKnownDevice(""), aooth.WithClient("192.0.2.1", "Firefox")))
	u, info := e.Get("guest"), e.info(&result.Session)
	e.reports("signed_in link "+info.ID, "user_updated", "email_verified", "activated", "new_device")
	require.Equal(t, aooth.LoginResult{User: u, Session: result.Session, Device: result.Device, NewDevice: true}, *result)
	require.Equal(t, aooth.AccountData{Active: true, InvitedBy: e.id, LastLogin: e.Clock.Now()}, u.Account)
	require.True(t, u.EmailVerified)
	require.JSONEq(t, `{"plan":1}`, string(u.Extras))
	require.Equal(t, []string{"link", "Firefox"}, append(info.Methods, info.UserAgent))

	kit.Fails(t, aooth.ErrTokenInvalid, complete(m.Token, "again"))
	kit.Fails(t, aooth.ErrTokenInvalid, finishSignUp(e.Env, m, "again"))
	kit.Fails(t, aooth.ErrInvalidCredentials, e.Try("guest", ""))
	require.NoError(t, e.For(&result.Session).LinkIdentity(e.Ctx, "guest", "idp", "guest"))
}

func (s suite) SignUpWithoutAPasswordWorksOnceAndNeedsNoRecordedSessions(t *testing.T) {
	e := s.env(t)
	m := signUp(e, guestAddress)
	require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrTokenInvalid: 7}, kit.Race(8, func(int) error {
		result, err := e.CompleteSignUpWithoutPassword(e.Ctx, m.Token, "")
		if err != nil {
			return err
		}
		return checkSession(e, &result.Session)
	}))
	require.Equal(t, guestAddress, e.Get(guestAddress).Username)
}

func (s suite) SignUpWithoutAPasswordDoesNotLandAfterItsTokenWasSpent(t *testing.T) {
	e := s.sessionEnv(t)
	m := signUp(e.Env, guestAddress)
	slow := e.replica(kit.BeforeUpdate(e.Store, 1, func() error { return finishSignUp(e.Env, m, "guest") }))
	kit.Fails(t, aooth.ErrTokenInvalid, kit.Err(slow.CompleteSignUpWithoutPassword(e.Ctx, m.Token, "late")))
	require.Empty(t, e.Get("guest").Sessions)
}

func (s suite) SignUpWithoutAPasswordDoesNotPassAnAdministratorsLock(t *testing.T) {
	e := s.env(t, recorded)
	m := signUp(e, guestAddress)
	require.NoError(t, e.LockAccount(e.Ctx, guestAddress, "fraud", 0))
	before := e.Get(guestAddress)
	kit.Fails(t, aooth.ErrLocked, kit.Err(e.CompleteSignUpWithoutPassword(e.Ctx, m.Token, "guest")))
	require.Equal(t, before, e.Get(guestAddress))
}

func (s passkeySuite) SignUpWithoutAPasswordCanAddAPasskeyNext(t *testing.T) {
	e := s.all.sessionEnv(t, s.site)
	result := kit.Must(e.CompleteSignUpWithoutPassword(e.Ctx, signUp(e.Env, guestAddress).Token, "guest"))
	require.NoError(t, passkeyEnv{e.Env, t}.signIn(e.through(&result.Session).AddPasskey("guest")))
}

func (s suite) RevokeInvitationDeletesOnlyAPendingInvitation(t *testing.T) {
	s.bothKindsOfStore(t, func(e *kit.Env) {
		invited := aooth.WithInviter(e.Add("alice").ID)
		signUp(e, "uninvited@example.org")
		require.NoError(t, finishSignUp(e, signUp(e, "joined@example.org", invited), ""))
		signUp(e, "banned@example.org", invited)
		require.NoError(t, e.DeactivateAccount(e.Ctx, "banned@example.org"))
		before := kit.Must(e.ListUsers(e.Ctx, "", 0))

		m := signUp(e, guestAddress, invited)
		require.NoError(t, e.RevokeInvitation(e.Ctx, "Guest@Example.org"))
		kit.Fails(t, aooth.ErrTokenInvalid, finishSignUp(e, m, ""))
		for _, name := range []string{guestAddress, "alice", "uninvited@example.org", "joined@example.org", "banned@example.org", ""} {
			kit.Fails(t, aooth.ErrNotFound, e.RevokeInvitation(e.Ctx, name))
		}
		require.Equal(t, before, kit.Must(e.ListUsers(e.Ctx, "", 0)))
		require.Empty(t, signUp(e, guestAddress).User.Account.InvitedBy)
	})
}

func (s suite) InvitationThatIsAcceptedWhileItIsRevokedIsNotLost(t *testing.T) {
	e := s.sessionEnv(t)
	m := signUp(e.Env, guestAddress, aooth.WithInviter(e.id))
	slow := e.replica(kit.BeforeUpdate(e.Store, 1, func() error { return finishSignUp(e.Env, m, "guest") }))
	kit.Fails(t, aooth.ErrNotFound, slow.RevokeInvitation(e.Ctx, guestAddress))
	require.NoError(t, e.Try("guest", password))

	signUp(e.Env, "moved@example.org", aooth.WithInviter(e.id))
	slow = e.replica(kit.BeforeUpdate(e.Store, 1, func() error {
		return update(e.Env, "moved@example.org", func(u *aooth.User) { u.Username, u.Email = "other@example.org", "other@example.org" })
	}))
	kit.Fails(t, aooth.ErrNotFound, slow.RevokeInvitation(e.Ctx, "moved@example.org"))

	for i := range 5 {
		m := signUp(e.Env, fmt.Sprint(i, guestAddress), aooth.WithInviter(e.id))
		require.Equal(t, 1, kit.Race(2, func(i int) error {
			if i == 0 {
				return e.RevokeInvitation(e.Ctx, m.To)
			}
			return finishSignUp(e.Env, m, "")
		})[kit.OK])
	}
}

func (s suite) DeletionSaysWhetherTheAccountWasPending(t *testing.T) {
	e := s.sessionEnv(t)
	signUp(e.Env, guestAddress, aooth.WithInviter(e.id))
	e.events()
	require.NoError(t, cmp.Or(e.RevokeInvitation(e.Ctx, guestAddress), e.DeleteUser(e.Ctx, "alice")))
	var got []string
	for _, event := range e.events() {
		got = append(got, fmt.Sprint(event.Type, " ", event.Email, " ", event.Pending))
	}
	require.Equal(t, []string{"user_deleted " + guestAddress + " true", "user_deleted " + address + " false"}, got)
}

func (s suite) ExpiredPasswordStaysSoUntilThereIsANewOne(t *testing.T) {
	for _, name := range []string{"ChangePassword", "SetPassword", "ResetPassword"} {
		e := s.sessionEnv(t)
		first := e.login()
		require.False(t, first.PasswordExpired)
		e.events()
		require.NoError(t, cmp.Or(e.ExpirePassword(e.Ctx, "alice"), e.ExpirePassword(e.Ctx, "alice")))
		e.reports("password_expired")
		e.lives(&first.Session)

		require.True(t, e.replica(e.Store, oldAlgorithm).login().PasswordExpired)
		require.True(t, e.login().PasswordExpired, "a hash that is upgraded is no new password")
		kit.Fails(t, aooth.ErrPasswordInHistory, e.SetPassword(e.Ctx, "alice", password))
		require.True(t, e.IsPasswordExpired(e.Get("alice")))

		require.NoError(t, sessionEnders[name](e.Env))
		require.False(t, kit.Must(e.Login(e.Ctx, "alice", newPassword)).PasswordExpired, name)
	}
}

func (s suite) ExpirePasswordDoesNothingForAUserWithoutOne(t *testing.T) {
	e := s.sessionEnv(t)
	for _, before := range []*aooth.User{importNamed(e.Env, "bob"), kit.Must(e.Import("django", "!unusable"))} {
		e.events()
		require.NoError(t, e.ExpirePassword(e.Ctx, before.Username))
		e.reports()
		require.Equal(t, before, e.Get(before.Username))
		require.False(t, e.IsPasswordExpired(before))
	}
	kit.Fails(t, aooth.ErrNotFound, e.ExpirePassword(e.Ctx, "nobody"))
}

// setupCode asks for a code to a new number, late enough not to be limited.
func setupCode(e *kit.Env, number string) string {
	e.Clock.Advance(time.Minute)
	return kit.Must(e.RequestMFASetupCode(e.Ctx, "alice", "sms", number)).Token
}

func (s suite) ConfirmedAddressStaysInForceUntilASetupCodeConfirmsTheNewOne(t *testing.T) {
	e := s.sessionEnv(t)
	addMethod(t, e.Env, "sms", "+1", true)
	answerWith := func(code string) (*aooth.LoginResult, error) {
		return e.CompleteLogin(e.Ctx, challenge(e.Env), aooth.SentCodeFactor("sms", code))
	}
	other, own := &kit.Must(answerWith(requestCode(e.Env))).Session, &kit.Must(answerWith(requestCode(e.Env))).Session
	me, id := e.For(own), e.info(own).ID
	e.Clock.Advance(time.Minute)
	e.events()
	m := kit.Must(me.RequestMFASetupCode(e.Ctx, "alice", "sms", " +2 "))
	e.reports("code_issued sms")
	require.Equal(t, aooth.Message{Purpose: aooth.PurposeMFACode, To: "+2", Token: m.Token, ExpiresAt: e.Clock.Now().Add(10 * time.Minute), User: e.Get("alice")}, *m)
	require.Equal(t, []aooth.MFAMethod{{Name: "sms", Value: "+1", Confirmed: true}}, m.User.MFA.Methods)
	e.lives(other)

	kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(answerWith(m.Token)))
	toOld := requestCode(e.Env)
	kit.Fails(t, aooth.ErrMFAInvalid, me.VerifyMFASetupCode(e.Ctx, "alice", "sms", toOld))
	kit.Must(answerWith(toOld))
	toOld = requestCode(e.Env)

	e.events()
	require.NoError(t, me.VerifyMFASetupCode(e.Ctx, "alice", "sms", m.Token))
	e.reports("factor_removed sms", "factor_added sms")
	require.Equal(t, []aooth.MFAMethod{{Name: "sms", Value: "+2", Confirmed: true}}, e.Get("alice").MFA.Methods)
	require.Equal(t, id, e.info(own).ID)
	e.ended(other)
	kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(answerWith(toOld)))
	kit.Fails(t, aooth.ErrMFANotConfigured, me.VerifyMFASetupCode(e.Ctx, "alice", "sms", m.Token))
}

func (s suite) SetupCodeAddsAFirstMethodAndOnlyTheNewestAddressCounts(t *testing.T) {
	e := s.alice(t)
	mistyped, code := setupCode(e, "+1"), setupCode(e, "+2")
	require.Empty(t, e.Get("alice").MFA.Methods)
	kit.Fails(t, aooth.ErrMFAInvalid, e.VerifyMFASetupCode(e.Ctx, "alice", "sms", mistyped))
	kit.Fails(t, aooth.ErrMFANotConfigured, e.VerifyMFASetupCode(e.Ctx, "alice", "email", code))
	require.Equal(t, 1, e.Failures("alice"))
	setupCode(e, "+2") // messages overtake each other, so the one before stays good
	require.NoError(t, e.VerifyMFASetupCode(e.Ctx, "alice", "sms", code))
	require.Equal(t, []aooth.MFAMethod{{Name: "sms", Value: "+2", Confirmed: true}}, e.Get("alice").MFA.Methods)
}

func (s suite) SetupCodeEndsWithTimeWrongTriesAndTheCredentials(t *testing.T) {
	for name, end := range map[string]func(e *kit.Env) error{
		"time": func(e *kit.Env) error { e.Clock.Advance(10 * time.Minute); return nil },
		"tries": func(e *kit.Env) error {
			for range 5 {
				kit.Fails(t, aooth.ErrMFAInvalid, e.VerifyMFASetupCode(e.Ctx, "alice", "sms", "wrong"))
			}
			return nil
		},
		"removal":  func(e *kit.Env) error { return e.RemoveMFAMethod(e.Ctx, "alice", "sms") },
		"reset":    sessionEnders["ResetPassword"],
		"sign-out": sessionEnders["SignOutEverywhere"],
	} {
		e := s.mailed(t)
		code := setupCode(e, "+1")
		require.NoError(t, end(e))
		require.Contains(t, []aooth.ErrorType{aooth.ErrMFAInvalid, aooth.ErrMFANotConfigured}, kit.Outcome(e.VerifyMFASetupCode(e.Ctx, "alice", "sms", code)), name)
		require.Empty(t, e.Get("alice").MFA.Methods, name)
	}
}

func (s suite) WrongSetupCodesLeaveTheCodeToSignInWith(t *testing.T) {
	e := s.alice(t)
	toSignIn := e.SendCode("alice", "sms", true)
	setupCode(e, "+2")
	for range 5 {
		kit.Fails(t, aooth.ErrMFAInvalid, e.VerifyMFASetupCode(e.Ctx, "alice", "sms", toSignIn))
	}
	require.NoError(t, e.VerifyMFACode(e.Ctx, "alice", "sms", toSignIn))
}

func (s suite) SetupCodeNeedsRoomForItsMethod(t *testing.T) {
	e := s.alice(t)
	code := setupCode(e, "+1")
	for i := range 16 {
		addMethod(t, e, fmt.Sprint("channel ", i), "address", false)
	}
	e.Clock.Advance(time.Minute)
	kit.Invalid(t, "mfa.methods", kit.Err(e.RequestMFASetupCode(e.Ctx, "alice", "sms", "+1")))
	for _, guess := range []string{code, "wrong"} { // or the answer would tell them apart, uncounted
		kit.Invalid(t, "mfa.methods", e.VerifyMFASetupCode(e.Ctx, "alice", "sms", guess))
	}
}

func (s suite) SetupCodesShareTheLimitsOfOtherCodes(t *testing.T) {
	e := s.alice(t, func(c *aooth.Config) { c.Messages.CodesPerHour = 3 })
	addMethod(t, e, "sms", "+1", true)
	limited := func() {
		t.Helper()
		kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestMFACode(e.Ctx, "alice", "sms")))
		kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestMFASetupCode(e.Ctx, "alice", "voice", "+9")))
		kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestMFASetupCode(e.Ctx, "alice", "sms", "+9")))
	}
	requestCode(e)
	limited()
	setupCode(e, "+2")
	code := setupCode(e, "+3")
	e.Clock.Advance(time.Minute)
	limited()
	require.NoError(t, e.VerifyMFASetupCode(e.Ctx, "alice", "sms", code), "a refused request spoils nothing")
	limited()
	e.Clock.Advance(time.Hour)
	setupCode(e, "+4")
}

func (s suite) RequestMFASetupCodeRefusesBadInputAndChangesNothing(t *testing.T) {
	e := s.alice(t)
	request := func(name, method, to string) error { return kit.Err(e.RequestMFASetupCode(e.Ctx, name, method, to)) }
	before := e.Get("alice")
	for _, method := range []string{"totp", "", "a\x00"} {
		kit.Invalid(t, "method", request("alice", method, "+1"))
	}
	for _, to := range []string{"", " ", "+1\r\n+2", "\xff"} {
		kit.Invalid(t, "address", request("alice", "sms", to))
	}
	kit.Invalid(t, "address", request("alice", "email", "no address"))
	kit.Fails(t, aooth.ErrNotFound, request("nobody", "sms", "+1"))
	require.Equal(t, before, e.Get("alice"))

	require.NoError(t, e.LockAccount(e.Ctx, "alice", "fraud", 0))
	kit.Fails(t, aooth.ErrLocked, request("alice", "sms", "+1"))
	kit.Fails(t, aooth.ErrInactive, request(signUp(e, guestAddress).To, "sms", "+1"))
}
