package secret_test

import (
	"testing"
	"testing/cryptotest"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/secret"
)

// A plain modulo would favour the first 8 of 31 characters by 9%.
func TestCharsHasNoModuloBias(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	const alphabet, each = "ABCDEFGHJKMNPQRSTUVWXYZ23456789", 20000
	counts := map[rune]int{}
	for _, r := range secret.Chars(alphabet, each*len(alphabet)) {
		counts[r]++
	}
	for _, r := range alphabet {
		require.InEpsilon(t, each, counts[r], 0.03, string(r))
	}
}
