package seal_test

import (
	"bytes"
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/aooth-go/aooth/internal/seal"
)

const value, place = "a secret", "its place"

func keyOf(id string) []byte { return bytes.Repeat([]byte{id[0]}, seal.KeySize) }

func ring(t *testing.T, ids ...string) *seal.Ring {
	var r seal.Ring
	for _, id := range ids {
		require.NoError(t, r.Add(id, keyOf(id)))
	}
	return &r
}

func requireOpens(t *testing.T, r *seal.Ring, sealed, want string) {
	t.Helper()
	got, err := r.Open(sealed, place)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestAValueInTheDocumentedFormOpens(t *testing.T) {
	aead, err := chacha20poly1305.NewX(keyOf("a"))
	require.NoError(t, err)
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	box := aead.Seal(nonce, nonce, []byte(value), []byte(place))
	requireOpens(t, ring(t, "a"), "$sealed$1$a$"+base64.RawURLEncoding.EncodeToString(box), value)
}

func TestTheFirstKeySealsAndEveryKeyOpens(t *testing.T) {
	for _, id := range []string{"old", "with$dollars$"} {
		before, after := ring(t, id), ring(t, "new", id)
		sealed := before.Seal(value, place)
		require.True(t, seal.IsSealed(sealed))
		require.NotContains(t, sealed, value)
		require.NotEqual(t, sealed, before.Seal(value, place), "each has a nonce of its own")
		requireOpens(t, after, sealed, value)
		require.True(t, before.IsCurrent(sealed))
		require.False(t, after.IsCurrent(sealed))

		resealed := after.Seal(value, place)
		require.True(t, after.IsCurrent(resealed))
		_, err := before.Open(resealed, place)
		require.ErrorContains(t, err, `"new" is not among`)
	}
}

func TestValuesInClearAndEmptyOnesPassThrough(t *testing.T) {
	none, one := ring(t), ring(t, "a")
	require.True(t, none.Empty())
	require.Equal(t, value, none.Seal(value, place))
	require.Empty(t, one.Seal("", place))
	require.True(t, one.IsCurrent(""))
	require.False(t, one.IsCurrent(value))
	requireOpens(t, none, value, value)
	requireOpens(t, one, value, value)
}

func TestAValueOpensOnlyUnalteredInItsPlaceWithItsKey(t *testing.T) {
	r := ring(t, "a")
	sealed := r.Seal(value, place)
	refuses := func(r *seal.Ring, sealed, place string) {
		t.Helper()
		opened, err := r.Open(sealed, place)
		require.Error(t, err, sealed)
		require.Empty(t, opened)
	}
	refuses(r, sealed, "another place")
	refuses(ring(t), sealed, place)
	refuses(r, strings.Replace(sealed, "$1$", "$2$", 1), place)
	var impostor seal.Ring
	require.NoError(t, impostor.Add("a", keyOf("b")))
	refuses(&impostor, sealed, place)
	for i := len("$sealed$"); i < len(sealed); i++ {
		altered := []byte(sealed)
		altered[i] ^= 1
		refuses(r, string(altered), place)
		refuses(r, sealed[:i], place)
	}
}

func TestAKeyOfAnotherSizeIsNotAdded(t *testing.T) {
	var r seal.Ring
	require.Error(t, r.Add("a", keyOf("a")[1:]))
	require.True(t, r.Empty())
}

func TestAValueUnderATokenOpensOnlyWithThatToken(t *testing.T) {
	under := seal.Under("a token", value)
	require.NotContains(t, under, value)
	r := ring(t, "a")
	requireOpens(t, r, under, under)
	requireOpens(t, r, r.Seal(under, place), under)

	opened, err := seal.OpenUnder("a token", under)
	require.NoError(t, err)
	require.Equal(t, value, opened)
	_, err = seal.OpenUnder("another token", under)
	require.Error(t, err)
	_, err = seal.OpenUnder("a token", value)
	require.Error(t, err, "a value in clear does not pass for one")
}
