//go:build linux

package cluster

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/storetest"
)

// The parts share one cluster, and the last leaves it a node short.
func TestGalera(t *testing.T) {
	c := startCluster(t)
	t.Run("FirstMigrateSucceedsOnEveryNodeAtOnce", c.firstMigrate)
	t.Run("Contract", c.contract)
	t.Run("NodeThatLagsGivesNoOldAnswer", c.laggingNode)
	t.Run("PoolLeavesANodeThatIsCutOff", c.cutOffNode)
	t.Run("NodeIsKilledUnderLoad", c.killedNode)
}

func (c cluster) firstMigrate(t *testing.T) {
	for range 5 {
		prefix := testdb.NewPrefix()
		errs := make([]error, 2*len(c))
		kit.Race(len(errs), func(i int) error {
			n := c[i%len(c)]
			store := n.place(prefix).On(n.admin)
			errs[i] = errors.Join(store.Migrate(t.Context()), store.Create(t.Context(), &aooth.User{ID: fmt.Sprint(i)}))
			return nil
		})
		require.NoError(t, errors.Join(errs...))
	}
}

func (c cluster) contract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) aooth.Store {
		db := c.balanced(t)
		db.SetMaxIdleConns(0) // so that each call goes to the next node
		return c[0].place(testdb.NewPrefix()).Migrated(t, db)
	})
}

// asMySQL makes MariaDB ignore the comments that only it runs, as Percona's and
// Codership's builds of MySQL do.
type asMySQL struct{ net.Conn }

func (c asMySQL) Write(p []byte) (int, error) {
	return c.Conn.Write(bytes.ReplaceAll(p, []byte("/*M!"), []byte("/*  ")))
}

// whileLagging runs write while the node applies nothing, and then starts the
// reads. They have time to give an old answer before the node catches up.
func (n *node) whileLagging(t *testing.T, write func(), reads ...func()) {
	holder := kit.Must(n.admin.Conn(t.Context()))
	defer func() { _ = holder.Close() }()
	var reading sync.WaitGroup
	defer reading.Wait()
	kit.Must(holder.ExecContext(t.Context(), "FLUSH TABLES WITH READ LOCK"))
	defer func() { kit.Must(holder.ExecContext(t.Context(), "UNLOCK TABLES")) }()
	write()
	for _, read := range reads {
		reading.Go(read)
	}
	time.Sleep(300 * time.Millisecond)
}

func (c cluster) laggingNode(t *testing.T) {
	slow := c[1].place("")
	for name, open := range map[string]func(testing.TB) *sql.DB{
		"plain":        slow.Open,
		"dirty reads":  slow.With("wsrep_dirty_reads=1").Open,
		"autocommit=0": slow.With("autocommit=0").Open,
		"as MySQL": func(t testing.TB) *sql.DB {
			return dialled(t, func(ctx context.Context) (net.Conn, error) {
				conn, err := c[1].dial(ctx)
				return asMySQL{conn}, err
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := c[0].place(testdb.NewPrefix())
			e := kit.New(t, p.Store(t))
			e.Add("alice")
			e.Add("gone")
			back := e.Add("back")
			session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
			lagging := e.Over(p.Migrated(t, open(t)))
			kit.Must(lagging.CheckSession(e.Ctx, session))

			c[1].whileLagging(t, func() {
				require.NoError(t, e.SignOutEverywhere(e.Ctx, "alice"))
				require.NoError(t, e.DeleteUser(e.Ctx, "gone"))
				require.NoError(t, e.DeleteUser(e.Ctx, "back"))
				e.Add("bob")
				kit.Must(e.CreateUser(e.Ctx, "inactive", kit.Password))
			},
				func() { assert.ErrorIs(t, kit.Err(lagging.CheckSession(e.Ctx, session)), aooth.ErrSessionEnded) },
				func() { assert.NoError(t, lagging.Try("bob", kit.Password)) },
				func() {
					var names []string
					for _, u := range kit.Must(lagging.ListUsers(e.Ctx, "", 0)) {
						if u.ID != back.ID { // who is being created again at this moment
							names = append(names, u.Username)
						}
					}
					assert.ElementsMatch(t, []string{"alice", "bob", "inactive"}, names)
				},
				func() { assert.Equal(t, 1, kit.Must(lagging.CountUsers(e.Ctx, aooth.Filter{Inactive: true}))) },
				func() { assert.NoError(t, lagging.Store.Create(e.Ctx, back)) },
			)
		})
	}
	c.awaitWhole(t)
}

func (c cluster) cutOffNode(t *testing.T) {
	p := c[0].place(testdb.NewPrefix())
	db := c.balanced(t)
	db.SetMaxOpenConns(1) // its first connection is to the first node
	e := kit.New(t, p.Migrated(t, db))
	e.Add("alice")
	session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
	stuck := map[*sql.DB]*kit.Env{} // pools that reach no other node
	for _, db := range []*sql.DB{p.Open(t), p.With("wsrep_dirty_reads=1").Open(t)} {
		stuck[db] = e.Over(p.Migrated(t, db))
	}
	// This store first met the server when it seemed to stand alone.
	late := p.Open(t)
	late.SetMaxOpenConns(1)
	kit.Must(late.Exec("SET wsrep_on = OFF"))
	stuck[late] = e.Over(p.Migrated(t, late))
	kit.Must(late.Exec("SET wsrep_on = ON"))

	c[0].exec(t, "SET GLOBAL wsrep_provider_options = 'gmcast.isolate=1'")
	c[0].await(t, "wsrep_ready", "OFF")
	c[1:].awaitWhole(t)
	assert.NoError(t, e.Try("alice", kit.Password))
	assert.NoError(t, e.SignOutEverywhere(e.Ctx, "alice"))
	for db, e := range stuck {
		err := kit.Err(e.CheckSession(e.Ctx, session))
		assert.ErrorIs(t, err, aooth.ErrUnavailable)
		assert.Regexp(t, "cut off|1047", err)
		assert.Zero(t, db.Stats().OpenConnections)
	}

	c[0].exec(t, "SET GLOBAL wsrep_provider_options = 'gmcast.isolate=0'")
	c.awaitWhole(t)
	for _, e := range stuck {
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, session)))
	}
}

