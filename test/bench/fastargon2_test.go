package bench

import (
	"fmt"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

// loginWith returns a login on the memory store, at the default cost.
func loginWith(b *testing.B, a passhash.Algorithm) func() error {
	e := kit.Memory(b, kit.Algorithm(a))
	e.Add("alice")
	return func() error {
		e.Clock.Advance(time.Millisecond)
		return e.Try("alice", kit.Password)
	}
}

func fastLogin(b *testing.B) trial {
	login := loginWith(b, passhash.FastArgon2id{})
	return clocked(func() { require.NoError(b, login()) })
}

func BenchmarkLoginOverXCrypto(b *testing.B) {
	compareTrials(b, fastLogin(b), clocked(bareHash))
}

// Node times each hash itself, so the pipe counts for nothing.
const nodeScript = `
	const { hashRawSync, Algorithm } = require("@node-rs/argon2");
	const options = { algorithm: Algorithm.Argon2id, memoryCost: 19456, timeCost: 2, parallelism: 1, outputLen: 32, salt: Buffer.alloc(16) };
	require("node:readline").createInterface({ input: process.stdin }).on("line", password => {
		const start = process.hrtime.bigint();
		const key = hashRawSync(password, options);
		console.log(String(process.hrtime.bigint() - start), key.toString("hex"));
	});`

// Install @node-rs/argon2 outside the repository, and set NODE_PATH to its node_modules.
func BenchmarkLoginOverNodeRS(b *testing.B) {
	if exec.CommandContext(b.Context(), "node", "-e", `require("@node-rs/argon2")`).Run() != nil {
		b.Skip("needs node, and @node-rs/argon2 in NODE_PATH")
	}
	node := exec.Command("node", "-e", nodeScript)
	in, out := kit.Must(node.StdinPipe()), kit.Must(node.StdoutPipe())
	require.NoError(b, node.Start())
	defer func() {
		require.NoError(b, in.Close())
		require.NoError(b, node.Wait())
	}()
	want := argon2.IDKey([]byte(kit.Password), make([]byte, 16), 2, 19456, 1, 32)
	compareTrials(b, fastLogin(b), func() (took time.Duration) {
		var key []byte
		kit.Must(fmt.Fprintln(in, kit.Password))
		kit.Must(fmt.Fscanf(out, "%d %x\n", &took, &key))
		require.Equal(b, want, key, "both must do the same work")
		return took
	})
}

func BenchmarkHeapPerLogin(b *testing.B) {
	login := fastLogin(b)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for b.Loop() {
		login()
	}
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/1024/float64(b.N), "KiB/login")
}

func burst(b *testing.B, a passhash.Algorithm) trial {
	const logins = 300
	login := loginWith(b, a)
	return clocked(func() {
		require.Equal(b, kit.Tally{kit.OK: logins}, kit.Race(logins, func(int) error { return login() }))
	})
}

// The peak is that of the whole process, during the bursts of FastArgon2id.
func BenchmarkBurstOverDefault(b *testing.B) {
	fast, peak := burst(b, passhash.FastArgon2id{}), 0.0
	ms := inTurns(b, burst(b, nil), func() (took time.Duration) {
		peak = max(peak, peakRSS(b, func() { took = fast() }))
		return took
	})
	b.ReportMetric(ms[0]/ms[1], "throughput-ratio")
	b.ReportMetric(peak, "peak-MiB")
}
