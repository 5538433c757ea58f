package servicetest

import (
	"cmp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// firstStep gives one of alice's first factors that need no passkey.
func (e sessionEnv) firstStep(method string, opts ...aooth.LoginOption) (*aooth.LoginResult, error) {
	switch method {
	case "link":
		e.Clock.Advance(time.Minute)
		return firstFactors[method](e.Env, opts...)
	case "identity":
		return e.LoginWithIdentity(e.Ctx, "idp", "alice", opts...)
	}
	return e.Login(e.Ctx, "alice", password, opts...)
}

// confirms requires that signing in again confirms the session by the methods, and does
// nothing else.
func (e sessionEnv) confirms(session *aooth.Session, methods []string, signIn func(me sessionEnv) *aooth.LoginResult) {
	e.t.Helper()
	e.is(aooth.ErrConfirmationRequired, session)
	stolen, want, before := *session, e.info(session), kit.Must(e.GetUserByID(e.Ctx, e.id))
	e.events()

	result := signIn(e.through(session))
	require.Equal(e.t, *session, result.Session)
	e.is(kit.OK, session)
	e.ended(&stolen)
	info := e.info(session)
	want.Methods, want.MultiFactor = methods, len(methods) == 2 || methods[0] == "passkey"
	want.ConfirmedUntil, want.LastSeen = e.Clock.Now().Add(confirmFor), info.LastSeen
	require.Equal(e.t, want, info)
	require.Len(e.t, e.list(), len(before.Sessions), "no second session")
	require.Equal(e.t, before.Account.LastLogin, e.stored().Account.LastLogin)

	var reported []string
	for _, event := range e.events() {
		if event.Type == aooth.EventSignedIn || event.Type == aooth.EventReauthenticated {
			reported = append(reported, string(event.Type), event.Method, event.SessionID)
		}
	}
	require.Equal(e.t, []string{"reauthenticated", methods[len(methods)-1], info.ID}, reported)
}

func (s suite) ConfirmationRunsOutHoweverBusyTheSessionIs(t *testing.T) {
	for setting, lasts := range map[time.Duration]time.Duration{0: 10 * time.Minute, time.Hour: time.Hour} {
		e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, ConfirmFor: setting}))
		session := e.confirmed()
		e.Clock.Advance(lasts - time.Millisecond)
		e.lives(session)
		require.NoError(t, cmp.Or(e.For(session).SetPassword(e.Ctx, "alice", newPassword), e.For(session).RecordLogin(e.Ctx, "alice")))
		e.Clock.Advance(time.Millisecond)
		err := kit.Fails(t, aooth.ErrConfirmationRequired, e.For(session).DeleteUser(e.Ctx, "alice"))
		require.Empty(t, err.Details)
		require.Equal(t, 403, aooth.HTTPStatus(err))
		e.lives(session)
	}
}

func (s suite) SigningInThroughForConfirmsThatSessionAlone(t *testing.T) {
	e := s.sessionEnv(t)
	other, session := e.confirmed(), e.confirmed(aooth.WithClient("192.0.2.1", "Firefox"))
	for _, first := range []string{"password", "link", "identity"} {
		e.Clock.Advance(confirmFor)
		e.confirms(session, []string{first}, func(me sessionEnv) *aooth.LoginResult { return kit.Must(me.firstStep(first)) })
		e.is(aooth.ErrConfirmationRequired, other)
	}
}

func (s suite) ConfirmingTakesEveryFactorThatIsDue(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	addMethod(t, e.Env, "sms", "+1", true)
	backup := kit.Must(e.GenerateBackupCodes(e.Ctx, "alice", 1))[0]
	session := e.confirmed()
	trusted := e.trust(session)
	for _, methods := range [][]string{{"password", "totp"}, {"link", "sms"}, {"identity", "backup_code"}} {
		e.Clock.Advance(confirmFor)
		e.confirms(session, methods, func(me sessionEnv) *aooth.LoginResult {
			half := kit.Must(me.firstStep(methods[0], trusted))
			require.True(t, half.MFARequired, "a trusted device is ignored")
			factor := aooth.BackupCodeFactor(backup)
			switch methods[1] {
			case "totp":
				factor = aooth.TOTPFactor(e.Code(totpSecret))
			case "sms":
				factor = aooth.SentCodeFactor("sms", requestCode(me.Env))
			}
			kit.Fails(t, aooth.ErrMFAInvalid, kit.Err(me.CompleteLogin(e.Ctx, half.Challenge, aooth.TOTPFactor(wrongCode))))
			e.is(aooth.ErrConfirmationRequired, session)
			return kit.Must(me.CompleteLogin(e.Ctx, half.Challenge, factor))
		})
	}
}

func (s suite) SignInThatATrustedDeviceShortenedIsNotConfirmed(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	trusted := e.trust(e.confirmed())
	for _, first := range []string{"password", "link", "identity"} {
		session := &kit.Must(e.firstStep(first, trusted)).Session
		e.is(aooth.ErrConfirmationRequired, session)
		info := e.info(session)
		require.Equal(t, []string{first, "trusted_device"}, info.Methods)
		require.True(t, info.MultiFactor)
		require.Zero(t, info.ConfirmedUntil)
	}
}

