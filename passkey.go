package aooth

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aooth-go/aooth/internal/ceremony"
	"github.com/aooth-go/aooth/internal/lists"
	"github.com/aooth-go/aooth/internal/secret"
)

const passkeyHandleBytes = 32

// BeginPasskeyRegistration returns the options with which a browser makes a
// passkey, for PublicKeyCredential.parseCreationOptionsFromJSON. They last five
// minutes and end with the security stamp. Several can be open at once.
//
// A passkey is a whole sign-in and survives a password reset, so call this through
// [UserService.For], and only for a user who has just proven who they are.
func (s *UserService) BeginPasskeyRegistration(ctx context.Context, username string) (options json.RawMessage, err error) {
	if err := s.checkPasskeys(ctx); err != nil {
		return nil, err
	}
	u, err := s.commit(ctx, byName(username), nil, func(u *User, _ time.Time) error {
		if u.Account.Pending { // said now, before an authenticator makes a key in vain
			return fail(ErrInactive)
		}
		// The handle is stored now, so that two tabs cannot give a user two.
		if u.PasskeyHandle == "" {
			u.PasskeyHandle = base64.RawURLEncoding.EncodeToString(secret.Bytes(passkeyHandleBytes))
		}
		return checkRoomForPasskey(u)
	})
	if err != nil {
		return nil, err
	}
	if options, err = s.passkeys.BeginRegistration(passkeyAccount(u), s.now()); err != nil {
		return nil, failWith(ErrInternal, err)
	}
	return options, nil
}

// FinishPasskeyRegistration stores the passkey in response, which is the toJSON of
// what navigator.credentials.create returned. The name helps the user to
// recognise it, and may be empty.
//
// A response that is not good is an [ErrInvalidInput] that says why, and changes
// nothing. A user has at most 20 passkeys.
func (s *UserService) FinishPasskeyRegistration(ctx context.Context, username, name string, response []byte) (*Passkey, error) {
	name, err := parsePasskeyName("name", name)
	if err := cmp.Or(s.checkPasskeys(ctx), err); err != nil {
		return nil, err
	}
	read, who, err := s.sealedByName(ctx, username)
	if err != nil {
		return nil, err
	}
	c, challenge, err := s.passkeys.FinishRegistration(passkeyAccount(read), response, s.now())
	if err != nil {
		return nil, refuseRegistration(err)
	}
	u, err := s.commit(ctx, who, nil, func(u *User, now time.Time) error {
		if u.SecurityStamp != read.SecurityStamp || u.PasskeyHandle != read.PasskeyHandle {
			return refuseRegistration(errors.New("was made before the user's credentials changed; begin again"))
		}
		if u.passkey(c.ID) != nil {
			return fail(ErrAlreadyExists)
		}
		if err := checkRoomForPasskey(u); err != nil {
			return err
		}
		u.Passkeys = append(u.Passkeys, Passkey{
			ID: c.ID, Name: name, PublicKey: c.PublicKey, AAGUID: c.AAGUID, Transports: slices.Clone(c.Transports),
			SignCount: c.SignCount, BackedUp: c.BackedUp, CreatedAt: now,
		})
		return refuseRegistration(spendChallenge(u, u.passkey(c.ID), challenge, now))
	})
	if errors.Is(err, ErrAlreadyExists) { // from the store, if another user has it
		return nil, invalidFor("response", "is for a passkey that is already registered", "PASSKEY_ALREADY_REGISTERED", nil)
	}
	if err != nil {
		return nil, err
	}
	return u.passkey(c.ID), nil
}

// RenamePasskey changes the name of one of the user's Passkeys. An id that the user
// does not have is an [ErrNotFound].
func (s *UserService) RenamePasskey(ctx context.Context, username, id, name string) error {
	s = s.allowing(renamePasskey)
	name, err := parsePasskeyName("name", name)
	if err := cmp.Or(s.checkPasskeys(ctx), err); err != nil {
		return err
	}
	return s.apply(ctx, username, func(u *User, _ time.Time) error {
		p := u.passkey(id)
		if p == nil {
			return failFor(ErrNotFound, "PASSKEY_NOT_FOUND")
		}
		p.Name = name
		return nil
	})
}

