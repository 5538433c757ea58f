package passhash_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

// The length of the password steers the first digest, bit by bit and block by block.
func TestAPR1AgreesWithOpenSSLAtEveryLength(t *testing.T) {
	text := strings.Repeat("the quiet Heron ", 9)
	for _, salt := range []string{"s", "Vb3/x.9Q"} {
		args := []string{"passwd", "-apr1", "-salt", salt}
		for n := range 131 {
			args = append(args, text[:n])
		}
		hashes := strings.Fields(kit.Tool(t, "openssl", args...))
		require.Len(t, hashes, 131)
		for n, hash := range hashes {
			require.True(t, kit.Must(passhash.Hasher{}.Verify(hash, text[:n])), n)
			require.False(t, kit.Must(passhash.Hasher{}.Verify(hash, text[:n+1])), n)
		}
	}
}