func (s suite) WithoutConfirmationConfirmsOnlyIfASecondFactorFollows(t *testing.T) {
	e := s.sessionEnv(t)
	unattended := aooth.WithoutConfirmation()
	session := &kit.Must(e.firstStep("identity", unattended)).Session
	held := *session
	require.Equal(t, []string{"identity"}, e.info(session).Methods)
	e.events()
	kit.Must(e.through(session).firstStep("identity", unattended))
	e.reports()
	require.NoError(t, e.For(session).Reauthenticate(e.Ctx, "alice", password, unattended))
	e.is(aooth.ErrConfirmationRequired, session)
	require.Equal(t, held, *session)
	require.Len(t, e.list(), 1)

	e.AddTOTP("alice")
	session = &e.whole(e.firstStep("identity", unattended)).Session
	e.is(kit.OK, session)
	e.Clock.Advance(confirmFor)
	e.confirms(session, []string{"identity", "totp"}, func(me sessionEnv) *aooth.LoginResult {
		half := kit.Must(me.firstStep("identity", unattended))
		return kit.Must(me.CompleteLogin(e.Ctx, half.Challenge, aooth.TOTPFactor(e.Code(totpSecret)), unattended))
	})
}

func (s suite) PasswordAloneConfirmsForAUserWithNoSecondFactor(t *testing.T) {
	e := s.sessionEnv(t, kit.Policies(aooth.MinLength(10)))
	addMethod(t, e.Env, "sms", "+1", false) // which is no factor yet
	session := &kit.Must(e.firstStep("identity", aooth.WithoutConfirmation())).Session
	held, me := *session, e.For(session)
	kit.Fails(t, aooth.ErrInvalidCredentials, me.Reauthenticate(e.Ctx, "alice", "wrong"))
	kit.Fails(t, aooth.ErrInvalidCredentials, me.ChangePassword(e.Ctx, "alice", "wrong", newPassword, newPassword))
	kit.Fails(t, aooth.ErrPolicyViolation, me.ChangePassword(e.Ctx, "alice", password, "short", "short"))
	kit.Fails(t, aooth.ErrPasswordInHistory, me.ChangePassword(e.Ctx, "alice", password, password, password))
	require.Equal(t, held, *session)
	e.confirms(session, []string{"password"}, func(sessionEnv) *aooth.LoginResult {
		require.NoError(t, me.Reauthenticate(e.Ctx, "alice", password))
		return &aooth.LoginResult{Session: *session}
	})

	e.Clock.Advance(confirmFor)
	require.NoError(t, me.ChangePassword(e.Ctx, "alice", password, newPassword, newPassword))
	e.is(kit.OK, session)
}

func (s suite) PasswordAloneNeitherConfirmsNorExtendsForAUserWithASecondFactor(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	session := e.confirmed()
	me, before := e.For(session), e.info(session)
	e.Clock.Advance(confirmFor - time.Millisecond)
	require.NoError(t, cmp.Or(me.Reauthenticate(e.Ctx, "alice", password), me.ChangePassword(e.Ctx, "alice", password, newPassword, newPassword)))
	require.Equal(t, before, e.info(session))

	e.Clock.Advance(time.Millisecond)
	unchanged := e.stored()
	for _, guess := range []string{newPassword, "wrong"} {
		kit.Fails(t, aooth.ErrConfirmationRequired, me.Reauthenticate(e.Ctx, "alice", guess))
		kit.Fails(t, aooth.ErrConfirmationRequired, me.ChangePassword(e.Ctx, "alice", guess, password, password))
	}
	require.Equal(t, unchanged, e.stored())
}

func (s suite) CodeAloneConfirmsNothing(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	addMethod(t, e.Env, "sms", "+1", true)
	backup := kit.Must(e.GenerateBackupCodes(e.Ctx, "alice", 1))[0]
	session := e.unconfirmed()
	me, before := e.through(session), e.info(session)
	kit.Fails(t, aooth.ErrMFAInvalid, me.VerifyMFA(e.Ctx, "alice", wrongCode))
	e.events()
	require.NoError(t, me.VerifyMFA(e.Ctx, "alice", e.Code(totpSecret)))
	require.NoError(t, me.VerifyMFACode(e.Ctx, "alice", "sms", requestCode(me.Env)))
	kit.Must(me.ConsumeBackupCode(e.Ctx, "alice", backup))
	e.is(aooth.ErrConfirmationRequired, session)
	require.Equal(t, []aooth.SessionInfo{before}, me.list())
	e.reports("code_accepted totp "+before.ID, "code_issued sms", "code_accepted sms "+before.ID, "code_accepted backup_code "+before.ID)
	require.Equal(t, before.CreatedAt, e.stored().Account.LastLogin)
	require.Zero(t, e.Failures("alice"), "a right code forgives a wrong one")
}

