package sqlstore_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	osexec "os/exec"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// The test binary doubles as the other processes.
const jobVariable = "SQLSTORE_TEST_JOB"

type job struct {
	Place     testdb.Place
	Task, Arg string
	Calls     int
	First     int // the number of the first call
	Now       time.Time
}

func TestMain(m *testing.M) {
	if spec := os.Getenv(jobVariable); spec != "" {
		var j job
		if err := json.Unmarshal([]byte(spec), &j); err != nil {
			panic(err)
		}
		j.work()
		return
	}
	for d, variable := range testdb.Variables {
		if os.Getenv(variable) == "" {
			fmt.Printf("skipping the %s tests: %s is not set\n", d, variable)
		}
	}
	m.Run()
}

// work says "ready", waits for its input to close, and prints a line per outcome.
func (j job) work() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	store := j.Place.On(j.Place.Connect())
	cfg := aooth.Config{
		Password: aooth.PasswordConfig{Algorithm: kit.Cheap},
		Lockout:  aooth.LockoutConfig{Threshold: 5},
		Clock:    func() time.Time { return j.Now },
	}
	passkeykit.Site(&cfg)
	svc := kit.Must(aooth.NewUserService(store, cfg))
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)
	if j.Task == "churn" {
		churn(ctx, store, j.Arg)
		return
	}
	tasks := map[string]func(int) error{
		"migrate": func(int) error { return store.Migrate(ctx) },
		"login":   func(int) error { return kit.Err(svc.Login(ctx, "alice", j.Arg)) },
		"totp":    func(int) error { return svc.VerifyMFA(ctx, "alice", j.Arg) },
		"backup":  func(int) error { return kit.Err(svc.ConsumeBackupCode(ctx, "alice", j.Arg)) },
	}
	maps.Copy(tasks, flowTasks(ctx, svc, j.Arg))
	for outcome, n := range kit.Race(j.Calls, func(i int) error { return tasks[j.Task](j.First + i) }) {
		for range n {
			fmt.Println(string(outcome))
		}
	}
}

type worker struct {
	cmd   *osexec.Cmd
	start io.Closer
	lines *bufio.Scanner
}

func (j job) spawn(t *testing.T) worker {
	cmd := osexec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), jobVariable+"="+string(kit.Must(json.Marshal(j))), "GORACE=atexit_sleep_ms=0")
	cmd.Stderr = os.Stderr
	w := worker{cmd, kit.Must(cmd.StdinPipe()), bufio.NewScanner(kit.Must(cmd.StdoutPipe()))}
	require.NoError(t, cmd.Start())
	require.True(t, w.lines.Scan(), "the worker did not get ready")
	return w
}

// race runs the job in n processes at once.
func (j job) race(t *testing.T, n int) kit.Tally { return raceJobs(t, slices.Repeat([]job{j}, n)) }

// raceJobs runs each job in a process of its own, all at once.
func raceJobs(t *testing.T, jobs []job) kit.Tally {
	var workers []worker
	for _, j := range jobs {
		workers = append(workers, j.spawn(t))
	}
	for _, w := range workers {
		require.NoError(t, w.start.Close())
	}
	tally := kit.Tally{}
	for _, w := range workers {
		for w.lines.Scan() {
			tally[aooth.ErrorType(w.lines.Text())]++
		}
		require.NoError(t, w.cmd.Wait())
	}
	return tally
}

func TestManyProcessesMigrateAtOnce(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		require.Equal(t, kit.Tally{kit.OK: 16}, job{Place: p, Task: "migrate", Calls: 2}.race(t, 8))
		require.Equal(t, []string{"1"}, column(t, p, p.Open(t), "SELECT version FROM {p}schema"))
	})
}

