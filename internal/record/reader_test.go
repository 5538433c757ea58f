package record_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/record"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

var userCodec = record.NewCodec[aooth.User]()

// fixtures returns the stored users of every format, as Encode writes them.
func fixtures(t testing.TB) (records [][]byte) {
	for _, path := range kit.Must(filepath.Glob("../../testdata/record-v*.ndjson")) {
		records = slices.AppendSeq(records, bytes.SplitSeq(bytes.TrimSpace(kit.Must(os.ReadFile(path))), []byte("\n")))
	}
	require.NotEmpty(t, records)
	return records
}

// requireSameAsJSON requires that the short cut either gives up, or reads what encoding/json does.
func requireSameAsJSON[T any](t *testing.T, c record.Codec[T], b []byte) (taken bool) {
	if !utf8.Valid(b) { // Decode refuses it before either
		return false
	}
	got := c.ReadOwn(b)
	if got != nil {
		want, err := c.DecodeJSON(b)
		require.NoError(t, err, "%s", b)
		require.Equal(t, want, got, "%s", b)
	}
	return got != nil
}

func TestShortCutReadsAllThatEncodeWrites(t *testing.T) {
	escaped := full()
	escaped.Name, escaped.Count, escaped.Codes = "\"\\\n\x00\u2028é", -1<<31, []string{"", `\`}
	for _, v := range []sample{{}, full(), escaped} {
		require.True(t, requireSameAsJSON(t, codec, kit.Must(codec.Encode(&v))))
	}
	for _, b := range fixtures(t) {
		require.True(t, requireSameAsJSON(t, userCodec, b), "%s", b)
	}
}

func TestShortCutAgreesWithJSONAfterAnyOneEdit(t *testing.T) {
	v := full()
	v.Email = "e"
	b := kit.Must(codec.Encode(&v))
	for at := range len(b) + 1 {
		requireSameAsJSON(t, codec, b[:at])
		for _, edit := range []string{"", "\"", `\`, ",", ":", "{", "}", "[", "]", " ", "\n", "0", "1", "4", "-", ".5", "e1", "null", "99999999999999999999"} {
			requireSameAsJSON(t, codec, slices.Concat(b[:at], []byte(edit), b[at:]))
			requireSameAsJSON(t, codec, slices.Concat(b[:at], []byte(edit), b[min(at+1, len(b)):]))
		}
	}
}

func TestDecodedValueSharesNoMemoryWithItsBytesOrItsCopies(t *testing.T) {
	v := full()
	v.Codes = append(v.Codes, "c3")
	b := kit.Must(codec.Encode(&v))
	got := kit.Must(codec.Decode(b))
	clear(b)
	require.Equal(t, v, *got)
	require.Equal(t, len(got.Codes), cap(got.Codes))
}

func FuzzShortCut(f *testing.F) {
	for _, b := range fixtures(f) {
		f.Add(b)
	}
	f.Add([]byte(`{"aoothFormat":3,"id":"\ud800","mfa":{"methods":[{"period":-1,"algorithm":5}]},"sessions":[{"methods":["a"]}],"extras":null}`))
	f.Fuzz(func(t *testing.T, b []byte) { requireSameAsJSON(t, userCodec, b) })
}
