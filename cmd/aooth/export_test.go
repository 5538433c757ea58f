package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func TestAnExportImportsToEqualRecords(t *testing.T) {
	from := newShell(t)
	// The command knows none of this application's keys, normaliser or verifiers.
	config := []kit.Option{kit.Keys("k1"), func(c *aooth.Config) { c.NormalizeUsername = strings.ToUpper }, passkeykit.Site}
	e := from.service(config...)
	e.Add("Zoë", aooth.WithEmail("zoe@example.org"), aooth.WithIdentity("github", "42"), aooth.WithExtras(map[string]any{"n": uint64(1) << 60, "s": "<&>"}))
	e.AddTOTP("zoë")
	kit.Must(e.GenerateBackupCodes(e.Ctx, "zoë", 2))
	kit.Must(e.IssueToken(e.Ctx, "zoë", "welcome", kit.LockFor))
	kit.Must(e.RequestSignUp(e.Ctx, "new@example.org"))
	key := e.AddPasskey("zoë")
	from.out(append(importTable(t, `1,bo,,"HASH"`), "--db", from.DSN+"2", "--hash-prefix", "mine:")...)
	from.stdin = from.out("export", "--db", from.DSN+"2")
	require.Contains(t, from.log(0, "import", "-"), "needs a verifier")

	file := filepath.Join(t.TempDir(), "users.jsonl")
	require.Equal(t, "3 users exported\n", from.log(0, "export", "-o", file))
	require.EqualValues(t, 0o600, kit.Must(os.Stat(file)).Mode().Perm())
	require.NotContains(t, string(kit.Must(os.ReadFile(file))), kit.TOTPSecret)
	require.Contains(t, from.log(2, "export", "-o", from.DSN), "exists")

	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		to := at(t, p)
		require.Equal(t, "3 imported, 0 already there, 0 refused\n", to.out("import", file))
		require.Equal(t, "0 imported, 3 already there, 0 refused\n", to.out("import", file))
		require.Equal(t, from.stored(), to.stored())
		moved := to.service(config...)
		require.NoError(t, moved.Try("zoë", kit.Password))
		response := key.Get(kit.Must(moved.BeginPasskeyLogin(e.Ctx, kit.Browser)))
		require.Equal(t, "Zoë", kit.Must(moved.LoginWithPasskey(e.Ctx, kit.Browser, response)).User.Username)
	})
}

func TestKeysSealAnExportOnItsWayInAndOpenItOnItsWayOut(t *testing.T) {
	from, to := newShell(t), newShell(t)
	from.service().Add("ann")
	to.stdin = from.out("export")
	to.setKeys("k1")
	to.out("import", "-")
	require.True(t, database.HasSealed(to.stored()[0]))
	require.NotContains(t, string(kit.Must(os.ReadFile(to.DSN))), "argon2")
	require.Equal(t, to.stdin, to.out("export", "--unseal"))

	other := newShell(t)
	other.stdin = to.out("export")
	other.setKeys("k2")
	require.Contains(t, other.log(1, "import", "-"), `the key "k1" is not among`)
}

func TestARedirectedExportIsForItsOwnerAlone(t *testing.T) {
	s, path := newShell(t), filepath.Join(t.TempDir(), "users.jsonl")
	s.service().Add("ann")
	f := kit.Must(os.Create(path))
	require.NoError(t, f.Chmod(0o644))
	cmd := s.process("export")
	cmd.Stdout = f
	require.NoError(t, cmd.Run())
	require.NoError(t, f.Close())
	require.EqualValues(t, 0o600, kit.Must(os.Stat(path)).Mode().Perm())
}

func TestRekeySealsEveryoneWithTheFirstKey(t *testing.T) {
	s := newShell(t)
	s.service(kit.Keys("old")).Add("ann")
	s.service().Add("bo")
	require.Contains(t, s.log(2, "rekey"), "AOOTH_KEYS")
	s.setKeys("new")
	require.Contains(t, s.log(2, "rekey"), `the key "old" is not among`)
	s.setKeys("new", "old")
	require.Equal(t, "2 users rekeyed\n", s.out("rekey"))
	require.NoError(t, s.service(kit.Keys("new")).Try("ann", kit.Password))

	s.service(kit.Keys("lost")).Add("cy")
	require.Contains(t, s.log(1, "rekey"), "keep the old keys")
}

func TestHashesShowsWhoIsOnAnOldFormat(t *testing.T) {
	s := newShell(t)
	s.setKeys("k1")
	const old = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g="
	s.out(importTable(t, "1,ann,,"+old, "2,bo,,"+old, `3,cy,,"HASH"`, "4,di,,")...)
	require.Equal(t, "USERS  FORMAT       COST\n2      LDAP digest  -\n1      Argon2       m=8,t=1,p=1\n1      no password  -\n", s.out("hashes"))
	require.NoError(t, s.service(kit.Keys("k1"), kit.Algorithm(nil), kit.Pepper("p")).Try("ann", "password"))
	require.Regexp(t, `"format":"peppered Argon2","cost":"[^"]+","default":true,"users":1`, s.out("hashes", "--json"))
	require.Regexp(t, `^ID .*\n2 +bo .*\n$`, s.out("hashes", "--list", "ldap digest"))

	s.setKeys()
	out, log := s.run(0, "hashes")
	require.Contains(t, out, "3      sealed")
	require.Contains(t, log, "AOOTH_KEYS")
}
