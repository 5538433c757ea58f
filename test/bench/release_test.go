package bench

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// firstRelease is the commit that today's code runs beside.
const firstRelease = "5486a94"

// buildReplicas builds testdata/replica against today's code and against the first release.
func buildReplicas(t testing.TB) (today, released string) {
	if exec.CommandContext(t.Context(), "git", "-C", kit.Root(t), "cat-file", "-e", firstRelease).Run() != nil {
		t.Skip("skipped: needs the git history")
	}
	dir := t.TempDir()
	today, released = filepath.Join(dir, "today"), filepath.Join(dir, "released")
	archive := filepath.Join(dir, "release.tar")
	kit.Tool(t, "git", "-C", kit.Root(t), "archive", "--prefix=source/", "-o", archive, firstRelease)
	kit.Tool(t, "tar", "-C", dir, "-xf", archive)
	require.NoError(t, os.CopyFS(filepath.Join(dir, "source", "replica"), os.DirFS("testdata/replica")))
	kit.Tool(t, "go", "build", "-trimpath", "-o", today, "./testdata/replica")
	kit.Tool(t, "go", "build", "-C", filepath.Join(dir, "source"), "-trimpath", "-o", released, "./replica")
	return today, released
}

type replica struct {
	in  io.Writer
	out io.Reader
}

func startReplica(t testing.TB, program string, p testdb.Place) replica {
	cmd := exec.CommandContext(t.Context(), program, string(p.Dialect), p.Prefix)
	cmd.Env, cmd.Stderr = append(os.Environ(), "DSN="+p.DSN), os.Stderr
	r := replica{kit.Must(cmd.StdinPipe()), kit.Must(cmd.StdoutPipe())}
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return r
}

// serve requires that each of the logins gets an answer.
func (r replica) serve(t testing.TB, logins, users int, password string) {
	var answered int
	kit.Must(fmt.Fprintln(r.in, logins, users, password))
	kit.Must(fmt.Fscanln(r.out, &answered))
	require.Equal(t, logins, answered)
}

func TestReplicasOfBothReleasesCountEveryFailureSideBySide(t *testing.T) {
	const logins = 200
	places := []testdb.Place{testdb.New(t, sqlstore.Postgres), testdb.New(t, sqlstore.MySQL)}
	todays, releases := buildReplicas(t)
	for _, p := range places {
		e := kit.New(t, p.Store(t))
		e.Add("user0")
		replicas := []replica{startReplica(t, todays, p), startReplica(t, releases, p)}
		kit.Race(2, func(i int) error { replicas[i].serve(t, logins, 1, "wrong"); return nil })
		require.Equal(t, 2*logins, e.Failures("user0"), p.Dialect)
	}
}
