package servicetest

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// changeEmail asks for a link, late enough not to be limited.
func changeEmail(e *kit.Env, name, email string) *aooth.Message {
	e.Clock.Advance(time.Minute)
	return kit.Must(e.RequestEmailChange(e.Ctx, name, email))
}

func confirm(e *kit.Env, m *aooth.Message) error { return kit.Err(e.ConfirmEmail(e.Ctx, m.Token)) }

func (s suite) ChangeOfAddressTakesEffectInOneWriteAndEndsOldLinks(t *testing.T) {
	var changes []string
	e := s.env(t, onEvent(func(_ context.Context, event aooth.Event) {
		if event.Type == aooth.EventEmailChanged {
			changes = append(changes, event.OldEmail+" "+event.Email)
		}
	}))
	e.Add(address, aooth.WithEmail(address))
	session := kit.Must(e.Login(e.Ctx, address, password)).Session
	oldReset, oldLink := kit.Must(e.RequestPasswordReset(e.Ctx, address)), kit.Must(e.RequestLoginLink(e.Ctx, address))
	oldToken := kit.Must(e.IssueToken(e.Ctx, address, "mine", time.Hour))
	m := changeEmail(e, address, "new@example.org")
	require.Equal(t, [2]string{"new@example.org", address}, [2]string{m.To, m.User.Email})

	require.NoError(t, confirm(e, m))
	u := kit.Must(e.CheckSession(e.Ctx, session))
	require.Equal(t, []string{"new@example.org", "new@example.org", "new@example.org"}, append(u.Handles, u.Username, u.Email))
	require.Equal(t, []string{address + " new@example.org"}, changes)
	for _, err := range []error{confirm(e, m), reset(e, oldReset.Token, newPassword), kit.Err(e.LoginWithLink(e.Ctx, oldLink.Token)), redeem(e, "mine", oldToken)} {
		kit.Fails(t, aooth.ErrTokenInvalid, err)
	}
	require.Equal(t, aooth.PurposeSignUp, signUp(e, address).Purpose, "the old address is free")
}

func (s suite) ResetEndsAnIntrudersChangeOfAddress(t *testing.T) {
	e := s.mailed(t)
	intruders := changeEmail(e, "alice", "intruder@example.org")
	require.NoError(t, reset(e, kit.Must(e.RequestPasswordReset(e.Ctx, address)).Token, newPassword))
	kit.Fails(t, aooth.ErrTokenInvalid, confirm(e, intruders))
	kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestEmailChange(e.Ctx, "alice", "victim@example.org")))
}

func (s suite) OnlyTheNewestRequestedAddressCounts(t *testing.T) {
	e := s.mailed(t)
	first, second := changeEmail(e, "alice", "first@example.org"), changeEmail(e, "alice", "second@example.org")
	kit.Fails(t, aooth.ErrRateLimited, kit.Err(e.RequestEmailChange(e.Ctx, "alice", "third@example.org")))
	changeEmail(e, "alice", "second@example.org")
	kit.Fails(t, aooth.ErrTokenInvalid, confirm(e, first))
	require.NoError(t, confirm(e, second))
	require.Equal(t, [2]string{"alice", "second@example.org"}, [2]string{e.Get("alice").Username, e.Get("alice").Email})
}

func (s suite) TakenAddressShowsOnlyToItsOwner(t *testing.T) {
	e := s.mailed(t)
	e.Add("bob", aooth.WithEmail("bob@example.org"))
	m := changeEmail(e, "alice", "Bob@example.org")
	kit.Fails(t, aooth.ErrAlreadyExists, confirm(e, m))
	require.NoError(t, e.DeleteUser(e.Ctx, "bob"))
	require.NoError(t, confirm(e, m), "the token was not spent")
}

