package reasons

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func placeholders(text string) (names []string) {
	for _, m := range regexp.MustCompile(`\{(\w+)\}`).FindAllStringSubmatch(text, -1) {
		names = append(names, m[1])
	}
	return names
}

// checkText checks that the placeholders of a code's text are exactly params, and that
// the text is want once they are filled in.
func checkText(t *testing.T, code string, params map[string]any, want string) {
	t.Helper()
	text := aooth.ReasonTexts()[code]
	assert.ElementsMatch(t, slices.Collect(maps.Keys(params)), placeholders(text), code)
	for name, value := range params {
		text = strings.ReplaceAll(text, "{"+name+"}", fmt.Sprint(value))
	}
	assert.Equal(t, want, text, code)
}

func TestEachCauseThatAnEndUserMeetsHasACodeOfItsOwnWhoseTextTakesItsParams(t *testing.T) {
	// No end user causes these: one is the programmer's, and the other is never returned.
	met := []string{"INVALID_INPUT", "MFA_REQUIRED"}
	for code, ways := range causes(t) {
		met = append(met, code)
		for i, cause := range ways {
			t.Run(fmt.Sprint(code, "/", i), func(t *testing.T) {
				var e *aooth.UserAuthError
				require.ErrorAs(t, cause(newScene(t)), &e)
				require.Len(t, e.Reasons(), 1)
				reason := e.Reasons()[0]
				require.Equal(t, code, reason.Code, e.Message)
				checkText(t, code, reason.Params, reason.Text)
			})
		}
	}
	for code, p := range policies(t) {
		met = append(met, code+"_DESCRIPTION")
		checkText(t, code+"_DESCRIPTION", p.Params, p.Description)
	}
	texts := aooth.ReasonTexts()
	require.ElementsMatch(t, slices.Collect(maps.Keys(texts)), met, "each code needs a cause here")
	require.Len(t, slices.Compact(slices.Sorted(maps.Values(texts))), len(texts), "two codes read the same")
}

// The test above knows only the causes that somebody thought of. This one gives odd
// text to every field that an end user types, and wants no plain INVALID_INPUT.
func TestNoTypedTextIsRefusedWithoutACode(t *testing.T) {
	odd := []string{
		"", " ", "@", "a@", "a@b@c", "a b", "\n", "a\u0085b", "\u00ad", "\u00a8", "\u3164", "\ufdfa", "\xc0", "\U0010ffff", "a@-", "a@[::1]", "a@xn--",
		"＠", "a@" + strings.Repeat("ü", 120), strings.Repeat("\ufdfa", 84), strings.Repeat("a", 65) + "@example.com", long,
	}
	for _, field := range typedFields {
		for i, give := range field.ways {
			for _, typed := range odd {
				if e, refused := errors.AsType[*aooth.UserAuthError](give(newScene(t), typed)); refused {
					assert.NotContains(t, []string{"INVALID_INPUT", "INTERNAL"}, e.Reasons()[0].Code, "%s, way %d, %.20q: %v", field.prefix, i, typed, e)
				}
			}
		}
	}
}

func TestAPasswordHasAReasonForEachPolicyThatItFails(t *testing.T) {
	s := newScene(t)
	own := aooth.MinDigits(1)
	own.Code, own.Params, own.Message = "MY_RULE", map[string]any{"why": "fun"}, "Add a digit"
	err := s.with(kit.Policies(aooth.MinLength(30), aooth.MinLower(1), own)).SetPassword(s.ctx, ann, weak)
	require.Equal(t, []aooth.Reason{
		{Code: "PP_MIN_LENGTH", Params: map[string]any{"min": 30}, Text: "Password must have at least 30 characters"},
		{Code: "MY_RULE", Params: map[string]any{"why": "fun"}, Text: "Add a digit"},
	}, kit.Fails(t, aooth.ErrPolicyViolation, err).Reasons())
}

func TestConcealedErrorsHaveOneReason(t *testing.T) {
	for _, code := range []string{"NOT_FOUND", "AOOTH_USER_INACTIVE", "AOOTH_USER_LOCKED", "INVALID_CREDENTIALS", "PASSKEY_UNKNOWN"} {
		concealed := kit.Fails(t, aooth.ErrInvalidCredentials, aooth.Conceal(accountCauses[code](newScene(t))))
		require.Equal(t, []aooth.Reason{{Code: "INVALID_CREDENTIALS", Text: "Invalid credentials"}}, concealed.Reasons(), code)
	}
}

func TestThePageOnErrorsHasEveryTypeAndCode(t *testing.T) {
	page := strings.ReplaceAll(string(kit.Must(os.ReadFile("../../docs/errors.md"))), "\r", "")
	listed := map[string][]string{} // the placeholders, by code

	for _, row := range regexp.MustCompile("(?m)^\\| `Err\\w+` \\| (\\w+) \\|.*\\| ([^|]+) \\| (\\d+) \\|").FindAllStringSubmatch(page, -1) {
		e := aooth.NewError(aooth.ErrorType(row[1]), "", nil)
		assert.Equal(t, strconv.Itoa(aooth.HTTPStatus(e)), row[3], row[1])
		if e.Type != aooth.ErrPolicyViolation && e.Type != aooth.ErrInvalidInput {
			assert.Equal(t, e.Message, row[2])
		}
		if code := e.Reasons()[0].Code; code == row[1] {
			listed[code] = nil
		}
	}
	// A row of codes is beginnings, if it has any, and then endings.
	_, codes, _ := strings.Cut(page, "| Beginning | Endings |\n")
	codes, _, _ = strings.Cut(codes, "\n\n")
	word := regexp.MustCompile("`([A-Z0-9_]+)([^`]*)`")
	for row := range strings.Lines(codes) {
		cells := strings.Split(row, "|")
		beginnings := word.FindAllStringSubmatch(cells[1], -1)
		if len(beginnings) == 0 {
			beginnings = [][]string{{"", ""}}
		}
		for _, beginning := range beginnings {
			for _, ending := range word.FindAllStringSubmatch(cells[2], -1) {
				listed[beginning[1]+ending[1]] = placeholders(ending[2])
			}
		}
	}

	want := map[string][]string{}
	for code, text := range aooth.ReasonTexts() {
		want[strings.TrimSuffix(code, "_DESCRIPTION")] = placeholders(text)
	}
	require.Equal(t, want, listed)
}
