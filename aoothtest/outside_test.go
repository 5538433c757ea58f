package aoothtest_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// go mod tidy also follows the tests of each package that a module imports. So one import
// of package passkey, in any test of what these two link, would show here.
func TestAModuleOutsideRunsTheExamplesAndGetsNoWebAuthn(t *testing.T) {
	const library = "github.com/aooth-go/aooth"
	dir := t.TempDir()
	// With the library's checksums, a full module cache is all that the module needs.
	for _, file := range []string{"example_test.go", "example_app_test.go", "../go.sum"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, filepath.Base(file)), kit.Must(os.ReadFile(file)), 0o600))
	}
	t.Setenv("GOWORK", "off")
	goTool := func(args ...string) string { return kit.Tool(t, "go", append([]string{"-C", dir}, args...)...) }
	goTool("mod", "init", "example.com/app")
	goTool("mod", "edit", "-require", library+"@v0.0.0", "-replace", library+"="+kit.Must(filepath.Abs("..")))
	goTool("mod", "tidy")

	report := goTool("test", "-v", "-vet=off", ".")
	for _, name := range []string{"TestLockout", "Example_lockout", "Example_secondFactor", "Example_endedSession", "Example_outage"} {
		require.Contains(t, report, "--- PASS: "+name)
	}
	sums := string(kit.Must(os.ReadFile(filepath.Join(dir, "go.sum"))))
	require.NotRegexp(t, `(?m)^\S*(webauthn|tpm)`, sums)
	modules := regexp.MustCompile(`(?m)^\S+ v[^/ ]+ `).FindAllString(sums, -1) // those with code, not just a go.mod
	require.NotEmpty(t, modules)
	require.LessOrEqual(t, len(modules), 10, modules)
}
