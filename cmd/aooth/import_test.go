package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/importer"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// importTable returns the command line for rows of id, name, email and hash.
func importTable(t testing.TB, rows ...string) []string {
	return []string{
		"import", write(t, "id,name,email,hash\n"+strings.Join(rows, "\n")),
		"--column", "id=id", "--column", "signIn=name", "--column", "email=email", "--column", "hash=hash",
	}
}

func TestTheSecondUserWithAnAddressImportsWithoutIt(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		s := at(t, p)
		args := importTable(t, `1,ann,a@example.org,"HASH"`, `2,bo,A@Example.org,"HASH"`, `3,,a@example.org,"HASH"`, `4,cy,not an address,"HASH"`)
		for _, want := range []string{"4 imported, 0 already there", "0 imported, 4 already there"} {
			out, log := s.run(0, args...)
			require.Contains(t, out, want)
			require.Equal(t, 3, strings.Count(log, "without the address"), log)
			require.Contains(t, log, `line 3 ("bo")`)
		}
		e := s.service()
		require.Equal(t, "1", e.Get("a@example.org").ID)
		for _, name := range []string{"bo", "3", "cy"} {
			require.Empty(t, e.Get(name).Email)
			require.NoError(t, e.Try(name, kit.Password))
		}
	})
}

func TestAUsernameComesBeforeAnotherUsersAddress(t *testing.T) {
	s := newShell(t)
	log := s.log(0, importTable(t, `1,ann,a@example.org,"HASH"`, `2,A@example.org,b@example.org,"HASH"`)...)
	require.Contains(t, log, `line 2 ("ann"): imported without the address`)
	require.Equal(t, "2", s.service().Get("a@example.org").ID)
}

func TestFactorsWithoutAUserAreReported(t *testing.T) {
	log := newShell(t).log(0, "import", write(t, "id,encrypted_password,email_confirmed_at,email\nu1,,,a@example.org"),
		write(t, "user_id,factor_type,status,secret\nu1,totp,verified,"+kit.TOTPSecret+"\nu2,totp,verified,"+kit.TOTPSecret))
	require.Contains(t, log, "belong to no user; check that the files are of one export: 1 in all")
}

func TestASecondRunTellsWhatTheFirstLacked(t *testing.T) {
	s := newShell(t)
	const old = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g="
	args := []string{"import", "--column", "signIn=name", "--column", "hash=hash", write(t, "name,hash,code,gone\nann,,"+kit.TOTPSecret+",\nbo,,,t\ncy,"+old+",,\ndi,"+old+",,")}
	s.out(args...)
	require.NoError(t, s.service().Try("di", "password"))
	require.NotContains(t, s.log(0, args...), "already there")
	args = append(args, "--column", "totp=code", "--column", "inactiveIfSet=gone", "--hash-prefix", "mine:")
	for _, dry := range []string{"--dry-run", "--dry-run=false"} {
		require.Regexp(t, `"ann".*without the second factor.*\n.*"bo".*left active.*\n.*"cy".*another password hash.*\n$`, s.log(0, append(args, dry)...))
	}
}

func TestAnInterruptSaysHowFarTheImportGot(t *testing.T) {
	s := newShell(t)
	rows := []string{"0,first,not an address,"}
	for i := range 5000 {
		rows = append(rows, fmt.Sprintf("%d,u%[1]d,,", i+1))
	}
	args := importTable(t, rows...)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var out strings.Builder
	log := &watcher{text: "malformed", then: interrupt}
	require.Equal(t, 2, run(ctx, args, &app{out: &out, log: log, getenv: func(name string) string { return s.env[name] }}))
	require.Equal(t, "1000 imported, 0 already there, 0 refused\n", out.String())
	require.Contains(t, log.String(), "safe to run the same command again")
	require.Equal(t, "4001 imported, 1000 already there, 0 refused\n", s.out(args...))
}

// A watcher acts when a text is written to it.
type watcher struct {
	strings.Builder
	text string
	then func()
}

func (w *watcher) Write(p []byte) (int, error) {
	if strings.Contains(string(p), w.text) {
		w.then()
	}
	return w.Builder.Write(p)
}

