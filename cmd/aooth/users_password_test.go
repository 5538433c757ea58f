package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

const nextPassword = " a new café password "

func TestCheckPasswordCountsNothingAndChangesNothing(t *testing.T) {
	s, e := withUsers(t, "ann")
	require.NoError(t, e.LockAccount(e.Ctx, "ann", "", 0))
	before := s.stored() // the hash is not the command's default, so a login would replace it
	for _, s.stdin = range []string{kit.Password, kit.Password + "\n", "\ufeff" + kit.Password + "\r\nmore\n"} {
		out, log := s.run(0, "users", "check-password", "ANN")
		require.Equal(t, "right password for \"ann\" (ID \"ann\")\n", out)
		require.Contains(t, log, "cannot sign in, because the status is active,locked")
	}
	s.stdin = kit.Password + " \n"
	out, log := s.run(1, "users", "check-password", "--id", "ann", "--json")
	require.JSONEq(t, `{"done":"check-password","id":"ann","username":"ann","correct":false}`, out)
	require.Empty(t, log)
	s.stdin = "\n"
	require.Contains(t, s.log(2, "users", "check-password", "ann"), "no password was given")
	require.NotContains(t, s.log(2, "users", "check-password", "ann", "hunter2"), "hunter2")
	require.Equal(t, before, s.stored())
}

func TestCheckPasswordSaysWhenItCannotTell(t *testing.T) {
	s := newShell(t)
	s.service(kit.Keys("k1"), kit.Pepper(" pepper ")).Add("ann")
	s.service(kit.Algorithm(passhash.Scrypt{N: 2}), kit.Pepper(" pepper ")).Add("bo")
	s.stdin = kit.Password
	check := func(wantCode int, name string) string { return s.log(wantCode, "users", "check-password", name) }

	require.Contains(t, check(2, "ann"), "AOOTH_KEYS")
	s.setKeys("k2")
	require.Contains(t, check(2, "ann"), "not the keys")
	s.setKeys("k1")
	require.Contains(t, check(2, "ann"), "set AOOTH_PEPPER")
	require.Contains(t, check(1, "bo"), "AOOTH_PEPPER")
	s.env["AOOTH_PEPPER"] = "pepper"
	require.Contains(t, check(1, "ann"), "AOOTH_PEPPER")
	s.env["AOOTH_PEPPER"] = " pepper "
	require.Empty(t, check(0, "ann")+check(0, "bo"))
	s.env["AOOTH_PEPPER"], s.env["AOOTH_PEPPER_FILE"] = "", write(t, " pepper \n")
	require.Empty(t, check(0, "ann"))

	s.out(append(importTable(t, `1,cy,,"HASH"`, "2,di,,"), "--hash-prefix", "mine:")...)
	require.Contains(t, check(2, "cy"), "Verifiers")
	require.Contains(t, check(1, "di"), "has no password")
}

func TestSetPasswordEndsSessionsAndKeepsTheHistory(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		s := at(t, p)
		e := s.service(kit.History(5), kit.Keys("k1"))
		s.setKeys("k1")
		e.Add("ann", aooth.WithID("1"))
		require.NoError(t, e.SetPassword(e.Ctx, "ann", "the second password"))
		session := kit.Must(e.Login(e.Ctx, "ann", "the second password")).Session

		s.stdin = kit.Password
		require.Contains(t, s.log(1, "users", "set-password", "ann"), `"ann"`)
		s.stdin = nextPassword + "\n"
		require.Equal(t, "set the password of \"ann\" (ID \"1\")\n", s.out("users", "set-password", "ann"))
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, session)))
		require.False(t, kit.Must(e.Login(e.Ctx, "ann", nextPassword)).PasswordExpired)
		for _, old := range []string{kit.Password, "the second password"} {
			kit.Fails(t, aooth.ErrPasswordInHistory, e.SetPassword(e.Ctx, "ann", old))
		}
	})
}

func TestSetPasswordRefusesWhatNobodyCouldSignInWith(t *testing.T) {
	s, e := withUsers(t, "ann")
	kit.Must(e.RequestSignUp(e.Ctx, "new@example.org"))
	before := s.stored()
	for _, s.stdin = range []string{"", "\r\n", "caf\xe9\n", "p\x00w\x00\n"} {
		s.log(2, "users", "set-password", "ann")
	}
	s.stdin = strings.Repeat("long", 1<<19)
	s.log(1, "users", "set-password", "ann")
	s.stdin = nextPassword
	require.Contains(t, s.log(1, "users", "set-password", "new@example.org"), "not finished")
	require.Equal(t, before, s.stored())
}

