package aooth_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func TestNoFileCallsOneThatTheArchitectureListsAfterIt(t *testing.T) {
	var order []string
	page := string(kit.Must(os.ReadFile("docs/architecture.md")))
	_, section, _ := strings.Cut(page, "## The root's files")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, name := range regexp.MustCompile("`(\\w+\\.go)`").FindAllStringSubmatch(section, -1) {
		order = append(order, name[1])
	}
	names := slices.DeleteFunc(kit.Must(filepath.Glob("*.go")), func(name string) bool { return strings.HasSuffix(name, "_test.go") })
	require.ElementsMatch(t, names, order, "docs/architecture.md must list each source file once")

	positions := token.NewFileSet()
	var files []*ast.File
	for _, name := range names {
		files = append(files, kit.Must(parser.ParseFile(positions, name, nil, 0)))
	}
	// Imports stay unresolved, which is an error but leaves the package's own names known.
	info := types.Info{Uses: map[*ast.Ident]types.Object{}}
	own, _ := (&types.Config{Error: func(error) {}}).Check("aooth", positions, files, &info)

	calls := 0
	for use, object := range info.Uses {
		if _, isFunc := object.(*types.Func); !isFunc || object.Pkg() != own {
			continue
		}
		calls++
		from, to := positions.Position(use.Pos()), positions.Position(object.Pos())
		if slices.Index(order, to.Filename) > slices.Index(order, from.Filename) {
			t.Errorf("%s calls %s in %s", from, object.Name(), to.Filename)
		}
	}
	require.Greater(t, calls, 500)
}
