package aooth_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func policyThatWants(passes func(password string) bool) aooth.Policy {
	return aooth.Policy{Description: "Custom", Check: func(_ context.Context, password string, _ *aooth.User) (bool, error) {
		return passes(password), nil
	}}
}

func TestGeneratedPasswordIsLongNewAndPassesThePolicies(t *testing.T) {
	for name, policies := range map[string][]aooth.Policy{
		"none":             nil,
		"recommended":      aooth.RecommendedConfig().Password.Policies,
		"short":            {aooth.MinLength(4)},
		"long":             {aooth.MinLength(200), aooth.MinLength(8)},
		"exactly 16":       {aooth.MinLength(16), aooth.MaxLength(16), aooth.MaxLength(64)},
		"no room to spare": {aooth.MinUpper(4), aooth.MinLower(4), aooth.MinDigits(4), aooth.MinSpecial(4), aooth.MaxLength(16)},
		"only digits fit":  {aooth.MinDigits(30), aooth.MaxLength(30), aooth.MaxRepeated(1)},
		"many of each":     {aooth.MinUpper(40), aooth.MinLower(40), aooth.MinDigits(40), aooth.MinSpecial(40), aooth.MaxRepeated(1)},
		"blocklist":        {aooth.Blocklist("password"), aooth.NotUsername()},
		"custom length":    {policyThatWants(func(p string) bool { return len(p) >= 64 })},
		"custom 16":        {policyThatWants(func(p string) bool { return len(p) <= 16 })},
		"custom symbol":    {policyThatWants(func(p string) bool { return strings.ContainsFunc(p, isSymbol) })},
		"custom no symbol": {policyThatWants(func(p string) bool { return !strings.ContainsFunc(p, isSymbol) })},
	} {
		t.Run(name, func(t *testing.T) {
			e, seen := kit.Memory(t, kit.Policies(policies...)), map[string]bool{}
			for range 20 {
				password, err := e.GeneratePassword(e.Ctx)
				require.NoError(t, err)
				require.Regexp(t, `^[!-~]{16,}$`, password)
				require.True(t, kit.Must(e.CheckPolicies(e.Ctx, password, nil)).Passed, password)
				seen[password] = true
			}
			require.Len(t, seen, 20)
		})
	}
}

func isSymbol(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }

func TestGeneratedPasswordOfTheGreatestLengthSignsIn(t *testing.T) {
	e := kit.Memory(t, kit.Policies(aooth.MinLength(4096), aooth.MinSpecial(1)))
	password := kit.Must(e.GeneratePassword(e.Ctx))
	kit.Must(e.CreateUser(e.Ctx, "alice", password, aooth.WithActive()))
	require.NoError(t, e.Try("alice", password))
}

func TestGeneratePasswordSaysWhyItHasNone(t *testing.T) {
	for _, impossible := range [][]aooth.Policy{
		{aooth.MaxLength(15)},
		{aooth.MinLength(30), aooth.MaxLength(20)},
		{aooth.MinUpper(10), aooth.MinDigits(10), aooth.MaxLength(19)},
		{aooth.MinUpper(4096), aooth.MinLower(1)},
		{policyThatWants(func(string) bool { return false })},
	} {
		e := kit.Memory(t, kit.Policies(impossible...))
		password, err := e.GeneratePassword(e.Ctx)
		kit.Invalid(t, "Password.Policies", err)
		require.Empty(t, password)
	}

	asked := 0
	e := kit.Memory(t, kit.Policies(aooth.Policy{Description: "Asks a server", Check: func(context.Context, string, *aooth.User) (bool, error) {
		asked++
		return false, errors.New("no answer")
	}}))
	kit.Fails(t, aooth.ErrUnavailable, kit.Err(e.GeneratePassword(e.Ctx)))
	require.Equal(t, 1, asked)
}
