package aoothweb

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/rangetable"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

type attempt struct{ Name, Password string }

func attempts() []attempt {
	all := []attempt{
		{"mark", "seven otters went to the supermarket"}, {"info@x.org", "a reinforced concrete wall"},
		{"mark", "a long walk with Mark"}, {"mark", "markmarkmarkmark"}, {"mark", "xmarkxxx"}, {"mark", "xmarkxxxx"},
		{"bob", "BOB"}, {"bob", "bob and his otters"}, {"a.b+(c)", "my a.b+(c) is here and long"}, {"a.b+(c)", "my axbb(c) is here and long"},
		{"straße", "STRASSE 12 is where I live"}, {"@mark", "1"}, {"a-a-a", "xa-a-a-a and a long tail"},
	}
	// Each letter that has a case, against its other cases.
	rangetable.Visit(rangetable.Assigned("15.0.0"), func(r rune) {
		for _, other := range []rune{unicode.ToUpper(r), unicode.ToLower(r), unicode.SimpleFold(r)} {
			if other != r {
				all = append(all, attempt{string(r), string(other)})
			}
		}
	})
	pieces := strings.Split("mark|MARK|ｍａｒｋ|a|é|e\u0301|ß|ss|ς|Σ|ı|İ|i|1|٣| |\u0085|\ufeff|-|.|@|😀|𝐀|水", "|")
	random := rand.New(rand.NewPCG(1, 2))
	join := func(most int) (s string) {
		for range random.IntN(most + 1) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	for range 3000 {
		name := join(4)
		all = append(all, attempt{name, join(4) + []string{name, strings.ToUpper(name), ""}[random.IntN(3)] + join(4)})
	}
	return all
}

func TestTheChecklistAgreesWithTheLibrary(t *testing.T) {
	e := kit.Memory(t, kit.Policies(aooth.NotUsername(), aooth.MinLength(8), aooth.MaxLength(12),
		aooth.MinUpper(2), aooth.MinLower(2), aooth.MinDigits(1), aooth.MinSpecial(1), aooth.MaxRepeated(1)))
	dir, all := t.TempDir(), attempts()
	for name, content := range map[string][]byte{
		"checklist.mjs": kit.Must(files.ReadFile("static/checklist.js")),
		"main.mjs": []byte(`import { meets } from "./checklist.mjs";
			const policies = ` + string(kit.Must(json.Marshal(e.TransferablePolicies()))) + `, all = ` + string(kit.Must(json.Marshal(all))) + `;
			console.log(JSON.stringify(all.map((a) => policies.map((p) => meets(p.rule, p.n, a.Password, [a.Name])))));`),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	var ticks [][]bool
	require.NoError(t, json.Unmarshal([]byte(kit.Tool(t, "node", filepath.Join(dir, "main.mjs"))), &ticks))
	require.Len(t, ticks, len(all))
	for i, a := range all {
		for j, p := range kit.Must(e.CheckPolicies(e.Ctx, a.Password, &aooth.User{Username: a.Name})).Policies {
			require.Equal(t, p.Passed, ticks[i][j], "%s: %+q", p.Description, a)
		}
	}
}
