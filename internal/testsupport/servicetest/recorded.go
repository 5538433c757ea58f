package servicetest

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const (
	lifetime   = 30 * day
	confirmFor = 10 * time.Minute // the default
	threshold  = 3
)

func withSessions(sessions aooth.SessionConfig) kit.Option {
	return func(c *aooth.Config) { c.Sessions = sessions }
}

var recorded = withSessions(aooth.SessionConfig{Lifetime: lifetime})

// A sessionEnv records sessions and locks at the threshold. Its user "alice" has a
// password, a verified address and an identity.
type sessionEnv struct {
	*kit.Env
	t     *testing.T
	suite suite
	opts  []kit.Option
	id    string
	// events returns those since its last call.
	events func() []aooth.Event
}

func (s suite) sessionEnv(t *testing.T, opts ...kit.Option) sessionEnv {
	t.Helper()
	var mu sync.Mutex
	var seen []aooth.Event
	note := onEvent(func(_ context.Context, event aooth.Event) {
		mu.Lock()
		defer mu.Unlock()
		seen = append(seen, event)
	})
	e := sessionEnv{t: t, suite: s, opts: append([]kit.Option{recorded, kit.Lockout(threshold), note}, opts...)}
	e.Env = s.env(t, e.opts...)
	e.id = e.Add("alice", aooth.WithEmail(address), aooth.WithIdentity("idp", "alice")).ID
	e.events = func() (events []aooth.Event) {
		mu.Lock()
		defer mu.Unlock()
		events, seen = seen, nil
		return events
	}
	e.events()
	return e
}

// replica returns a second service, with the same settings but for opts.
func (e sessionEnv) replica(store aooth.Store, opts ...kit.Option) sessionEnv {
	e.Env = e.suite.beside(e.Env, store, append(e.opts[:len(e.opts):len(e.opts)], opts...)...)
	return e
}

// counting returns a replica that notes the name of each call to the store.
func (e sessionEnv) counting(calls *[]string) sessionEnv {
	return e.replica(kit.Hooked{Inner: e.Store, Around: func(op string, call func() error) error {
		*calls = append(*calls, op)
		return call()
	}})
}

// through returns e with its calls made for a session.
func (e sessionEnv) through(session *aooth.Session) sessionEnv {
	view := *e.Env
	view.UserService = e.For(session)
	e.Env = &view
	return e
}

// whole answers with the authenticator if a first factor has asked for it.
func (e sessionEnv) whole(result *aooth.LoginResult, err error) *aooth.LoginResult {
	e.t.Helper()
	if err == nil && result.MFARequired {
		result, err = answer(e.Env, result.Challenge)
	}
	require.NoError(e.t, err)
	return result
}

// login signs alice in with her password, and her authenticator if that is due.
func (e sessionEnv) login(opts ...aooth.LoginOption) *aooth.LoginResult {
	e.t.Helper()
	return e.whole(e.Login(e.Ctx, "alice", password, opts...))
}

// confirmed returns a new session.
func (e sessionEnv) confirmed(opts ...aooth.LoginOption) *aooth.Session {
	e.t.Helper()
	return &e.login(opts...).Session
}

// unconfirmed returns a session whose confirmation has just run out.
func (e sessionEnv) unconfirmed(opts ...aooth.LoginOption) *aooth.Session {
	e.t.Helper()
	session := e.confirmed(opts...)
	e.Clock.Advance(confirmFor)
	return session
}

// trust returns the option of a device that a session has made trusted.
func (e sessionEnv) trust(session *aooth.Session) aooth.LoginOption {
	return aooth.WithTrustedDevice(kit.Must(e.For(session).TrustDevice(e.Ctx, "alice", aooth.DeviceOptions{})), "")
}

// stored returns alice as the store has her.
func (e sessionEnv) stored() *aooth.User { return kit.Must(e.Store.FindByID(e.Ctx, e.id)) }

func (e sessionEnv) list() []aooth.SessionInfo {
	return e.Sessions(kit.Must(e.GetUserByID(e.Ctx, e.id)))
}