// A load is three replicas of an application, each with connections to every node.
type load struct {
	t        *testing.T
	replicas []*kit.Env
	// disturbed is set from the kill until the cluster has got over it. Only a call
	// that overlaps that time may be UNAVAILABLE.
	disturbed atomic.Bool
	stored    sync.Map // the names of the users whose creation was acknowledged
}

// on runs a call on a replica, checks that its outcome is allowed, and returns its error.
func (l *load) on(replica int, call func(e *kit.Env) error, allowed ...aooth.ErrorType) error {
	disturbed := l.disturbed.Load()
	err := call(l.replicas[replica%len(l.replicas)])
	if disturbed || l.disturbed.Load() {
		allowed = append(allowed, aooth.ErrUnavailable)
	}
	assert.Contains(l.t, allowed, kit.Outcome(err), "%v", err)
	return err
}

func (l *load) create(replica int, name string) bool {
	ok := l.on(replica, func(e *kit.Env) error {
		return kit.Err(e.CreateUser(e.Ctx, name, kit.Password, aooth.WithActive()))
	}, kit.OK) == nil
	if ok {
		l.stored.Store(name, true)
	}
	return ok
}

// signInAndOut takes each step on another replica than the step before it.
func (l *load) signInAndOut(round int) {
	name := fmt.Sprint("user", round)
	var session aooth.Session
	login := func(e *kit.Env) error {
		result, err := e.Login(e.Ctx, name, kit.Password)
		if err == nil {
			session = result.Session
		}
		return err
	}
	check := func(e *kit.Env) error { return kit.Err(e.CheckSession(e.Ctx, session)) }
	if !l.create(round, name) || l.on(round+1, login, kit.OK) != nil {
		return
	}
	_ = l.on(round+2, check, kit.OK)
	if l.on(round, func(e *kit.Env) error { return e.SignOut(e.Ctx, session) }, kit.OK) == nil {
		_ = l.on(round+1, check, aooth.ErrSessionEnded)
	}
}

const threshold = 5

func recordSessions(c *aooth.Config) { c.Sessions.Lifetime = time.Hour }

// guess tries twelve wrong passwords at once.
func (l *load) guess(round int) {
	name := fmt.Sprint("victim", round)
	if !l.create(round, name) {
		return
	}
	tally := kit.Race(12, func(i int) error {
		return l.on(i, func(e *kit.Env) error { return e.Try(name, "wrong") }, aooth.ErrInvalidCredentials, aooth.ErrLocked)
	})
	// A guess whose answer died with its node may have been counted.
	answered, lost := tally[aooth.ErrInvalidCredentials], tally[aooth.ErrUnavailable]
	assert.LessOrEqual(l.t, answered, threshold, "%v", tally)
	assert.GreaterOrEqual(l.t, answered+lost, threshold, "%v", tally)
}

func (c cluster) killedNode(t *testing.T) {
	p := c[0].place(testdb.NewPrefix())
	l := &load{t: t}
	for i := range c {
		db := slices.Concat(c[i:], c[:i]).balanced(t)
		l.replicas = append(l.replicas, kit.New(t, p.Migrated(t, db), kit.Lockout(threshold), recordSessions))
	}
	counter := l.replicas[0].Add("counter").ID
	var counted, uncertain atomic.Int64
	count := func(round int) {
		err := l.on(round, func(e *kit.Env) error {
			return kit.Err(e.Store.Update(e.Ctx, counter, func(u *aooth.User) error { u.Account.FailedLoginAttempts++; return nil }))
		}, kit.OK)
		if err == nil {
			counted.Add(1)
		} else {
			uncertain.Add(1)
		}
	}

	jobs := []func(round int){l.signInAndOut, l.guess, count, count}
	rounds := make([]atomic.Int64, len(jobs))
	running, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for i, job := range jobs {
		workers.Go(func() {
			for running.Err() == nil && !t.Failed() {
				job(int(rounds[i].Add(1)))
			}
		})
	}
	goesOn := func() {
		for i := range jobs {
			want := rounds[i].Load() + 20
			require.Eventually(t, func() bool { return rounds[i].Load() >= want || t.Failed() }, patience, 10*time.Millisecond)
		}
	}

	goesOn()
	l.disturbed.Store(true)
	c[2].kill()
	c[:2].awaitWhole(t)
	l.disturbed.Store(false)
	goesOn()
	stop()
	workers.Wait()

	for _, n := range c[:2] {
		e := kit.New(t, n.place(p.Prefix).Store(t))
		for name := range l.stored.Range {
			require.NoError(t, kit.Err(e.GetUser(e.Ctx, name.(string))), name)
		}
		total := int64(e.Failures("counter"))
		require.GreaterOrEqual(t, total, counted.Load(), "an acknowledged write was lost")
		require.LessOrEqual(t, total, counted.Load()+uncertain.Load(), "a write was repeated")
	}
	t.Logf("%d sessions, %d accounts guessed at, %d writes counted and %d uncertain", rounds[0].Load(), rounds[1].Load(), counted.Load(), uncertain.Load())
}
