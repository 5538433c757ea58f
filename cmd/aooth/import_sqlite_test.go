package main

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// sqliteFile returns a new database, alone in its directory and still open.
func sqliteFile(t testing.TB, script string) (path string, db *sql.DB) {
	path = filepath.Join(t.TempDir(), "app.db")
	db = kit.Must(sql.Open("sqlite", path))
	t.Cleanup(func() { _ = db.Close() })
	kit.Must(db.Exec(strings.ReplaceAll(script, "HASH", someHash)))
	return path, db
}

func filesIn(dir string) map[string]string {
	files := map[string]string{}
	for _, f := range kit.Must(os.ReadDir(dir)) {
		files[f.Name()] = fmt.Sprint(kit.Must(f.Info()).ModTime(), string(kit.Must(os.ReadFile(filepath.Join(dir, f.Name())))))
	}
	return files
}

const (
	accountsTable = `CREATE TABLE "my accounts" (id, name TEXT, hash, seen DATETIME, PRIMARY KEY (id)) WITHOUT ROWID;
		INSERT INTO "my accounts" VALUES (1, 'ann', 'HASH', '2025-01-02 03:04:05');`
	djangoTable = `CREATE TABLE auth_user (id integer PRIMARY KEY, password, last_login, username);
		INSERT INTO auth_user VALUES (1, 'HASH', NULL, 'ann');`
	inWALMode = "PRAGMA journal_mode = WAL;"
)

func importAccounts(path string, more ...string) []string {
	return append([]string{"import", path, "--table", "My Accounts", "--column", "id=id", "--column", "signIn=name", "--column", "hash=hash"}, more...)
}

func TestReadingASQLiteFileChangesNothingBesideIt(t *testing.T) {
	for name, prepare := range map[string]func(script string) string{
		"with a journal": func(script string) string { path, _ := sqliteFile(t, script); return path },
		"in use":         func(script string) string { path, _ := sqliteFile(t, inWALMode+script); return path },
		"closed": func(script string) string {
			path, db := sqliteFile(t, inWALMode+script)
			require.NoError(t, db.Close())
			return path
		},
		"copied with its log": func(script string) string {
			from, _ := sqliteFile(t, inWALMode+script)
			to := filepath.Join(t.TempDir(), "copy.db")
			for _, suffix := range []string{"", "-wal"} {
				require.NoError(t, os.WriteFile(to+suffix, kit.Must(os.ReadFile(from+suffix)), 0o400))
			}
			return to
		},
	} {
		path, scratch := prepare(accountsTable+djangoTable), t.TempDir()
		before := filesIn(filepath.Dir(path))
		t.Setenv("TMPDIR", scratch)
		for _, args := range [][]string{importAccounts(path), {"import", path}} {
			s := newShell(t)
			s.out(args...)
			require.NoError(t, s.service().Try("ann", kit.Password), name)
		}
		newShell(t).log(2, "import", path, "--table", "none")
		require.True(t, fmt.Sprint(before) == fmt.Sprint(filesIn(filepath.Dir(path))), name)
		require.Empty(t, filesIn(scratch), name)
	}
}

func TestATableInASQLiteFileIsReadAsACSVTableIs(t *testing.T) {
	path, _ := sqliteFile(t, accountsTable+`INSERT INTO "my accounts" VALUES
		(2.0, ' b"o, ', CAST('HASH' AS BLOB), NULL), (3, 'cy', 'broken', 0), (x'00ff41', 'di', NULL, 'NULL');
		CREATE VIEW seen AS SELECT *, 1 AS TwoFactorEnabled FROM "my accounts" WHERE id = 1;
		CREATE VIEW needs_the_application AS SELECT its_own_function()`)
	s := newShell(t)
	out, log := s.run(1, importAccounts(path, "--column", "activeIfSet=seen", "--column", "extra=seen")...)
	require.Equal(t, "3 imported, 0 already there, 1 refused\n", out)
	require.Contains(t, log, `row 3 ("cy"): password.hash is refused`)
	e := s.service()
	require.NoError(t, e.Try("ann", kit.Password))
	require.JSONEq(t, `{"seen":"2025-01-02 03:04:05"}`, string(e.Get("ann").Extras))
	kit.Fails(t, aooth.ErrInactive, e.Try(`b"o,`, kit.Password))
	require.Equal(t, []string{"2", someHash, "00ff41"}, []string{e.Get(`b"o,`).ID, e.Get(`b"o,`).Password.Hash, e.Get("di").ID})

	require.Contains(t, newShell(t).log(1, importAccounts(path, "--table", "seen")...), "--allow-mfa-loss")
	s = newShell(t)
	s.stdin = string(kit.Must(os.ReadFile(path)))
	require.Contains(t, s.log(1, importAccounts("-")...), "standard input row 3")
	require.Contains(t, s.log(1, importAccounts(path, "--db", path)...), "row 3", "the file may be the target too")
}

func TestAnUnusableSQLiteFileGetsOneMessageWithItsCause(t *testing.T) {
	s := newShell(t)
	with := func(values string) string {
		path, _ := sqliteFile(t, accountsTable+`CREATE TABLE posts (id); INSERT INTO "my accounts" VALUES `+values)
		return path
	}
	good := with(`(2, 'bo', '', '')`)
	for want, args := range map[string][]string{
		"with the tables my accounts, posts: name the one of users with --table": {"import", good},
		`has no table "users"; its tables are my accounts, posts`:                {"import", good, "--table", "users"},
		"with the columns id, name, hash, seen: say what they mean":              {"import", good, "--table", "my accounts"},
		`has no column "mail"; its columns are id, name`:                         importAccounts(good, "--column", "email=mail"),
		"row 2 has more than 2 MiB":                                              importAccounts(with(`(2, 'bo', '', zeroblob(3000000))`)),
		"row 2 is not UTF-8":                                                     importAccounts(with(`(2, CAST(x'5a6feb' AS TEXT), '', '')`)),
		"cannot be read":                                                         importAccounts(write(t, string(kit.Must(os.ReadFile(good))[:5000]))),
		"leave out --table":                                                      importAccounts(write(t, "id,name,hash\n1,ann,")),
	} {
		require.Contains(t, s.log(2, args...), want)
	}
	require.NoFileExists(t, s.DSN)
}

// FuzzSQLiteFiles damages a database, which must then be read or refused, and left as it is.
func FuzzSQLiteFiles(f *testing.F) {
	path, _ := sqliteFile(f, "PRAGMA page_size = 512;"+accountsTable+djangoTable)
	f.Add(kit.Must(os.ReadFile(path)), true)
	f.Add(kit.Must(os.ReadFile(path)), false)
	half := kit.Must(os.ReadFile(path))
	half[19] = 2 // of the header's two marks for WAL mode, SQLite goes by this one
	f.Add(half, true)
	f.Fuzz(func(t *testing.T, data []byte, asTable bool) {
		path := write(t, string(data))
		before, args := filesIn(filepath.Dir(path)), []string{"import", path}
		if asTable {
			args = importAccounts(path)
		}
		var out, log strings.Builder
		code := run(t.Context(), append(args, "--dry-run", "--db", path+".target"), &app{out: &out, log: &log, getenv: func(string) string { return "" }})
		require.Equal(t, code == 2, out.Len() == 0, &log)
		require.True(t, fmt.Sprint(before) == fmt.Sprint(filesIn(filepath.Dir(path))))
	})
}