// info returns the entry of a live session, without touching its LastSeen.
func (e sessionEnv) info(session *aooth.Session) aooth.SessionInfo {
	e.t.Helper()
	me := e.For(session)
	u, err := me.GetUserByID(e.Ctx, session.UserID)
	require.NoError(e.t, err)
	var current []aooth.SessionInfo
	for _, info := range me.Sessions(u) {
		if info.Current {
			current = append(current, info)
		}
	}
	require.Len(e.t, current, 1)
	return current[0]
}

// is requires that a sensitive call through the session has the outcome want.
func (e sessionEnv) is(want aooth.ErrorType, session *aooth.Session, why ...any) {
	e.t.Helper()
	require.Equal(e.t, want, kit.Outcome(kit.Err(e.For(session).VerifyPassword(e.Ctx, e.nameOf(session), password))), why...)
}

func (e sessionEnv) nameOf(session *aooth.Session) string {
	if u, err := e.Store.FindByID(e.Ctx, session.UserID); err == nil {
		return u.Username
	}
	return "alice"
}

func (e sessionEnv) lives(sessions ...*aooth.Session) {
	e.t.Helper()
	for i, session := range sessions {
		require.NoError(e.t, checkSession(e.Env, session), "session %d", i)
	}
}

func (e sessionEnv) ended(sessions ...*aooth.Session) {
	e.t.Helper()
	for i, session := range sessions {
		require.Equal(e.t, aooth.ErrSessionEnded, kit.Outcome(checkSession(e.Env, session)), "session %d", i)
		e.is(aooth.ErrSessionEnded, session, "session %d", i)
	}
}

// reports requires the events since the last look, each as its type, method and session.
func (e sessionEnv) reports(want ...string) {
	e.t.Helper()
	var got []string
	for _, event := range e.events() {
		got = append(got, strings.Join(strings.Fields(string(event.Type)+" "+event.Method+" "+event.SessionID), " "))
	}
	require.Equal(e.t, want, got)
}

func (s suite) EachSignInIsASessionOfItsOwnInTheList(t *testing.T) {
	e := s.sessionEnv(t)
	began := e.Clock.Now()
	laptop := e.confirmed(aooth.WithClient("192.0.2.1:50000", "Firefox"))
	e.Clock.Advance(time.Minute)
	phone := &e.whole(e.LoginWithIdentity(e.Ctx, "idp", "alice")).Session
	require.NotEqual(t, laptop.Stamp, phone.Stamp)

	u, later := e.Get("alice"), began.Add(time.Minute)
	var calls []string
	list := e.counting(&calls).For(laptop).Sessions(u)
	require.Empty(t, calls, "the list reads nothing")
	require.Equal(t, []aooth.SessionInfo{
		{
			ID: list[0].ID, Methods: []string{"identity"},
			CreatedAt: later, LastSeen: later, ExpiresAt: later.Add(lifetime), ConfirmedUntil: later.Add(confirmFor),
		},
		{
			ID: list[1].ID, IP: "192.0.2.1", UserAgent: "Firefox", Methods: []string{"password"}, Current: true,
			CreatedAt: began, LastSeen: began, ExpiresAt: began.Add(lifetime), ConfirmedUntil: began.Add(confirmFor),
		},
	}, list)
	require.NotEqual(t, list[0].ID, list[1].ID)
	e.reports("signed_in password "+list[1].ID, "signed_in identity "+list[0].ID)

	list[1].Current = false
	require.Equal(t, list, e.Sessions(u), "without For, none is current")
	list[0].Methods[0] = "changed"
	require.Equal(t, []string{"identity"}, e.Sessions(u)[0].Methods, "the list is a copy")
	require.Empty(t, e.Sessions(nil))
	u.Account.Active = false
	require.Empty(t, e.Sessions(u))
}