// RemovePasskey removes a passkey, if the user has it, and renews the security
// stamp. Removing the user's last way to sign in is an [ErrInvalidInput].
func (s *UserService) RemovePasskey(ctx context.Context, username, id string) error {
	if err := s.checkPasskeys(ctx); err != nil {
		return err
	}
	return s.apply(ctx, username, func(u *User, now time.Time) error {
		p := u.passkey(id)
		if p == nil {
			return nil
		}
		removed := *p
		u.Passkeys = slices.DeleteFunc(u.Passkeys, func(p Passkey) bool { return p.ID == id })
		if len(u.Passkeys) > 0 {
			u.Passkeys[0].inherit(removed, now)
		}
		return keepsAWayIn(u, "passkey")
	})
}

func (s *UserService) checkPasskeys(ctx context.Context) error {
	if s.passkeys == nil {
		return invalid("Config.Passkeys", "is not set: give it what passkey.New returns")
	}
	return checkContext(ctx)
}

func checkRoomForPasskey(u *User) error {
	if len(u.Passkeys) >= maxPasskeys {
		return invalidFor("passkeys", fmt.Sprintf("must have at most %d entries: remove one first", maxPasskeys), tooMany["passkeys"], map[string]any{"max": maxPasskeys})
	}
	return nil
}

func passkeyAccount(u *User) ceremony.Account {
	return ceremony.Account{
		ID: u.ID, Stamp: u.SecurityStamp, Handle: u.PasskeyHandle, Name: u.Username, Has: lists.Map(u.Passkeys, credentialOf),
	}
}

var errUnknownPasskey = errors.New("is for a passkey that no user has")

// BeginPasskeyLogin returns the options with which a browser signs in, for
// PublicKeyCredential.parseRequestOptionsFromJSON. They name no user and last five
// minutes. It does not touch the store, so a sign-in page can call it on every view.
//
// browser is a random value that the application keeps in a cookie. Only a
// response that comes with the same value counts.
func (s *UserService) BeginPasskeyLogin(ctx context.Context, browser string) (options json.RawMessage, err error) {
	if err := s.checkPasskeys(ctx); err != nil {
		return nil, err
	}
	if browser == "" { // or a missing cookie would make all browsers one
		return nil, invalid("browser", "must not be empty: give a random value that is kept in a cookie")
	}
	if options, err = s.passkeys.BeginLogin(browser, s.now()); err != nil {
		return nil, failWith(ErrInternal, err)
	}
	return options, nil
}

// LoginWithPasskey signs in the user whose passkey made response, which is the
// toJSON of what navigator.credentials.get returned. No second factor is due. It
// passes a lock that failures caused, and leaves that lock and its count as they are.
//
// A response works once. One that is not good is an [ErrInvalidCredentials], whose
// Error method says why; it changes nothing and is not counted. If the site does not know
// the passkey, the code of its [Reason] is PASSKEY_UNKNOWN: tell the browser so, with
// signalUnknownCredential.
func (s *UserService) LoginWithPasskey(ctx context.Context, browser string, response []byte, opts ...LoginOption) (*LoginResult, error) {
	s = s.allowing(signInAgain)
	if err := s.checkPasskeys(ctx); err != nil {
		return nil, err
	}
	a, challenge, err := s.passkeys.FinishLogin(browser, response, s.now())
	if err != nil {
		return nil, refuseResponse(err)
	}
	who, publicKey, err := s.verifyAssertion(ctx, a)
	var result *LoginResult
	if err == nil {
		result, err = s.signInWith(ctx, who, methodPasskey, opts, func(u *User, now time.Time) error {
			p := u.passkey(a.CredentialID)
			if p == nil || p.PublicKey != publicKey {
				return refuseResponse(errUnknownPasskey)
			}
			// A passkey that is registered again has forgotten what it spent.
			if challenge.IssuedAt().Before(p.CreatedAt) {
				return refuseResponse(errors.New("answers a challenge that is older than its passkey; begin again"))
			}
			p.SignCount, p.BackedUp, p.LastUsed = a.SignCount, a.BackedUp, now
			return refuseResponse(spendChallenge(u, p, challenge, now))
		})
	}
	if isNotFound(err) {
		return nil, refuseResponse(errUnknownPasskey)
	}
	return result, err
}

