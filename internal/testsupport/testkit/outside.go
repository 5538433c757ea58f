package testkit

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Missing skips a test that lacks something from outside the repository. With
// AOOTH_TEST_STRICT set, as in CI, it fails the test instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("AOOTH_TEST_STRICT") != "" {
		t.Fatalf("AOOTH_TEST_STRICT is set, and this test needs %s", what)
	}
	t.Skipf("skipped: needs %s", what)
}

// Root returns the top directory of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir := Must(os.Getwd())
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.work")); err == nil {
			return dir
		}
		require.NotEqual(t, dir, filepath.Dir(dir), "no go.work above the test")
		dir = filepath.Dir(dir)
	}
}

// SharedPath returns the path of a file in ../shared/testdata, which is beside the
// repository. A clone does not bring that folder along, so without it the test is
// skipped even with AOOTH_TEST_STRICT.
func SharedPath(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(Root(t), "..", "shared", "testdata")
	if _, err := os.Stat(dir); os.IsNotExist(err) {
		t.Skip("skipped: needs ../shared/testdata")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); os.IsNotExist(err) {
		Missing(t, "../shared/testdata/"+name)
	}
	return path
}

// Shared decodes the JSON file at [SharedPath].
func Shared[T any](t testing.TB, name string) (v T) {
	t.Helper()
	data, err := os.ReadFile(SharedPath(t, name))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &v))
	return v
}

// Tool runs an installed program and returns its trimmed output.
func Tool(t testing.TB, name string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		Missing(t, name+" on the PATH")
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s: %s", name, &stderr)
	return strings.TrimSpace(string(out))
}