func (s suite) HalfASignInIsNoSessionAndItsChallengeRemembersTheClient(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	half := kit.Must(e.Login(e.Ctx, "alice", password, aooth.WithClient("2001:db8::1", "Safari")))
	require.Zero(t, half.Session)
	require.Empty(t, e.list())

	info := e.info(&kit.Must(answer(e.Env, half.Challenge)).Session)
	require.Equal(t, [2]string{"2001:db8::1", "Safari"}, [2]string{info.IP, info.UserAgent})

	e.Clock.Advance(step)
	require.NoError(t, cmp.Or(e.VerifyMFA(e.Ctx, "alice", e.Code(totpSecret)), e.RecordLogin(e.Ctx, "alice")))
	require.Len(t, e.list(), 1, "a method that hands out no session records none")
}

func (s suite) OddOrLongClientIsCutAndNeverRefused(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	for _, odd := range []string{"a\x00b\r\nc\x1b[2J", "\xff\xfe", "a\u202eb", strings.Repeat("€", 5000), "x" + strings.Repeat("😀", 5000)} {
		info := e.info(e.confirmed(aooth.WithClient(odd, odd)))
		for _, shown := range []string{info.IP, info.UserAgent} {
			require.True(t, utf8.ValidString(shown) && len(shown) <= 256 && !strings.ContainsAny(shown, "\x00\r\n\x1b\u202e"), "%q", shown)
		}
	}
	require.NoError(t, update(e.Env, "alice", func(u *aooth.User) { u.Aliases = []string{"ali"} }), "the record is still valid")
}

func (s suite) NothingInTheRecordOpensASession(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.confirmed()
	bob := e.Add("bob")
	u := e.Get("alice")
	require.NotContains(t, string(kit.Must(aooth.EncodeUser(u))), session.Stamp[len(session.Stamp)-20:])
	prefix := session.Stamp[:2]
	for _, stamp := range []string{"", "none", u.SecurityStamp, u.Sessions[0].Hash, u.Sessions[0].ID, e.stored().Sessions[0].Hash, prefix + strings.Repeat("A", 43)} {
		e.ended(&aooth.Session{UserID: e.id, Stamp: stamp}, &aooth.Session{UserID: e.id, Stamp: prefix + stamp})
	}
	e.ended(&aooth.Session{UserID: bob.ID, Stamp: session.Stamp})
	kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.For(&aooth.Session{UserID: bob.ID, Stamp: session.Stamp}).GetUserByID(e.Ctx, e.id)))
	e.lives(new(aooth.ParseSession(session.Token())))

	imported := prefix + strings.Repeat("B", 42) + "A" // a security stamp that has the form of a secret
	e.Tamper(e.id, func(u *aooth.User) { u.SecurityStamp = imported })
	e.ended(&aooth.Session{UserID: e.id, Stamp: imported})
}

func (s suite) TurningSessionsOnOrOffSignsEverybodyOut(t *testing.T) {
	on := s.sessionEnv(t)
	off := on.replica(on.Store, withSessions(aooth.SessionConfig{}))
	byStamp := off.confirmed()
	require.Empty(t, byStamp.Token())
	require.Empty(t, on.list(), "it is not recorded")
	byRecord := on.confirmed()
	on.ended(byStamp)
	off.ended(byRecord)

	kit.Invalid(t, "Config.Sessions", off.SignOut(off.Ctx, *byStamp))
	require.NoError(t, on.SignOut(on.Ctx, *byStamp))
	on.Clock.Advance(2 * lifetime)
	off.is(kit.OK, byStamp, "such a session has no end, and needs no confirmation")
}

func (s suite) NothingExtendsTheLifetimeOfASession(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.confirmed()
	first := e.info(session)
	e.Clock.Advance(lifetime - time.Millisecond)
	e.lives(session)
	e.through(session).login()
	require.NoError(t, e.For(session).SignOutEverywhere(e.Ctx, "alice"))
	require.Equal(t, first.ExpiresAt, e.info(session).ExpiresAt)

	e.Clock.Advance(time.Millisecond)
	e.ended(session)
	e.replica(e.Store, withSessions(aooth.SessionConfig{Lifetime: 2 * lifetime})).ended(session)
	require.Empty(t, e.list())
	e.events()
	require.NoError(t, e.SetMFAAutoSend(e.Ctx, "alice", true))
	require.Empty(t, e.stored().Sessions, "the next write drops it")
	e.reports()
}

