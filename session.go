package aooth

import (
	"context"
	"time"
)

// CheckSession returns the user of a session, with one read. Call it on every
// request. It fails with [ErrSessionEnded] if the user is gone or inactive, or if
// the security stamp has changed.
func (s *UserService) CheckSession(ctx context.Context, session Session) (*User, error) {
	own := binding{session: &session}
	u, err := s.GetUserByID(ctx, session.UserID)
	if err != nil {
		return nil, own.hideMissing(err)
	}
	if err := own.check(u); err != nil {
		return nil, err
	}
	return u, nil
}

// SignOutEverywhere ends all the user's sessions, trusted and known devices, and
// links. Through [UserService.For], the session that asks goes on, and its device stays known.
func (s *UserService) SignOutEverywhere(ctx context.Context, username string) error {
	_, err := s.commit(ctx, byName(username), &Event{Type: EventSignedOutEverywhere}, func(u *User, now time.Time) error {
		renewStamp(u)
		asking := s.askingDevice(u, now)
		u.KnownDevices = nil
		if asking != nil {
			u.KnownDevices = []KnownDevice{*asking}
		}
		return nil
	})
	return err
}