func TestLockoutAndCodesAreExactAcrossProcesses(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		e := kit.New(t, p.Store(t))
		e.Add("alice")
		e.AddTOTP("alice")
		race := func(task, arg string) kit.Tally {
			require.NoError(t, e.UnlockAccount(e.Ctx, "alice"))
			return job{Place: p, Task: task, Arg: arg, Calls: 50, Now: e.Clock.Now()}.race(t, 4)
		}
		require.Equal(t, kit.Tally{aooth.ErrInvalidCredentials: 5, aooth.ErrLocked: 195}, race("login", "wrong"))
		require.Equal(t, kit.Tally{kit.OK: 200}, race("login", kit.Password))
		oneWinner := kit.Tally{kit.OK: 1, aooth.ErrMFAInvalid: 5, aooth.ErrLocked: 194}
		require.Equal(t, oneWinner, race("totp", e.Code(kit.TOTPSecret)))
		require.Equal(t, oneWinner, race("backup", kit.Must(e.GenerateBackupCodes(e.Ctx, "alice", 0))[0]))
	})
}

// churnStep returns the user that a step concerns and its handles afterwards.
// Of every five steps, two create, two rename and one deletes.
func churnStep(round string, step int) (id string, handles []string) {
	id = fmt.Sprint(round, "-", step/5, "-", min(step%5/2, 1))
	if step%5 == 4 {
		return id, nil
	}
	return id, []string{fmt.Sprint(id, "/a", step), fmt.Sprint(id, "/b", step), id + "/kept"}
}

// churn writes until it is killed, and prints a line for each write that returned.
func churn(ctx context.Context, store aooth.Store, round string) {
	for step := 0; ; step++ {
		var err error
		switch id, handles := churnStep(round, step); step % 5 {
		case 0, 2:
			err = store.Create(ctx, &aooth.User{ID: id, Handles: handles})
		case 1, 3:
			_, err = store.Update(ctx, id, func(u *aooth.User) error { u.Handles = handles; return nil })
		default:
			err = store.Delete(ctx, id)
		}
		if err != nil {
			panic(err)
		}
		fmt.Println(step)
	}
}

func TestKilledWriterLosesNoAcknowledgedWrite(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		db := p.Open(t)
		store := p.Migrated(t, db)
		random := rand.New(rand.NewPCG(3, 100))
		acked, inFlight := map[string][]string{}, map[string][]string{}
		for round := range 100 {
			name := fmt.Sprint(round)
			w := job{Place: p, Task: "churn", Arg: name}.spawn(t)
			require.NoError(t, w.start.Close())
			steps := 0
			for ; w.lines.Scan(); steps++ {
				if steps == 0 {
					time.Sleep(time.Duration(random.IntN(15000)) * time.Microsecond)
					require.NoError(t, w.cmd.Process.Kill())
				}
				id, handles := churnStep(name, steps)
				acked[id] = handles
			}
			require.Error(t, w.cmd.Wait())
			require.NotEqual(t, 2, w.cmd.ProcessState.ExitCode(), "the writer panicked")
			id, handles := churnStep(name, steps)
			// The server may still be at the last COMMIT. Claiming the ID waits for it.
			if store.Create(t.Context(), &aooth.User{ID: id}) == nil {
				require.NoError(t, store.Delete(t.Context(), id))
			}
			inFlight[id] = handles
			if _, begun := acked[id]; !begun {
				acked[id] = nil
			}
		}

		stored := map[string][]string{}
		var handles []string
		for _, u := range kit.Must(store.List(t.Context(), "", 1<<20)) {
			require.Contains(t, acked, u.ID)
			stored[u.ID], handles = u.Handles, append(handles, u.Handles...)
			for _, handle := range u.Handles {
				require.Equal(t, u.ID, kit.Must(store.FindByHandle(t.Context(), handle)).ID)
			}
		}
		for id, want := range acked {
			allowed := [][]string{want}
			if next, ok := inFlight[id]; ok {
				allowed = append(allowed, next)
			}
			require.Contains(t, allowed, stored[id], id)
		}
		require.Len(t, column(t, p, db, "SELECT handle FROM {p}handles"), len(handles), "orphan handles")
		t.Logf("%d users written over 100 kills", len(acked))
	})
}