func TestAnotherUserIsNeverTakenForAlreadyThere(t *testing.T) {
	s := newShell(t)
	s.out(importTable(t, `1,ann,,"HASH"`)...)
	args := importTable(t, `1,bo,,`, `2,ANN,,`, `3,cy,,"HASH"`, `3,cy,,`, `,di,,"HASH"`, `,di,,`, `4,ed,,$2b$10$broken`)
	dryOut, dryLog := s.run(1, append(args, "--dry-run")...)
	require.Equal(t, "2 to import (dry run), 0 already there, 5 refused\n", dryOut)
	require.Len(t, s.stored(), 1)
	for _, want := range []string{"2 imported, 0 already there, 5 refused\n", "0 imported, 2 already there, 5 refused\n"} {
		out, log := s.run(1, args...)
		require.Equal(t, want, out)
		require.Equal(t, dryLog, log)
	}
	for _, want := range []string{
		`line 2 ("bo"): the ID "1" belongs to "ann"`, `line 3 ("ANN"): the name is taken by "ann"`,
		`line 5 ("cy"): the ID "3" is also that of`, `line 7 ("di"): the name is taken by the user of`, `line 8 ("ed"): password.hash is refused`,
	} {
		require.Contains(t, dryLog, want)
	}
	require.NotContains(t, dryLog, "broken")

	s.out(append(importTable(t, `1,bo,,`), "--id-prefix", "old-")...)
	require.Equal(t, "old-1", s.service().Get("bo").ID)
}

func TestAnIdentityHasOneUserAndAFurtherNameGivesWay(t *testing.T) {
	s := newShell(t)
	out, log := s.run(1, "import", write(t, `{"users":[
		{"localId":"1","email":"a@example.org","phoneNumber":"+1","providerUserInfo":[{"providerId":"google.com","rawId":"9"}]},
		{"localId":"2","email":"b@example.org","phoneNumber":"+1"},
		{"localId":"3","email":"c@example.org","providerUserInfo":[{"providerId":"google.com","rawId":"9"}]}]}`))
	require.Equal(t, "2 imported, 0 already there, 1 refused\n", out)
	require.Contains(t, log, `("b@example.org"): imported without a further name`)
	require.Contains(t, log, `record 3, line 4 ("c@example.org"): one of its outside identities`)
}

func TestNoTargetIsCreatedForADryRunOrAnUnreadableFile(t *testing.T) {
	s := newShell(t)
	good := `{"email":"a@example.org"}`
	require.Equal(t, "1 to import (dry run), 0 already there, 0 refused\n", s.out("import", "--dry-run", write(t, good)))
	out, log := s.run(2, "import", write(t, good), write(t, "["+strings.Repeat(good+",\n", 6000)+`{"ema`))
	require.Empty(t, out)
	require.Regexp(t, `^aooth: .*export: line 6001: not valid JSON: it ends too soon.*\n$`, log)
	require.NoFileExists(t, s.DSN)

	s.out("import", write(t, good))
	require.EqualValues(t, 0o600, kit.Must(os.Stat(s.DSN)).Mode().Perm())
}

func TestTheReportHasEveryNoticeAndOverwritesNothingElse(t *testing.T) {
	s, report := newShell(t), filepath.Join(t.TempDir(), "report.jsonl")
	rows := []string{"0,bad,,$2b$10$broken"}
	for i := range 9 {
		rows = append(rows, fmt.Sprintf("%d,u%[1]d,a@example.org,", i+1))
	}
	args := append(importTable(t, rows...), "--report", report)
	s.log(1, args...)
	require.Contains(t, s.log(1, args...), "3 users more, whom --report lists")
	lines := strings.Split(strings.TrimSpace(string(kit.Must(os.ReadFile(report)))), "\n")
	require.Len(t, lines, 1+1+8, "a warning about the file, the refusal, and the addresses")
	var n importer.Notice
	require.NoError(t, json.Unmarshal([]byte(lines[1]), &n))
	require.Equal(t, importer.Notice{Refused: true, File: args[1], Where: "line 2", ID: "0", Username: "bad", Cause: n.Cause}, n)

	for _, precious := range []string{args[1], s.DSN} {
		before := kit.Must(os.ReadFile(precious))
		require.Contains(t, s.log(2, append(args, "--report", precious)...), "would overwrite")
		require.Equal(t, before, kit.Must(os.ReadFile(precious)))
	}
}

func TestAnImportThatTheApplicationCouldNotUseStops(t *testing.T) {
	args := importTable(t, `1,Bo,,"HASH"`)
	for want, option := range map[string]kit.Option{
		"give --exact-usernames":       func(c *aooth.Config) { c.NormalizeUsername = aooth.ExactUsername },
		"NormalizeUsername of its own": func(c *aooth.Config) { c.NormalizeUsername = strings.ToUpper },
		"set AOOTH_KEYS":               kit.Keys("k1"),
	} {
		s := newShell(t)
		s.service(option).Add("Ann")
		require.Contains(t, s.log(2, args...), want)
		require.Len(t, s.stored(), 1)
	}
	s := newShell(t)
	s.service(kit.Keys("k1")).Add("Ann")
	s.env["AOOTH_KEYS"] = fmt.Sprintf("k1:%x", kit.Key("mistyped").Secret)
	require.Contains(t, s.log(2, args...), "not the keys of this database")
	s.setKeys("k1")
	require.Contains(t, s.log(2, append(args, "--exact-usernames")...), "leave out --exact-usernames")
	s.out(args...)

	s = newShell(t)
	require.Contains(t, s.out(append(importTable(t, "1,Bo,,", "2,bo,,"), "--exact-usernames")...), "2 imported")
}

