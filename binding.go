package aooth

import (
	"cmp"
	"sync"
	"time"

	"github.com/aooth-go/aooth/internal/lists"
	"github.com/aooth-go/aooth/internal/secret"
)

// A Session is what the application keeps for a user who has signed in. Keep it on
// the server, or in a cookie that is signed and encrypted. It survives JSON and
// gob, and fmt and slog hide its stamp.
type Session struct {
	UserID string `json:"userId"`
	// Stamp is a copy of the user's SecurityStamp. The session ends when they differ.
	Stamp string `json:"stamp"`
}

// sessionOf never gives an empty stamp, not even for a record without one, so that
// a Session which has lost its own counts for nobody.
func sessionOf(u *User) Session { return Session{u.ID, cmp.Or(u.SecurityStamp, "none")} }

func (s Session) check(u *User) error {
	if own := sessionOf(u); !u.Account.Active || s.UserID != own.UserID || !secret.Equal(s.Stamp, own.Stamp) {
		return fail(ErrSessionEnded)
	}
	return nil
}

// For returns a cheap view of the service that acts for one session. Make every
// change that a signed-in user asks for through it.
//
// A call that is not about that user, or that finds the session ended, fails with
// [ErrSessionEnded] and changes nothing. The check is part of the write, so an
// intruder's request that is under way during a reset cannot land after it.
//
// If a call renews the security stamp, *session gets the new one, so that every
// session ends but this one. Save it again after each call.
func (s *UserService) For(session *Session) *UserService {
	view := *s
	view.session = &binding{session: cmp.Or(session, &Session{})}
	return &view
}

// FromDevice returns a cheap view of the service whose guesses are charged to a known
// device, as with [WithKnownDevice]. It is for a signed-in user, together with
// [UserService.For]: a lock that a stranger caused then does not stop
// [UserService.ChangePassword] or the other methods that take no option.
func (s *UserService) FromDevice(token string) *UserService {
	view := *s
	view.device = func() string { return token }
	return &view
}

// refuseSession is for the methods that are not about one existing user.
func (s *UserService) refuseSession() error {
	if s.session != nil {
		return fail(ErrSessionEnded)
	}
	return nil
}

// A binding ties a view to its session. The nil binding allows everything.
type binding struct {
	mu      sync.Mutex
	session *Session
}

func (b *binding) check(u *User) error {
	if b == nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.session.check(u)
}

// hideMissing gives one answer for another user and for none, so that a session
// cannot find out who exists.
func (b *binding) hideMissing(err error) error {
	if b != nil && isNotFound(err) {
		return fail(ErrSessionEnded)
	}
	return err
}

// follow carries the session over a write that it has made itself.
func (b *binding) follow(before, after *User) {
	if b == nil || !after.Account.Active || before.SecurityStamp == after.SecurityStamp {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if *b.session == sessionOf(before) {
		*b.session = sessionOf(after)
	}
}

// knownDevice returns a pointer into the devices of u, or nil.
func knownDevice(u *User, token string, now time.Time) *KnownDevice {
	isToken := tokenMatcher(token)
	return lists.First(u.KnownDevices, func(d KnownDevice) bool { return isToken(d.TokenHash) && !expired(d.ExpiresAt, now) })
}

// askingDevice returns the known device of a view's session, or nil.
func (s *UserService) askingDevice(u *User, now time.Time) *KnownDevice {
	if s.session == nil || s.device == nil {
		return nil
	}
	return knownDevice(u, s.device(), now)
}