func (s suite) OnlyAMessageToTheAddressVerifiesIt(t *testing.T) {
	e := s.mailed(t)
	unverify := func() {
		require.NoError(t, update(e, "alice", func(u *aooth.User) { u.Email = "x" + u.Email }))
		require.False(t, e.Get("alice").EmailVerified)
		kit.Fails(t, aooth.ErrNotFound, kit.Err(e.RequestLoginLink(e.Ctx, "alice")))
	}
	unverify()
	require.NoError(t, reset(e, issue(e, aooth.PurposePasswordReset), newPassword))
	require.False(t, e.Get("alice").EmailVerified, "nobody knows where an issued token went")
	require.NoError(t, reset(e, kit.Must(e.RequestPasswordReset(e.Ctx, "alice")).Token, password))
	require.True(t, e.Get("alice").EmailVerified)

	unverify()
	m := changeEmail(e, "alice", "XXALICE@example.org")
	require.Equal(t, "XXALICE@example.org", m.To, "the spelling that will be stored is the one to prove")
	require.NoError(t, confirm(e, m))
	require.True(t, e.Get("alice").EmailVerified)
}

func (s suite) OneMailboxIsOneAccountAndTwoAreNeverOne(t *testing.T) {
	for _, opts := range [][]kit.Option{nil, {exactNames}} {
		e := s.env(t, opts...)
		owners := map[string]bool{}
		for _, spellings := range [][]string{
			{"a@bücher.example", "a@xn--bcher-kva.example", "A@BÜCHER.example", "a@bu\u0308cher.example"},
			{"a@straße.example", "a@xn--strae-oqa.example"},
			{"a@strasse.example", "A@STRASSE.example"},
		} {
			first := signUp(e, spellings[0])
			require.False(t, owners[first.User.ID], spellings[0])
			owners[first.User.ID] = true
			require.NoError(t, finishSignUp(e, first, ""))
			for _, spelling := range spellings {
				require.Equal(t, spellings[0], signUp(e, spelling).To)
				require.Equal(t, first.User.ID, kit.Must(e.Login(e.Ctx, spelling, password)).User.ID, spelling)
			}
			kit.Fails(t, aooth.ErrAlreadyExists, kit.Err(e.CreateUser(e.Ctx, spellings[0], password)))
		}
	}
}

func (s suite) AddressDoesNotLeadToTheOwnerOfAnotherMailbox(t *testing.T) {
	e := s.alice(t)
	e.Add("mike", aooth.WithEmail("mike@strasse.example"))
	kit.Fails(t, aooth.ErrNotFound, kit.Err(e.RequestPasswordReset(e.Ctx, "mike@straße.example")))

	e.Add("eve", aooth.WithEmail("eve@straße.example"))
	kit.Fails(t, aooth.ErrAlreadyExists, update(e, "alice", func(u *aooth.User) { u.Aliases = []string{"eve@straße.example"} }))

	// A name that was stored as an alias keeps its meaning when it also becomes the Email.
	old := e.Add("old", aooth.WithAliases("old@straße.example"))
	require.NoError(t, update(e, "old", func(u *aooth.User) { u.Email = u.Aliases[0] }))
	require.Equal(t, old.ID, e.Get("old@strasse.example").ID)
	require.Equal(t, old.ID, e.Get("old@xn--strae-oqa.example").ID)
}

func (s suite) WhatIsNoPlainAddressIsRefused(t *testing.T) {
	e := s.mailed(t)
	for _, email := range []string{
		"", "alice", "@example.org", "a@", "a@b@example.org", "ａ@example.org", "ﬁ@example.org", "\u212a@example.org", "straße@example.org",
		"a@example.org\r\nBcc: b@example.org", "A <a@example.org>", "a,b@example.org", `"a"@example.org`, "a\u200b@example.org",
		"a@example..org", "a@example.org.", "a＠example.org", strings.Repeat("a", 65) + "@example.org", "\xff@example.org",
	} {
		kit.Invalid(t, "email", kit.Err(e.RequestSignUp(e.Ctx, email)))
		kit.Invalid(t, "email", kit.Err(e.RequestEmailChange(e.Ctx, "alice", email)))
		kit.Invalid(t, "email", kit.Err(e.CreateUser(e.Ctx, "bob", password, aooth.WithEmail(email))))
	}
	for _, email := range []string{"o'brien+tag@example.org", "josé@example.org", "用户@例え.jp"} {
		require.Equal(t, email, signUp(e, email).To)
	}
}
