package aooth

import (
	"cmp"
	"context"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/aooth-go/aooth/internal/mailbox"
)

// VerifyPassword reports whether password is the user's, and changes nothing.
//
// IT IS NOT SUBJECT TO THE LOCKOUT. It counts no failure and answers for locked
// and inactive accounts, so whoever can reach it can guess without limit. To
// sign in use [UserService.Login], and to ask a signed-in user for the password
// again use [UserService.Reauthenticate].
func (s *UserService) VerifyPassword(ctx context.Context, username, password string) (bool, error) {
	if err := checkPasswordSize("password", password); err != nil {
		return false, err
	}
	u, _, err := s.userByName(ctx, username)
	if err != nil {
		return false, s.hasher.dummyVerify(ctx, password, err)
	}
	return s.hasher.verify(ctx, u.Password.Hash, password)
}

// ChangePassword replaces the password of a user who knows the current one. It
// checks, in this order, that repeat matches next, the user and its lock, the
// current password, the policies and the history. A wrong current password is
// counted toward the lockout. The account need not be active.
//
// A new password ends every session. Call it through [UserService.For] to keep
// the one that asks; a right current password then also zeroes the count.
func (s *UserService) ChangePassword(ctx context.Context, username, current, next, repeat string) error {
	if err := cmp.Or(checkRepeat(next, repeat), checkPasswordSize("current", current)); err != nil {
		return err
	}
	a := attempt{loginOptions: s.defaultOptions(), evenInactive: true, verify: s.afterRepeatedPassword}
	_, err := untilFresh(func() (*User, error) {
		result, who, err := s.attemptPassword(ctx, username, current, a)
		if err != nil {
			return nil, err
		}
		replace, err := s.passwordReplacement(ctx, result.User, next)
		if err != nil {
			return nil, err
		}
		return s.commit(ctx, who, nil, func(u *User, now time.Time) error {
			if _, err := a.checkAccount(u, now); err != nil {
				return err
			}
			return replace(u, now)
		})
	})
	return err
}

// SetPassword replaces a password without asking for the current one. The
// policies and the history apply. A lock and the count of failures stay.
func (s *UserService) SetPassword(ctx context.Context, username, next string) error {
	if err := checkPasswordSize("password", next); err != nil {
		return err
	}
	_, err := untilFresh(func() (*User, error) {
		u, who, err := s.userByName(ctx, username)
		if err != nil {
			return nil, err
		}
		replace, err := s.passwordReplacement(ctx, u, next)
		if err != nil {
			return nil, err
		}
		return s.commit(ctx, who, nil, replace)
	})
	return err
}

func checkRepeat(next, repeat string) error {
	if err := checkPasswordSize("password", next); err != nil {
		return err
	}
	if len(repeat) > maxPasswordBytes || norm.NFC.String(next) != norm.NFC.String(repeat) {
		return fail(ErrPasswordsMismatch)
	}
	return nil
}

// passwordReplacement does the slow work on a new password for the record seen.
// Its rule stores the password, or returns errStale if the old one has changed since.
func (s *UserService) passwordReplacement(ctx context.Context, seen *User, next string) (rule, error) {
	if err := s.acceptPassword(ctx, next, seen); err != nil {
		return nil, err
	}
	for _, old := range usedHashes(seen) {
		// A new password is the cure for an unreadable hash, so one must not stop it.
		if s.hasher.slots.Hasher.Check(old) != nil {
			continue
		}
		switch used, err := s.hasher.verify(ctx, old, next); {
		case err != nil:
			return nil, err
		case used:
			return nil, fail(ErrPasswordInHistory)
		}
	}
	hash, err := s.hasher.hash(ctx, next)
	if err != nil {
		return nil, err
	}
	return func(u *User, now time.Time) error {
		if u.Password.Hash != seen.Password.Hash {
			return errStale
		}
		history := usedHashes(u)
		u.Password = PasswordData{Hash: hash, History: history[:min(len(history), s.history)], LastChanged: now}
		return nil
	}, nil
}

// usedHashes returns the current hash, if there is one, and the history.
func usedHashes(u *User) []string {
	all := append([]string{u.Password.Hash}, u.Password.History...)
	return slices.DeleteFunc(all, func(hash string) bool { return hash == "" })
}

// RequestPasswordReset returns a message to the user's Email, whose token is for
// [UserService.ResetPassword]. For a pending account it is a sign-up message
// instead. A user without an Email is an [ErrNotFound]. On a public endpoint, pass
// the error through [ConcealRequest].
func (s *UserService) RequestPasswordReset(ctx context.Context, username string) (*Message, error) {
	defer s.pad(ctx, time.Now())
	return s.issueMessage(ctx, byName(username), Event{Type: EventTokenIssued}, s.recoveryLink)
}

// ResetPassword sets a password for the holder of a [PurposePasswordReset] token,
// which is spent only if the password is accepted. It ends every session. It is no
// sign-in, and does not activate the account. A token from
// [UserService.RequestPasswordReset] also verifies the Email.
//
// It zeroes the count of failures and lifts a lock that they caused, but only for a
// user without a second factor, so that a mailbox does not buy fresh guesses at a
// code. Under an administrator's lock it does neither.
func (s *UserService) ResetPassword(ctx context.Context, token, next, repeat string) (*User, error) {
	if err := checkRepeat(next, repeat); err != nil {
		return nil, err
	}
	return s.redeem(ctx, PurposePasswordReset, token, func(seen *User, t Ticket) (rule, error) {
		replace, err := s.passwordReplacement(ctx, seen, next)
		return func(u *User, now time.Time) error {
			u.EmailVerified = u.EmailVerified || mailbox.Same(t.To, u.Email)
			if !hasSecondFactor(u) && checkAdminLock(u, now) == nil {
				zeroFailures(u)
				if u.Account.LockedByFailures {
					clearLock(u)
				}
			}
			return replace(u, now)
		}, err
	})
}
