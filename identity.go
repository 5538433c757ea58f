package aooth

import (
	"context"
	"slices"
	"time"

	"github.com/aooth-go/aooth/internal/lists"
)

// WithIdentity links an outside identity to the user that [UserService.CreateUser]
// makes. See [UserService.LinkIdentity].
func WithIdentity(provider, subject string) CreateOption {
	return CreateOption{func(u *User) error { return addIdentity(u, Identity{Provider: provider, Subject: subject}) }}
}

// LinkIdentity lets a user sign in with an account at an outside provider. The
// application must have verified the provider's answer, and the user must be signed
// in: never link because two e-mail addresses are the same.
//
// Provider and subject are compared exactly. It fails with [ErrAlreadyExists] if
// another user has the identity. A user has at most 20.
func (s *UserService) LinkIdentity(ctx context.Context, username, provider, subject string) error {
	id := Identity{Provider: provider, Subject: subject}
	if err := id.check(); err != nil {
		return err
	}
	return s.apply(ctx, username, func(u *User, now time.Time) error {
		id.LinkedAt = now
		return addIdentity(u, id)
	})
}

// UnlinkIdentity removes an identity, if the user has it, and renews the security
// stamp. Removing the last way to sign in is an [ErrInvalidInput].
func (s *UserService) UnlinkIdentity(ctx context.Context, username, provider, subject string) error {
	id := Identity{Provider: provider, Subject: subject}
	return s.apply(ctx, username, func(u *User, _ time.Time) error {
		if lists.First(u.Identities, id.is) == nil {
			return nil
		}
		u.Identities = slices.DeleteFunc(u.Identities, id.is)
		return keepsAWayIn(u, "identity")
	})
}

// LoginWithIdentity signs in the user to whom an identity is linked, or fails with
// [ErrNotFound]. The application must have verified the provider's answer.
//
// An identity is a first factor: if the result says MFARequired, go on with
// [UserService.CompleteLogin]. It passes a lock that failures caused.
func (s *UserService) LoginWithIdentity(ctx context.Context, provider, subject string, opts ...LoginOption) (*LoginResult, error) {
	s = s.allowing(signInAgain)
	id := Identity{Provider: provider, Subject: subject}
	if id.check() != nil {
		return nil, fail(ErrNotFound)
	}
	_, who, err := s.userByReservedHandle(ctx, identityHandle(id))
	if err != nil {
		return nil, err
	}
	return s.signInWith(ctx, who, methodIdentity, opts, func(u *User, now time.Time) error {
		linked := lists.First(u.Identities, id.is)
		if linked == nil {
			return fail(ErrNotFound)
		}
		linked.LastLogin = now
		return nil
	})
}

func addIdentity(u *User, id Identity) error {
	if lists.First(u.Identities, id.is) == nil {
		u.Identities = append(u.Identities, id)
	}
	return validateIdentities(u)
}
