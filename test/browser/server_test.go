// Package browser drives the site in headless Chromium: the webapp example as a
// program, and package aoothweb as another application would mount it.
package browser

import (
	"bufio"
	"crypto/rand"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "webapp")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary = filepath.Join(dir, "webapp")
	m.Run()
}

func command(t *testing.T, dir, name string, args ...string) {
	cmd := exec.Command(name, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, string(out))
}

// ownSchema returns the address of PostgreSQL, confined to a schema for this test.
func ownSchema(t *testing.T) string {
	dsn, schema := os.Getenv("AOOTH_TEST_POSTGRES"), "t_"+strings.ToLower(rand.Text())
	if dsn == "" {
		kit.Missing(t, "a URL in AOOTH_TEST_POSTGRES")
	}
	command(t, ".", "psql", dsn, "-c", "CREATE SCHEMA "+schema)
	t.Cleanup(func() { command(t, ".", "psql", dsn, "-c", "DROP SCHEMA "+schema+" CASCADE") })
	u, err := url.Parse(dsn)
	require.NoError(t, err)
	u.RawQuery = strings.TrimPrefix(u.RawQuery+"&search_path="+schema, "&")
	return u.String()
}

// onBothDatabases runs a test with the flags for SQLite, and again for PostgreSQL.
func onBothDatabases(t *testing.T, test func(t *testing.T, args ...string)) {
	t.Run("sqlite", func(t *testing.T) { test(t) })
	t.Run("postgres", func(t *testing.T) { test(t, "-postgres", ownSchema(t)) })
}

// A server is the example's real binary.
type server struct {
	t     *testing.T
	args  []string
	cmd   *exec.Cmd
	links chan string // its own address, and then each link with a token that it mails
	url   string
}

func startServer(t *testing.T, args ...string) *server {
	s := &server{t: t, args: append(args, "-data", t.TempDir(), "-rate", "1000"), links: make(chan string, 100)}
	command(t, "../../examples/webapp", "go", "build", "-o", binary, ".") // which links only the first time
	s.start("localhost:0")
	t.Cleanup(s.stop)
	return s
}

func (s *server) start(addr string) {
	s.cmd = exec.Command(binary, append(s.args, "-addr", addr)...)
	s.cmd.Stderr = s.t.Output()
	out, err := s.cmd.StdoutPipe()
	require.NoError(s.t, err)
	require.NoError(s.t, s.cmd.Start())
	go func() {
		address := regexp.MustCompile(`^(?:Open (\S+)|(http://\S+token=\S+))$`)
		for lines := bufio.NewScanner(out); lines.Scan(); {
			if found := address.FindStringSubmatch(lines.Text()); found != nil {
				s.links <- found[1] + found[2]
			}
		}
	}()
	s.url = s.nextLink()
}

func (s *server) stop() {
	require.NoError(s.t, s.cmd.Process.Signal(os.Interrupt))
	require.NoError(s.t, s.cmd.Wait())
}

func (s *server) restart() {
	s.stop()
	s.start(strings.TrimPrefix(s.url, "http://"))
}

func (s *server) nextLink() string {
	select {
	case link := <-s.links:
		return link
	case <-time.After(patience):
		require.FailNow(s.t, "the server printed no link")
		return ""
	}
}
