package record_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/record"
	"github.com/aooth-go/aooth/internal/redact"
)

// A sample has every kind of field and tag. The root package tests the real user.
type sample struct {
	Name    string          `record:"name"`
	Count   int             `record:"count,omitempty"`
	Seen    time.Time       `record:"seen,omitempty"`
	Hash    string          `record:"hash,omitempty" secret:"password"`
	Codes   []string        `record:"codes,omitempty" secret:"code"`
	Entries []entry         `record:"entries,omitempty"`
	Extras  json.RawMessage `record:"extras,omitempty"`
	Email   string          `record:"email,omitempty,v2"`
	Later   []string        `record:"later,omitempty,v3"`
}

type entry struct {
	Kind  string    `record:"kind"`
	Token string    `record:"token,omitempty" secret:"token,by=Kind"`
	Value string    `record:"value,omitempty" secret:"totp,if=Kind"`
	Stamp string    `record:"stamp,omitempty" secret:"-"`
	Tags  []string  `record:"tags,omitempty"`
	Until time.Time `record:"until,omitempty,v2"`
}

var codec = record.NewCodec[sample]()

func full() sample {
	return sample{
		Name: "<ann>", Count: 2, Seen: time.UnixMilli(1500).UTC(), Hash: "h", Codes: []string{"c1", "c2"},
		Entries: []entry{{Kind: "totp", Token: "t1", Value: "v1", Stamp: "s", Tags: []string{"x"}}, {Kind: "sms", Token: "t2", Value: "v2"}},
		Extras:  json.RawMessage(`{"big":9007199254740993,"html":"<&>"}`),
	}
}

func TestAValueIsStoredInTheLowestFormatThatHoldsItAndComesBackWhole(t *testing.T) {
	for stored, v := range map[string]sample{
		`{"aoothFormat":1,"name":""}`:                                               {},
		`{"aoothFormat":3,"name":"","email":"e","later":["l"]}`:                     {Email: "e", Later: []string{"l"}},
		`{"aoothFormat":2,"name":"","email":"e"}`:                                   {Email: "e"},
		`{"aoothFormat":2,"name":"","entries":[{"kind":""},{"kind":"","until":7}]}`: {Entries: []entry{{}, {Until: time.UnixMilli(7).UTC()}}},
		`{"aoothFormat":1,"name":"<ann>","count":2,"seen":1500,"hash":"h","codes":["c1","c2"],"entries":[` +
			`{"kind":"totp","token":"t1","value":"v1","stamp":"s","tags":["x"]},{"kind":"sms","token":"t2","value":"v2"}],` +
			`"extras":{"big":9007199254740993,"html":"<&>"}}`: full(),
	} {
		encoded, err := codec.Encode(&v)
		require.NoError(t, err)
		require.Equal(t, stored, string(encoded))
		decoded, err := codec.Decode(encoded)
		require.NoError(t, err)
		require.Equal(t, v, *decoded)
	}
}

func TestWhatCannotBeReadWholeIsRefused(t *testing.T) {
	for stored, says := range map[string]string{
		`{"aoothFormat":1,"email":"e"}`:             `format 1 has no field "email"`,
		`{"aoothFormat":1,"entries":[{"until":7}]}`: `format 1 has no field "until"`,
		`{"aoothFormat":2,"later":["l"]}`:           `format 2 has no field "later"`,
		`{"aoothFormat":2,"other":1}`:               `unknown field "other"`,
		`{"aoothFormat":99,"other":1}`:              "upgrade aooth",
		`{"aoothFormat":0}`:                         "no format 0",
		`{"aoothFormat":1,"count":"2"}`:             "count",
		`{"aoothFormat":1} {}`:                      "not a JSON object",
		`[]`:                                        "not a JSON object",
		`{"name":"ann"}`:                            `no "username"`,
		"{\"aoothFormat\":1,\"name\":\"\xff\"}":     "not UTF-8",
	} {
		_, err := codec.Decode([]byte(stored))
		require.ErrorContains(t, err, says, stored)
	}
}

func TestTextThatWouldNotComeBackIsNotEncoded(t *testing.T) {
	_, err := codec.Encode(&sample{Entries: []entry{{Tags: []string{"\xff", "good"}}}})
	require.ErrorIs(t, err, record.ErrNotUTF8)
}

func TestAFieldThatCannotBeStoredIsFoundAtOnce(t *testing.T) {
	type untagged struct{ Name string }
	type mapped struct {
		Names map[string]string `record:"names"`
	}
	require.PanicsWithValue(t, "record: record_test.untagged.Name has no record tag", func() { record.NewCodec[untagged]() })
	type premature struct {
		Name string `record:"name,omitempty,v99"`
	}
	require.PanicsWithValue(t, "record: record_test.premature.Name names a format that does not exist", func() { record.NewCodec[premature]() })
	require.PanicsWithValue(t, "record: cannot store a map[string]string", func() { record.NewCodec[mapped]() })
}

func TestACloneSharesNoMemory(t *testing.T) {
	v := full()
	clone := record.Clone(v)
	require.Equal(t, v, clone)
	clone.Codes[0], clone.Entries[0].Kind, clone.Entries[0].Tags[0], clone.Extras[0] = "", "", "", 0
	require.Equal(t, full(), v)
}

func TestNormalizeGivesWhatAStoreGivesBack(t *testing.T) {
	fine := time.Unix(1, 2_999_999).In(time.FixedZone("east", 3600))
	v := sample{Seen: fine, Codes: []string{}, Entries: []entry{{Until: fine, Tags: []string{}}, {}}}
	encoded, err := codec.Encode(&v)
	require.NoError(t, err)
	stored, err := codec.Decode(encoded)
	require.NoError(t, err)

	record.Normalize(&v)
	require.Equal(t, *stored, v)
	require.Equal(t, sample{Seen: time.UnixMilli(1002).UTC(), Entries: []entry{{Until: record.Time(fine)}, {}}}, v)
}

func TestSealableYieldsEachSecretWithItsPlace(t *testing.T) {
	v := full()
	var seen []string
	for place, secret := range record.Sealable(&v) {
		seen = append(seen, place+"="+*secret)
		*secret = "sealed"
	}
	require.Equal(t, []string{"password=h", "code=c1", "code=c2", "token:totp=t1", "totp=v1", "token:sms=t2"}, seen)
	require.Equal(t, "sealed", v.Codes[1])
	require.Equal(t, entry{Kind: "sms", Token: "sealed", Value: "v2"}, v.Entries[1])
	require.NotPanics(t, func() {
		for range record.Sealable(&v) {
			break
		}
	})
}

func TestHideMarksEverySecretOfACopy(t *testing.T) {
	v, want, mark := full(), full(), redact.String("anything")
	want.Hash, want.Codes = mark, []string{mark, mark}
	want.Entries = []entry{{Kind: "totp", Token: mark, Value: mark, Stamp: mark, Tags: []string{"x"}}, {Kind: "sms", Token: mark, Value: mark}}
	require.Equal(t, want, record.Hide(v))
	require.Equal(t, full(), v)
}
