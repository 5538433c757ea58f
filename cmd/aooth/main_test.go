package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
	"github.com/aooth-go/aooth/sqlstore"
)

// TestMain lets a test start the command as a process, to kill or to measure it.
func TestMain(m *testing.M) {
	if os.Getenv("AOOTH_TEST_IS_COMMAND") != "" {
		main()
	}
	os.Exit(m.Run())
}

// A shell runs the command on one database.
type shell struct {
	testdb.Place
	t     testing.TB
	env   map[string]string
	stdin string
}

func at(t testing.TB, p testdb.Place) *shell {
	db := p.DSN
	if p.Dialect == sqlstore.MySQL {
		db = "mysql:" + db
	}
	return &shell{Place: p, t: t, env: map[string]string{"AOOTH_DB": db, "AOOTH_TABLE_PREFIX": p.Prefix}}
}

func newShell(t testing.TB) *shell { return at(t, testdb.New(t, sqlstore.SQLite)) }

// run returns standard output and standard error.
func (s *shell) run(wantCode int, args ...string) (string, string) {
	s.t.Helper()
	return s.runWith(strings.NewReader(s.stdin), wantCode, args...)
}

func (s *shell) runWith(in io.Reader, wantCode int, args ...string) (string, string) {
	s.t.Helper()
	var out, log strings.Builder
	code := run(s.t.Context(), args, &app{in: in, out: &out, log: &log, getenv: func(name string) string { return s.env[name] }})
	require.Equal(s.t, wantCode, code, "%v\n%s%s", args, &out, &log)
	return out.String(), log.String()
}

func (s *shell) out(args ...string) string {
	s.t.Helper()
	out, _ := s.run(0, args...)
	return out
}

func (s *shell) log(wantCode int, args ...string) string {
	s.t.Helper()
	_, log := s.run(wantCode, args...)
	return log
}

func (s *shell) process(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), kit.Must(os.Executable()), args...)
	cmd.Env = append(os.Environ(), "AOOTH_TEST_IS_COMMAND=1")
	for name, value := range s.env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

func (s *shell) service(opts ...kit.Option) *kit.Env { return kit.New(s.t, s.Store(s.t), opts...) }

func (s *shell) setKeys(ids ...string) {
	s.env["AOOTH_KEYS"] = ""
	for _, id := range ids {
		s.env["AOOTH_KEYS"] += fmt.Sprintf("%s:%x,", id, kit.Key(id).Secret)
	}
}

// stored returns the records as the store has them.
func (s *shell) stored() (users []*aooth.User) {
	for u, err := range database.All(s.t.Context(), s.Store(s.t).List) {
		require.NoError(s.t, err)
		users = append(users, u)
	}
	return users
}

var someHash = kit.Must(passhash.Hasher{Algorithm: kit.Cheap}.Hash(kit.Password))

// write makes a file, in which HASH stands for that of kit.Password.
func write(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "export")
	require.NoError(t, os.WriteFile(path, []byte(strings.ReplaceAll(text, "HASH", someHash)), 0o600))
	return path
}

func TestTheInstalledCommandWorksOutsideTheCheckout(t *testing.T) {
	dir := t.TempDir()
	install := exec.CommandContext(t.Context(), "go", "install", "./cmd/aooth")
	install.Dir, install.Env = kit.Root(t), append(os.Environ(), "GOBIN="+dir)
	out, err := install.CombinedOutput()
	require.NoError(t, err, "%s", out)
	file := write(t, `[{"email":"ann@example.org","password_hash":"HASH"}]`)
	t.Chdir(dir)
	require.Equal(t, "1 imported, 0 already there, 0 refused", kit.Tool(t, "./aooth", "import", "--db", "users.db", file))
	require.Equal(t, "1", kit.Tool(t, "./aooth", "users", "count", "--db", "users.db"))
}

func TestTheVersionNamesTheCommit(t *testing.T) {
	require.Regexp(t, `^aooth version \S+ \(commit .+\)\n$`, newShell(t).out("--version"))
	installed := &debug.BuildInfo{Main: debug.Module{Version: "v1.2.3"}}
	require.Equal(t, "v1.2.3 (commit 0a1b)", describeBuild(installed, "0a1b\n"))
	checkout := &debug.BuildInfo{Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "2c3d"}, {Key: "vcs.modified", Value: "true"}}}
	require.Equal(t, "(devel) (commit 2c3d, modified)", describeBuild(checkout, "0a1b\n"))
	require.Equal(t, "(devel) (commit unknown)", describeBuild(&debug.BuildInfo{}, ""))
}

func TestEveryCommandHasAnExampleAndIsInTheDocs(t *testing.T) {
	docs := string(kit.Must(os.ReadFile("../../docs/command.md"))) + string(kit.Must(os.ReadFile("../../docs/migration.md")))
	root := (&app{}).rootCommand()
	for commands := append(root.Commands(), root); len(commands) > 0; commands = commands[1:] {
		cmd := commands[0]
		if cmd != root {
			commands = append(commands, cmd.Commands()...)
		}
		require.Contains(t, cmd.Example, "aooth ", cmd.CommandPath())
		require.Contains(t, docs, cmd.CommandPath())
		for word := range strings.FieldsSeq(cmd.LocalFlags().FlagUsages()) {
			if strings.HasPrefix(word, "--") {
				require.Contains(t, docs, "`"+word, cmd.CommandPath())
			}
		}
	}
}