// verifyAssertion finds the user of an assertion and the key that signed it. It
// comes before the write, so that a stranger's response holds no lock in the store.
func (s *UserService) verifyAssertion(ctx context.Context, a ceremony.Assertion) (who ref, publicKey string, err error) {
	u, who, err := s.userByReservedHandle(ctx, passkeyUserHandle(a.UserHandle))
	if err != nil {
		return ref{}, "", err
	}
	p := u.passkey(a.CredentialID)
	if p == nil {
		return ref{}, "", refuseResponse(errUnknownPasskey)
	}
	return who, p.PublicKey, refuseResponse(a.Verify(p.PublicKey))
}

// refuseResponse refuses a sign-in if a check found a problem, which goes to logs only.
func refuseResponse(problem error) error {
	if problem == nil {
		return nil
	}
	e := NewError(ErrInvalidCredentials, "", nil)
	e.cause = fmt.Errorf("response %w", problem)
	if errors.Is(problem, errUnknownPasskey) {
		return because(e, "PASSKEY_UNKNOWN", nil)
	}
	return e
}

// refuseRegistration refuses a new passkey if a check found a problem.
func refuseRegistration(problem error) error {
	if problem == nil {
		return nil
	}
	return invalidFor("response", problem.Error(), "PASSKEY_REFUSED", nil)
}

// A challenge is stored nowhere until it is answered. These rules let it be
// answered once for each user, with a list of bounded size.

const maxSpent = 32 // for each passkey

var errSpent = errors.New("answers a challenge that has been used; begin again")

// spendChallenge records that p, one of the user's passkeys, has answered c.
func spendChallenge(u *User, p *Passkey, c ceremony.Challenge, now time.Time) error {
	if slices.ContainsFunc(u.Passkeys, func(p Passkey) bool { return p.mayHaveSpent(c) }) {
		return errSpent
	}
	p.Spent = append(p.Spent, SpentChallenge{Nonce: c.Nonce, ExpiresAt: c.ExpiresAt})
	for i := range u.Passkeys {
		u.Passkeys[i].trimSpent(now)
	}
	return nil
}

func (p *Passkey) mayHaveSpent(c ceremony.Challenge) bool {
	return !c.ExpiresAt.After(p.SpentFloor) || slices.ContainsFunc(p.Spent, func(s SpentChallenge) bool { return s.Nonce == c.Nonce })
}

// inherit takes over what a removed passkey has spent.
func (p *Passkey) inherit(removed Passkey, now time.Time) {
	p.Spent = append(p.Spent, removed.Spent...)
	p.raiseFloor(removed.SpentFloor)
	p.trimSpent(now)
}

// trimSpent drops what has expired, and then what expires first of what is over
// the cap. An expired entry raises the floor too, for a replica whose clock is behind.
func (p *Passkey) trimSpent(now time.Time) {
	slices.SortStableFunc(p.Spent, func(a, b SpentChallenge) int { return a.ExpiresAt.Compare(b.ExpiresAt) })
	for len(p.Spent) > maxSpent || len(p.Spent) > 0 && expired(p.Spent[0].ExpiresAt, now) {
		p.raiseFloor(p.Spent[0].ExpiresAt)
		p.Spent = p.Spent[1:]
	}
	if len(p.Spent) == 0 {
		p.Spent = nil // as a store reads it back
	}
}

func (p *Passkey) raiseFloor(to time.Time) {
	if to.After(p.SpentFloor) {
		p.SpentFloor = to
	}
}