func TestDjangosDatabaseBringsItsSecondFactors(t *testing.T) {
	s, from := newShell(t), filepath.Join(t.TempDir(), "db.sqlite3")
	db := kit.Must(sql.Open("sqlite", from))
	kit.Must(db.Exec(`
		CREATE TABLE auth_user (id integer PRIMARY KEY, password text, last_login datetime, username text, email text, is_active bool);
		CREATE TABLE auth_user_groups (id integer PRIMARY KEY, user_id integer, group_id integer);
		CREATE TABLE otp_totp_totpdevice (id integer PRIMARY KEY, confirmed bool, key text, step int, t0 int, digits int, drift int, last_t int, user_id integer);
		CREATE TABLE otp_hotp_hotpdevice (id integer PRIMARY KEY, confirmed bool, user_id integer);
		CREATE TABLE otp_static_staticdevice (id integer PRIMARY KEY, confirmed bool, user_id integer);
		CREATE TABLE otp_static_statictoken (id integer PRIMARY KEY, token text, device_id integer);
		INSERT INTO auth_user VALUES (7, ?1, NULL, 'ann', '', 1), (8, ?1, NULL, 'bo', '', 1);
		INSERT INTO auth_user_groups VALUES (1, 7, 1);
		INSERT INTO otp_totp_totpdevice VALUES (1, 1, hex('12345678901234567890'), 30, 0, 6, 0, -1, 7);
		INSERT INTO otp_hotp_hotpdevice VALUES (1, 1, 8), (2, 0, 7);
		INSERT INTO otp_static_staticdevice VALUES (3, 1, 7);
		INSERT INTO otp_static_statictoken VALUES (1, 'abcd2345', 3)`, someHash))
	require.NoError(t, db.Close())

	log := s.log(1, "import", from)
	require.Contains(t, log, `id 8 ("bo"): the second factor cannot be carried over (a device of the model otp_hotp.hotpdevice)`)
	require.Contains(t, log, `id 7 ("ann"): groups and permissions are left out`)
	e := s.service()
	require.True(t, kit.Must(e.Login(e.Ctx, "ann", kit.Password)).MFARequired)
	require.NoError(t, e.VerifyMFA(e.Ctx, "ann", e.Code(kit.TOTPSecret)))
	require.Zero(t, kit.Must(e.ConsumeBackupCode(e.Ctx, "ann", "abcd2345")))
	kit.Fails(t, aooth.ErrNotFound, e.Try("bo", kit.Password))

	require.Equal(t, "1 imported, 1 already there, 0 refused\n", s.out("import", from, "--allow-mfa-loss"))
}

func TestAKilledImportEndsWithTheSameUsers(t *testing.T) {
	// No IDs, and every 97th user has the address of one in an earlier batch or in this one.
	const users = 4000
	var rows []string
	for i := range users {
		owner := i
		if i%97 == 0 {
			owner = i / 2
		}
		rows = append(rows, fmt.Sprintf(`,u%d,u%d@example.org,"HASH"`, i, owner))
	}
	args := importTable(t, rows...)
	final := func(s *shell) (records []string) {
		for _, u := range s.stored() {
			u.SecurityStamp = ""
			records = append(records, string(kit.Must(aooth.EncodeUser(u))))
		}
		return records
	}
	whole := newShell(t)
	began := time.Now()
	require.NoError(t, whole.process(args...).Run())
	took, want := time.Since(began), final(whole)
	require.Len(t, want, users)

	random := rand.New(rand.NewPCG(1, 2))
	for _, dialect := range []sqlstore.Dialect{sqlstore.SQLite, sqlstore.Postgres} {
		s := at(t, testdb.New(t, dialect))
		e, cmd := s.service(), s.process(args...)
		require.NoError(t, cmd.Start())
		require.Eventually(t, func() bool { return kit.Must(e.CountUsers(e.Ctx, aooth.Filter{})) > 0 }, 2*time.Minute, 20*time.Millisecond)
		time.Sleep(time.Duration(random.Float64() * float64(took) / 4))
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		t.Log(dialect, s.out(args...))
		require.True(t, strings.Join(want, "\n") == strings.Join(final(s), "\n"), dialect)
	}
}