func (s suite) SessionThatIsNotSeenForIdleEnds(t *testing.T) {
	e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, Idle: time.Hour}))
	busy, idle := e.confirmed(), e.confirmed()
	e.Clock.Advance(time.Hour - time.Millisecond)
	require.Len(t, e.list(), 2)
	e.lives(busy)
	e.Clock.Advance(time.Millisecond)
	e.ended(idle)
	e.lives(busy)
	require.Len(t, e.list(), 1)
	e.replica(e.Store, recorded).ended(idle)
}

func (s suite) ShorterLifetimeOrIdleAppliesToTheSessionsThatExist(t *testing.T) {
	e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, Idle: day}))
	session := e.confirmed()
	e.Clock.Advance(time.Hour)
	for _, stricter := range []aooth.SessionConfig{{Lifetime: time.Hour}, {Lifetime: lifetime, Idle: time.Hour}} {
		replica := e.replica(e.Store, withSessions(stricter))
		replica.ended(session)
		require.Empty(t, replica.list())
	}
	e.lives(session)
}

func (s suite) SessionSeenLongestAgoGivesWayAtTheCap(t *testing.T) {
	e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, Max: 2}))
	oldest, unused := e.unconfirmed(), e.unconfirmed()
	e.lives(oldest)
	gone := e.info(unused).ID
	e.events()
	newest := e.confirmed()
	e.reports("signed_in password "+e.info(newest).ID, "session_ended "+gone)
	e.ended(unused)
	e.lives(oldest, newest)

	byDefault := e.replica(e.Store, recorded)
	require.Equal(t, kit.Tally{kit.OK: 22}, kit.Race(22, func(int) error { return byDefault.Try("alice", password) }))
	require.Len(t, e.list(), 20)
	e.confirmed()
	require.Len(t, e.list(), 2, "a lower cap applies at the next sign-in")
}

func (s suite) SessionThatHasExpiredGivesWayBeforeALiveOne(t *testing.T) {
	e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: time.Hour, Max: 2}))
	expiring, live := e.unconfirmed(), e.unconfirmed()
	e.lives(expiring)
	e.Clock.Advance(time.Hour - 2*confirmFor)
	e.lives(e.confirmed(), live)
}

func (s suite) CheckSessionIsOneReadAndWritesLastSeenOnlyNowAndThen(t *testing.T) {
	for idle, every := range map[time.Duration]time.Duration{0: 5 * time.Minute, day: 5 * time.Minute, 10 * time.Minute: time.Minute} {
		var calls []string
		direct := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, Idle: idle}))
		e := direct.counting(&calls)
		session := direct.confirmed()
		want := direct.Get("alice")
		e.events()

		e.Clock.Advance(every - time.Millisecond)
		e.lives(session, session)
		require.Equal(t, []string{"FindByID", "FindByID"}, calls)

		calls = nil
		e.Clock.Advance(time.Millisecond)
		e.lives(session, session)
		require.Equal(t, []string{"FindByID", "Update", "FindByID"}, calls)
		want.Sessions[0].LastSeen = e.Clock.Now()
		require.Equal(t, want, direct.Get("alice"), "nothing else has changed")
		e.reports()
	}
}

func (s suite) CheckSessionSurvivesAFailedWriteButNotAFailedRead(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.unconfirmed()
	broken := "Update"
	failing := e.replica(kit.Hooked{Inner: e.Store, Around: func(op string, call func() error) error {
		if op == broken {
			return errors.New("the database is down")
		}
		return call()
	}})
	failing.lives(session)
	kit.Fails(t, aooth.ErrUnavailable, failing.SignOut(e.Ctx, *session))
	broken = "FindByID"
	kit.Fails(t, aooth.ErrUnavailable, checkSession(failing.Env, session))
}

