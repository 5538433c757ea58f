package doctest

import (
	"database/sql"
	"encoding/json"
	"go/format"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

func tutorial() string {
	return strings.ReplaceAll(string(kit.Must(os.ReadFile("../../docs/tutorial.md"))), "\r", "")
}

// build does what the page says in an empty directory: the commands of its first step,
// then each block that starts with the name of a file, then go mod tidy.
func build(t *testing.T) (binary string) {
	top, page := t.TempDir(), tutorial()
	if err := os.Symlink(kit.Root(t), filepath.Join(top, "aooth")); err != nil {
		kit.Missing(t, "symbolic links")
	}
	shell(t, top, regexp.MustCompile("(?s)```sh\n(.*?)```").FindStringSubmatch(page)[1])

	dir := filepath.Join(top, "accounts")
	files := regexp.MustCompile("(?s)```go\n(// (\\w+\\.go)\n.*?)```").FindAllStringSubmatch(page, -1)
	require.Len(t, files, 5, "the page promises five files")
	for _, m := range files {
		require.Equal(t, string(kit.Must(format.Source([]byte(m[1])))), m[1], "%s is not formatted", m[2])
		require.NoError(t, os.WriteFile(filepath.Join(dir, m[2]), []byte(m[1]), 0o600))
	}

	// The module cache is asked first, so that a new release of the driver costs no
	// download. The program is built instead of run, so that a test can stop it.
	require.Contains(t, page, "```sh\ngo mod tidy\ngo run .\n```")
	shell(t, dir, `export GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"
		go mod tidy
		go build -o accounts.exe .`)
	return filepath.Join(dir, "accounts.exe")
}

// shell runs commands in dir, and returns what they print.
func shell(t *testing.T, dir, commands string) string {
	t.Helper()
	return kit.Tool(t, "sh", "-ec", `cd "$0"; export GOWORK=off no_proxy="127.0.0.1,$no_proxy"; `+commands, dir)
}

// A program is one run of the binary, over the database in dir.
type program struct {
	t         *testing.T
	url, dir  string
	terminal  string // a file
	terminate func()
}

func start(t *testing.T, binary, dir string) *program {
	terminal := kit.Must(os.CreateTemp(dir, "terminal"))
	cmd := exec.Command(binary, "-addr", "127.0.0.1:0")
	cmd.Dir, cmd.Stderr = dir, terminal
	require.NoError(t, cmd.Start())
	p := &program{t: t, dir: dir, terminal: terminal.Name(), terminate: func() {
		_, _, _ = cmd.Process.Kill(), cmd.Wait(), terminal.Close()
	}}
	t.Cleanup(p.terminate)
	const listening = `listening on (\S+)\n`
	require.Eventually(t, func() bool { return len(p.printed(listening)) > 0 }, time.Minute, 10*time.Millisecond)
	p.url = p.last(listening)
	return p
}

// printed returns the first group of each match in the terminal.
func (p *program) printed(pattern string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllSubmatch(kit.Must(os.ReadFile(p.terminal)), -1) {
		found = append(found, string(m[1]))
	}
	return found
}

func (p *program) last(pattern string) string {
	p.t.Helper()
	found := p.printed(pattern)
	require.NotEmpty(p.t, found, "nothing printed matches %s", pattern)
	return found[len(found)-1]
}

// age moves every time in the database back, as if d had passed.
func (p *program) age(d time.Duration) {
	db := kit.Must(sql.Open("sqlite", filepath.Join(p.dir, "accounts.db")+"?_pragma=busy_timeout(5000)"))
	defer func() { _ = db.Close() }()
	store := kit.Must(sqlstore.New(db, sqlstore.SQLite))
	for _, u := range kit.Must(store.List(p.t.Context(), "", 100)) {
		kit.Must(store.Update(p.t.Context(), u.ID, func(u *aooth.User) error {
			backdate(reflect.ValueOf(u).Elem(), d)
			for i := range u.MFA.Methods {
				u.MFA.Methods[i].LastUsedWindow -= int64(d / (30 * time.Second))
			}
			return nil
		}))
	}
}

func backdate(v reflect.Value, d time.Duration) {
	switch at, isTime := reflect.TypeAssert[time.Time](v); {
	case isTime:
		if !at.IsZero() {
			v.Set(reflect.ValueOf(at.Add(-d)))
		}
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			backdate(v.Index(i), d)
		}
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			backdate(field, d)
		}
	}
}

type answer struct {
	Status                               int
	Body                                 string
	Error                                struct{ Type string }
	Username, Session, Device, Challenge string
	Sessions                             []aooth.SessionInfo
	TOTP                                 struct{ Secret string }
	BackupCodes                          []string
}

// send is curl: a GET, unless there is a body.
func (p *program) send(path, session, body string) (a answer) {
	p.t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request := kit.Must(http.NewRequestWithContext(p.t.Context(), method, p.url+path, strings.NewReader(body)))
	if session != "" {
		request.Header.Set("Authorization", "Bearer "+session)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(p.t, err)
	defer func() { _ = response.Body.Close() }()
	a.Status, a.Body = response.StatusCode, string(kit.Must(io.ReadAll(response.Body)))
	require.NoError(p.t, json.Unmarshal([]byte(a.Body), &a), a.Body)
	return a
}

type fields map[string]string

func (p *program) post(path, session string, body fields) answer {
	p.t.Helper()
	return p.send(path, session, string(kit.Must(json.Marshal(body))))
}

// ok is post for a request that must succeed.
func (p *program) ok(path, session string, body fields) answer {
	p.t.Helper()
	a := p.post(path, session, body)
	require.Equal(p.t, http.StatusOK, a.Status, "%s: %s", path, a.Body)
	return a
}
