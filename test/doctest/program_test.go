package doctest

import (
	"encoding/json"
	"go/format"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite" // the program's driver, which this module must require

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func tutorial() string {
	return strings.ReplaceAll(string(kit.Must(os.ReadFile("../../docs/tutorial.md"))), "\r", "")
}

// build saves each block that starts with the name of a file, and compiles them.
func build(t *testing.T) (binary string) {
	dir := t.TempDir()
	var files []string
	for _, m := range regexp.MustCompile("(?s)```go\n(// (\\w+\\.go)\n.*?)```").FindAllStringSubmatch(tutorial(), -1) {
		require.Equal(t, string(kit.Must(format.Source([]byte(m[1])))), m[1], "%s is not formatted", m[2])
		file := filepath.Join(dir, m[2])
		require.NoError(t, os.WriteFile(file, []byte(m[1]), 0o600))
		files = append(files, file)
	}
	require.Len(t, files, 6, "the page promises six files")
	binary = filepath.Join(dir, "accounts.exe")
	kit.Tool(t, "go", append([]string{"build", "-o", binary}, files...)...)
	return binary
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

type answer struct {
	Status                               int
	Body                                 string
	Type                                 string
	Username, Session, Device, Challenge string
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