func (s suite) LastSeenWriteThatIsHeldUpRevivesNothing(t *testing.T) {
	for name, end := range map[string]func(e sessionEnv, session *aooth.Session) error{
		"sign-out": func(e sessionEnv, session *aooth.Session) error { return e.SignOut(e.Ctx, *session) },
		"reset": func(e sessionEnv, _ *aooth.Session) error {
			return reset(e.Env, kit.Must(e.RequestPasswordReset(e.Ctx, "alice")).Token, newPassword)
		},
		"idleness": func(e sessionEnv, _ *aooth.Session) error { e.Clock.Advance(time.Hour); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			e := s.sessionEnv(t, withSessions(aooth.SessionConfig{Lifetime: lifetime, Idle: time.Hour}))
			session := e.unconfirmed()
			var atTheEnd *aooth.User
			e.replica(kit.BeforeUpdate(e.Store, 1, func() error {
				require.NoError(t, end(e, session))
				atTheEnd = e.stored()
				return nil
			})).lives(session)
			require.Equal(t, atTheEnd, e.stored())
			e.ended(session)
		})
	}
}

func (s suite) OfRequestsAtOnceOnlyOneWritesLastSeen(t *testing.T) {
	e := s.sessionEnv(t)
	session := e.unconfirmed()
	seen := e.Clock.Now()
	e.replica(kit.BeforeUpdate(e.Store, 1, func() error {
		e.lives(session)
		e.Clock.Advance(time.Second)
		return nil
	})).lives(session)
	require.Equal(t, seen, e.info(session).LastSeen)
}

func (s suite) StoreThatDropsTheNewFieldsAcceptsNoRecordedSession(t *testing.T) {
	e := s.sessionEnv(t)
	old := e.replica(kit.Format1{Store: e.Store})
	result := old.login()
	old.ended(&result.Session, &aooth.Session{UserID: e.id, Stamp: result.User.SecurityStamp})
}

func (s suite) UpdateUserCannotAddOrAlterASession(t *testing.T) {
	e := s.sessionEnv(t)
	signedOut := e.confirmed()
	former := e.Get("alice").Sessions[0]
	require.NoError(t, e.SignOut(e.Ctx, *signedOut))
	session := e.confirmed()
	before := e.stored()
	for _, change := range []func(*aooth.User){
		func(u *aooth.User) { u.Sessions = append(u.Sessions, former) },
		func(u *aooth.User) { u.Sessions = append(u.Sessions, u.Sessions[0]) },
		func(u *aooth.User) { u.Sessions[0].Hash = former.Hash },
		func(u *aooth.User) { u.Sessions[0].ExpiresAt = u.Sessions[0].ExpiresAt.Add(day) },
		func(u *aooth.User) { u.Sessions[0].ConfirmedUntil = u.Sessions[0].ExpiresAt },
		func(u *aooth.User) { u.Sessions[0].Methods[0] = "passkey" },
	} {
		kit.Invalid(t, "sessions", update(e.Env, "alice", change))
		kit.Invalid(t, "sessions", update(e.through(session).Env, "alice", change))
	}
	require.Equal(t, before, e.stored())
}

func (s suite) ExportAndImportKeepASession(t *testing.T) {
	e := s.sessionEnv(t)
	e.AddTOTP("alice")
	session := e.confirmed(e.trust(e.confirmed()), aooth.WithKnownDevice(""), aooth.WithClient("192.0.2.1", "Firefox"))
	elsewhere := e.replica(s.newStore(t))
	kit.Must(elsewhere.ImportUser(e.Ctx, kit.Must(aooth.DecodeUser(kit.Must(aooth.EncodeUser(e.Get("alice")))))))
	require.Equal(t, e.list(), elsewhere.list())
	elsewhere.is(aooth.ErrConfirmationRequired, session)
}