func TestSetPasswordStoresWhatTheApplicationVerifiesOrSaysSo(t *testing.T) {
	const refused, unverifiable = "refused", "unverifiable"
	peppered, sealed := []kit.Option{kit.Pepper("p")}, []kit.Option{kit.Keys("k1")}
	for name, c := range map[string]struct {
		application []kit.Option
		pepper      string
		keys        []string
		says        string
		result      string // else how the stored hash starts
	}{
		"neither":                   {result: "$argon2id$"},
		"the right pepper":          {application: peppered, pepper: "p", says: "only if AOOTH_PEPPER is exactly", result: "$peppered$"},
		"a wrong pepper":            {application: peppered, pepper: "q", says: "only if AOOTH_PEPPER is exactly", result: unverifiable},
		"a missing pepper":          {application: peppered, says: "AOOTH_PEPPER is not set", result: "$argon2id$"},
		"a pepper that it lacks":    {pepper: "p", says: "AOOTH_PEPPER was not used", result: "$argon2id$"},
		"a pepper that has no mark": {application: append(peppered, kit.Algorithm(passhash.Scrypt{N: 2})), pepper: "q", says: "was not used", result: "$argon2id$"},
		"a pepper under a seal":     {application: append(peppered, sealed...), keys: []string{"k1"}, says: "is not set", result: "$sealed$"},
		"the right keys":            {application: sealed, keys: []string{"k1"}, result: "$sealed$1$k1$"},
		"a key that it lacks yet":   {application: sealed, keys: []string{"k2", "k1"}, result: "$sealed$1$k1$"},
		"wrong keys":                {application: sealed, keys: []string{"k2"}, says: "not the keys", result: refused},
		"missing keys":              {application: sealed, says: "AOOTH_KEYS", result: refused},
		"keys that it lacks":        {keys: []string{"k1"}, says: "is not sealed", result: "$argon2id$"},
		"low limits": {
			application: []kit.Option{kit.Algorithm(kit.Cheap), func(c *aooth.Config) { c.Password.Limits.MemoryKiB = 1024 }},
			says:        "Password.Limits", result: unverifiable,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShell(t)
			e := s.service(append([]kit.Option{kit.Algorithm(nil)}, c.application...)...)
			e.Add("ann", aooth.WithID("1"))
			addWithoutPassword(e, "bo") // a record that shows nothing of the application
			s.stdin, s.env["AOOTH_PEPPER"] = nextPassword, c.pepper
			s.setKeys(c.keys...)
			before := s.stored()
			for _, user := range []string{"bo", "ann"} {
				if c.result == refused {
					require.Contains(t, s.log(2, "users", "set-password", user), c.says)
					require.Equal(t, before, s.stored())
					continue
				}
				log := s.log(0, "users", "set-password", user)
				require.Contains(t, log, c.says)
				require.Equal(t, c.says == "", log == "", log)
				if c.result == unverifiable {
					require.Error(t, e.Try(user, nextPassword))
					continue
				}
				hash := kit.Must(s.Store(t).FindByHandle(e.Ctx, user)).Password.Hash
				require.True(t, strings.HasPrefix(hash, c.result), hash)
				require.NoError(t, e.Try(user, nextPassword))
			}
		})
	}
}

func TestATemporaryPasswordMustBeChanged(t *testing.T) {
	s, e := withUsers(t, "ann")
	expired := func(password string) bool { return kit.Must(e.Login(e.Ctx, "ann", password)).PasswordExpired }
	s.stdin = nextPassword
	require.NotContains(t, s.out("users", "set-password", "ann", "--temporary", "--json"), nextPassword)
	require.True(t, expired(nextPassword))
	require.True(t, expired(nextPassword), "after the first login has replaced the hash")
	require.Regexp(t, `Password expired +yes`, s.out("users", "show", "ann"))

	printed, ok := strings.CutPrefix(s.out("users", "set-password", "ann", "--generate"), `set a temporary password for "ann" (ID "ann"): `)
	require.True(t, ok)
	require.True(t, expired(strings.TrimSuffix(printed, "\n")))
	var generated struct{ Password string }
	require.NoError(t, json.Unmarshal([]byte(s.out("users", "set-password", "ann", "--generate", "--json")), &generated))
	require.True(t, expired(generated.Password))

	require.NoError(t, e.ChangePassword(e.Ctx, "ann", generated.Password, "one of her own", "one of her own"))
	require.False(t, expired("one of her own"))
}

func TestExpirePasswordNeedsAPasswordButNoKeys(t *testing.T) {
	s := newShell(t)
	e := s.service(kit.Keys("k1"))
	e.Add("ann", aooth.WithID("1"))
	addWithoutPassword(e, "bo")
	out, log := s.run(1, "users", "expire-password", "bo", "ann")
	require.Equal(t, "expired the password of \"ann\" (ID \"1\")\n", out)
	require.Regexp(t, `"bo".*has no password`, log)
	require.True(t, kit.Must(e.Login(e.Ctx, "ann", kit.Password)).PasswordExpired)
}

func addWithoutPassword(e *kit.Env, name string) {
	kit.Must(e.ImportUser(e.Ctx, &aooth.User{Username: name, Password: aooth.PasswordData{IsInitial: true}, Account: aooth.AccountData{Active: true}}))
}