func (s suite) UserWithoutAPasswordCanConfirmAndIsNeverWavedThrough(t *testing.T) {
	e := s.sessionEnv(t)
	require.NoError(t, update(e.Env, "alice", func(u *aooth.User) { u.Password = aooth.PasswordData{IsInitial: true} }))
	for _, only := range []string{"link", "identity"} {
		session := &kit.Must(e.firstStep(only)).Session
		e.Clock.Advance(confirmFor)
		me := e.For(session)
		kit.Fails(t, aooth.ErrInvalidCredentials, me.Reauthenticate(e.Ctx, "alice", ""))
		kit.Fails(t, aooth.ErrInvalidCredentials, me.ChangePassword(e.Ctx, "alice", "", newPassword, newPassword))
		kit.Fails(t, aooth.ErrConfirmationRequired, me.SetPassword(e.Ctx, "alice", newPassword))
		e.confirms(session, []string{only}, func(me sessionEnv) *aooth.LoginResult { return kit.Must(me.firstStep(only)) })
	}
}

func (s suite) AnotherUsersProofConfirmsNothing(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.unconfirmed()
	e.Add("bob", aooth.WithEmail("bob@example.org"), aooth.WithIdentity("idp", "bob"))
	e.AddTOTP("bob")
	link, half := kit.Must(e.RequestLoginLink(e.Ctx, "bob")), kit.Must(e.Login(e.Ctx, "bob", password))
	alice, bob, me := e.stored(), e.Get("bob"), e.For(session)
	for i, err := range []error{
		kit.Err(me.Login(e.Ctx, "bob", password)), me.Reauthenticate(e.Ctx, "bob", password),
		kit.Err(me.LoginWithLink(e.Ctx, link.Token)), kit.Err(me.LoginWithIdentity(e.Ctx, "idp", "bob")),
		kit.Err(me.CompleteLogin(e.Ctx, half.Challenge, aooth.TOTPFactor(e.Code(totpSecret)))),
	} {
		require.Equal(t, aooth.ErrSessionEnded, kit.Outcome(err), i)
	}
	require.Equal(t, []*aooth.User{alice, bob}, []*aooth.User{e.stored(), e.Get("bob")})
	e.is(aooth.ErrConfirmationRequired, session)
}

func (s suite) OfCopiesOfACookieThatConfirmAtOnceOneGoesOn(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.unconfirmed()
	require.Equal(t, kit.Tally{kit.OK: 1, aooth.ErrSessionEnded: 7}, kit.Race(8, func(int) error {
		return kit.Err(e.For(new(*session)).Login(e.Ctx, "alice", password))
	}))
	require.Len(t, e.list(), 1)
}

func (s suite) EnrollingTheFirstFactorMakesThatSessionMultiFactor(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.confirmed()
	me := e.For(session)
	enrolment := kit.Must(me.EnrollTOTP(e.Ctx, "alice"))
	require.False(t, e.info(session).MultiFactor)
	require.NoError(t, me.VerifyTOTPSetupCode(e.Ctx, "alice", e.Code(enrolment.Secret)))
	require.True(t, e.info(session).MultiFactor)
	require.Equal(t, []string{"password"}, e.info(session).Methods)
}

func (s passkeySuite) PasskeyConfirmsItsOwnUserAlone(t *testing.T) {
	e := s.all.sessionEnv(t, s.site)
	key := e.AddPasskey("alice")
	e.Add("bob")
	bobs := e.AddPasskey("bob")
	require.NoError(t, update(e.Env, "alice", func(u *aooth.User) { u.Password = aooth.PasswordData{IsInitial: true} }))
	e.AddTOTP("alice")
	request := func() []byte { return kit.Must(e.BeginPasskeyLogin(e.Ctx, kit.Browser)) }
	byPasskey := func(me sessionEnv) *aooth.LoginResult {
		return kit.Must(me.LoginWithPasskey(e.Ctx, kit.Browser, key.Get(request())))
	}
	session := &byPasskey(e).Session
	e.is(kit.OK, session)
	e.Clock.Advance(confirmFor)

	bob := e.Get("bob")
	kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.For(session).LoginWithPasskey(e.Ctx, kit.Browser, bobs.Get(request()))))
	require.Equal(t, bob, e.Get("bob"))
	e.confirms(session, []string{"passkey"}, byPasskey)
}

func (s passkeySuite) OnlyTheFirstPasskeyOrFactorMakesASessionMultiFactor(t *testing.T) {
	e := s.all.sessionEnv(t, s.site)
	first, second := e.confirmed(), e.confirmed()
	e.through(first).AddPasskey("alice")
	require.True(t, e.info(first).MultiFactor)
	e.through(first).login()
	require.False(t, e.info(first).MultiFactor, "it describes the latest confirmation")

	e.through(second).AddPasskey("alice")
	e.through(second).AddTOTP("alice")
	require.False(t, e.info(second).MultiFactor, "it has not shown the passkey that the account had")
}
