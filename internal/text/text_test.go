package text_test

import (
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/text"
)

func TestEveryCaseOfALetterFoldsAlike(t *testing.T) {
	for r := range rune(unicode.MaxRune + 1) {
		if other := unicode.SimpleFold(r); other != r {
			require.Equal(t, text.Fold(string(r)), text.Fold(string(other)), "%U", r)
		}
	}
}

// These are keys in users' databases. A release of x/text must not move them.
func TestFoldIsStable(t *testing.T) {
	for name, handle := range map[string]string{
		" Straße\n": "strasse", "ＡＬＩＣＥ": "alice", "Jose\u0301": "jos\u00e9", "ΟΔΟΣ": "οδοσ", "İ": "i\u0307", "ﬃ²": "ffi2", "ꭰᏸ": "ᎠᏰ",
	} {
		require.Equal(t, handle, text.Fold(name))
	}
}
