//go:build linux

package cluster

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/secret"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// patience bounds each wait for the cluster. It is long, for a busy machine.
const patience = 2 * time.Minute

// A node is one MariaDB server of the cluster.
type node struct {
	dir                  string
	client, group, catch string // its addresses: for SQL, for the other nodes, and to catch up
	admin                *sql.DB
	process              *exec.Cmd
	exited               chan struct{}
}

type cluster []*node

// installed returns the first of the programs or files that exists.
func installed(t *testing.T, candidates ...string) string {
	for _, path := range candidates {
		if found, err := exec.LookPath(path); err == nil {
			return found
		}
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	kit.Missing(t, "Galera, with "+filepath.Base(candidates[0]))
	return ""
}

// startCluster starts three nodes, which are killed when the test ends.
func startCluster(t *testing.T) cluster {
	server := installed(t, "mariadbd", "/usr/sbin/mariadbd", "/usr/libexec/mariadbd")
	installer := installed(t, "mariadb-install-db")
	galera := installed(t, "/usr/lib/galera/libgalera_smm.so", "/usr/lib64/galera/libgalera_smm.so", "/usr/lib64/galera-4/libgalera_smm.so")
	_ = mysql.SetLogger(&mysql.NopLogger{}) // it reports each connection that a test cuts

	// The nodes start as copies of one another, with the files that a power cut would
	// leave. So they form a cluster at once, and none needs a snapshot, which would
	// take rsync and processes that a kill leaves behind.
	model, id := t.TempDir(), secret.UUID()
	small := []string{
		"--innodb-log-file-size=8M", "--innodb-buffer-pool-size=32M", "--innodb-use-native-aio=0",
		"--innodb-flush-log-at-trx-commit=0", "--debug-no-sync", "--skip-name-resolve",
	}
	kit.Tool(t, installer, append([]string{"--no-defaults", "--datadir=" + model, "--auth-root-authentication-method=normal"}, small...)...)
	state := "# GALERA saved state\nversion: 2.1\nuuid: " + id + "\nseqno: 0\nsafe_to_bootstrap: 0\n"
	require.NoError(t, os.WriteFile(filepath.Join(model, "grastate.dat"), []byte(state), 0o600))

	var c cluster
	var peers, members []string
	for addresses := range slices.Chunk(freeAddresses(t, 9), 3) {
		n := &node{dir: t.TempDir(), client: addresses[0], group: addresses[1], catch: addresses[2]}
		require.NoError(t, os.CopyFS(n.dir, os.DirFS(model)))
		c, peers, members = append(c, n), append(peers, n.group), append(members, secret.UUID())
	}
	view := "#vwbeg\nview_id: 3 " + members[0] + " 1\nbootstrap: 0\nmember: " + strings.Join(members, " 0\nmember: ") + " 0\n#vwend\n"
	for i, n := range c {
		require.NoError(t, os.WriteFile(filepath.Join(n.dir, "gvwstate.dat"), []byte("my_uuid: "+members[i]+"\n"+view), 0o600))
		_, port, _ := net.SplitHostPort(n.client)
		args := append([]string{
			"--no-defaults", "--datadir=" + n.dir, "--tmpdir=" + n.dir, "--socket=socket", "--log-error=node.err",
			"--user=" + kit.Must(user.Current()).Username, "--bind-address=127.0.0.1", "--port=" + port,
			"--binlog-format=ROW", "--wsrep-on", "--wsrep-provider=" + galera, "--wsrep-start-position=" + id + ":0",
			"--wsrep-cluster-name=" + id[:8], "--wsrep-cluster-address=gcomm://" + strings.Join(peers, ","),
			"--wsrep-node-name=" + port, "--wsrep-node-address=" + n.group,
			// A node that is merely starved of CPU must not be taken for dead.
			"--wsrep-provider-options=gcache.size=16M;evs.suspect_timeout=PT8S;gmcast.peer_timeout=PT8S;pc.wait_prim_timeout=PT2M" +
				";gmcast.listen_addr=tcp://" + n.group + ";ist.recv_addr=" + n.catch + ";ist.recv_bind=127.0.0.1",
		}, small...)
		n.start(t, server, args)
	}
	c.awaitWhole(t)
	return c
}

// freeAddresses finds ports below those that the kernel gives to outgoing
// connections, so that none is taken between now and its use.
func freeAddresses(t *testing.T, n int) (addresses []string) {
	for port := 20000 + os.Getpid()%1000*10; len(addresses) < n; port++ {
		require.Less(t, port, 32768, "no free ports")
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			addresses = append(addresses, l.Addr().String())
			require.NoError(t, l.Close())
		}
	}
	return addresses
}

func (n *node) start(t *testing.T, server string, args []string) {
	n.process, n.exited = exec.Command(server, args...), make(chan struct{})
	n.process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // even if the test panics or times out
	require.NoError(t, n.process.Start())
	go func() {
		_ = n.process.Wait()
		close(n.exited)
	}()
	t.Cleanup(func() {
		n.kill()
		if log, err := os.ReadFile(filepath.Join(n.dir, "node.err")); t.Failed() && err == nil {
			t.Logf("the log of %s ends:\n%s", n.client, log[max(0, len(log)-2000):])
		}
	})
	n.admin = n.place("").Open(t)
}

func (n *node) kill() {
	_ = n.process.Process.Kill()
	<-n.exited
}

// place has the plain connection string, with no setting for Galera.
func (n *node) place(prefix string) testdb.Place {
	return testdb.Place{Dialect: sqlstore.MySQL, DSN: "root@tcp(" + n.client + ")/test", Prefix: prefix}
}

func (n *node) exec(t *testing.T, statement string) {
	t.Helper()
	require.NoError(t, kit.Err(n.admin.Exec(statement)))
}

// await waits until a status variable has the value.
func (n *node) await(t *testing.T, variable, want string) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; {
		var got string
		err := n.admin.QueryRow("SHOW STATUS LIKE '"+variable+"'").Scan(new(string), &got)
		if got == want {
			return
		}
		require.True(t, time.Now().Before(deadline), "%s is %q on %s, not %q: %v", variable, got, n.client, want, err)
		select {
		case <-n.exited:
			require.FailNow(t, "the node has stopped", n.client)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// awaitWhole waits until these nodes, and no others, are a working cluster.
func (c cluster) awaitWhole(t *testing.T) {
	t.Helper()
	for _, n := range c {
		n.await(t, "wsrep_cluster_size", fmt.Sprint(len(c)))
		n.await(t, "wsrep_local_state_comment", "Synced")
		n.await(t, "wsrep_ready", "ON")
	}
}

func (n *node) dial(ctx context.Context) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", n.client)
}

// dialled opens a pool that gets its connections from dial.
func dialled(t testing.TB, dial func(context.Context) (net.Conn, error)) *sql.DB {
	cfg := kit.Must(mysql.ParseDSN("root@/test"))
	cfg.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) }
	db := sql.OpenDB(kit.Must(mysql.NewConnector(cfg)))
	db.SetMaxIdleConns(8)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// balanced opens a pool whose new connections go to the nodes in turn, beginning
// with the first. Like a plain TCP balancer, it passes over only a node that is dead.
func (c cluster) balanced(t *testing.T) *sql.DB {
	var turn atomic.Int64
	return dialled(t, func(ctx context.Context) (conn net.Conn, err error) {
		first := int(turn.Add(1)) - 1
		for i := range c {
			if conn, err = c[(first+i)%len(c)].dial(ctx); err == nil {
				break
			}
		}
		return conn, err
	})
}