func TestTheShellCompletesCommandsAndFormats(t *testing.T) {
	s := newShell(t)
	require.Contains(t, s.out("completion", "bash"), "__start_aooth")
	require.Contains(t, s.out("__complete", "users", "rem"), "remove-mfa")
	require.Contains(t, s.out("__complete", "import", "--format", ""), "keycloak\n")
}

func TestAMistakeOnTheCommandLineStopsAndCreatesNothing(t *testing.T) {
	s := newShell(t)
	for want, args := range map[string][]string{
		`unknown command "imprt"`:  {"imprt"},
		`unknown command "lst"`:    {"users", "lst"},
		"aooth users list --help":  {"users", "list", "--lockd"},
		"name the files to import": {"import"},
		"or run aooth migrate":     {"users", "count"},
		"does not exist":           {"export"},
		"no such file":             {"import", "missing.json"},
		"give --db":                {"hashes", "--db", ""},
	} {
		require.Contains(t, s.log(2, args...), want)
	}
	require.NoFileExists(t, s.DSN)
}

func TestThePasswordOfADatabaseIsNeverPrinted(t *testing.T) {
	s := newShell(t)
	s.out("migrate")
	t.Chdir(t.TempDir())
	// None of these is dialled: each is malformed, or stands where no address belongs.
	for _, db := range []string{
		"postgres://app:hunter2@localhost:port/app", "postgres://app:1/hunter2@localhost/app", "postgres://app:a@b/hunter2@localhost/app",
		"postgres://app:hunter2@localhost/app?sslmode=what", "postgres://localhost/app?password=hunter2&sslmode=what",
		"mysql://app:hunter2@localhost/app", "mysql:app:hunter2/app", "mysql:app:hunter2@localhost/app", "app:hunter2@tcp(localhost)/app",
		"host=localhost password=hunter2", "postgress://app:hunter2@localhost/app",
		"Server=x;Uid=u;Pwd=hunter2;", "Data Source=x; User ID=u; PWD = hunter2", "DRIVER={MariaDB};SERVER=x;PWD={hunter2}", "Pwd=hunter2",
		"Server=x;Secret=a/hunter2", "user=app passfile=hunter2", "jdbc:sqlite:hunter2.db", "app/hunter2@localhost", "mysql:host=x;pwd=hunter2",
		`{"user":"app","password":"hunter2"}`, "users.db?key=hunter2", "Data Source=users.db", "Data Source=/srv/users.db", "localhost:5432",
	} {
		require.NotContains(t, s.log(2, "migrate", "--db", db), "hunter2")
	}
	require.Empty(t, kit.Must(os.ReadDir(".")), "an address was taken for a path")
	for _, db := range []string{"postgres://app:hunter2@localhost/app", "mysql:app:hunter2@tcp(localhost)/app",
		"Server=x;Pwd=my hunter2;Uid=u", "Server=x;PWD={a;hunter2}", `Server=x;Password="a;hunter2"`} {
		require.NotContains(t, s.log(2, "import", db)+s.log(2, "users", "list", db)+s.log(1, "users", "show", db), "hunter2")
		out, log := s.run(1, "users", "unlock", "--json", db)
		require.NotContains(t, out+log, "hunter2")
	}
	require.Contains(t, s.log(2, "import", "Server=x;Pwd=a:b hunter2"), "Pwd=xxxxx: no such file")
}

func TestAnOddPathIsStillAFile(t *testing.T) {
	s := newShell(t)
	t.Chdir(t.TempDir())
	for _, path := range []string{"env=test/users.db", "user=5/users.db", "ann@corp/users.db", "users@2.db", "day=1.db", "my users; old.db"} {
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		s.out("migrate", "--db", path)
		require.FileExists(t, path)
	}
	const misnamed = "Server=x;Uid=u;Pwd=y;"
	require.NoError(t, os.Rename("day=1.db", misnamed))
	require.Equal(t, "0\n", s.out("users", "count", "--db", misnamed))
}

func TestSecretsComeFromFiles(t *testing.T) {
	s := newShell(t)
	s.env["AOOTH_DB"], s.env["AOOTH_DB_FILE"] = "", write(t, s.DSN+"\n")
	s.out("import", "--keys-file", write(t, "\ufeffk1: dGVzdCBrZXkgazEgICAgICAgICAgICAgICAgICAgICA=\r\n"), write(t, `[{"email":"ann@example.org","password_hash":"HASH"}]`))
	require.True(t, database.HasSealed(s.stored()[0]))
	require.NoError(t, s.service(kit.Keys("k1")).Try("ann@example.org", kit.Password))

	s.env["AOOTH_KEYS"] = "k1:hunter2"
	require.Equal(t, "aooth: encryption key 1 must be its ID, a colon, and 32 bytes in base64 or hex\n", s.log(2, "rekey"))
	require.NotContains(t, s.log(2, "rekey", "--keys-file", "k1:hunter2"), "hunter2")
}
