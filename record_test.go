package aooth_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testkit"
)

// fill gives every field under v a value of its own, counting on from *n. It
// finds fields by reflection, so one that is added later is covered too.
func fill(v reflect.Value, n *int64) {
	*n++
	switch v.Interface().(type) {
	case time.Time:
		v.Set(reflect.ValueOf(time.UnixMilli(1767225600000 + *n).UTC()))
		return
	case json.RawMessage:
		v.SetBytes(fmt.Appendf(nil, `{"z":"<&>","n":%d}`, *n))
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(fmt.Sprintf("value-%d.", *n))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Slice:
		if v.IsNil() {
			v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		}
		for i := range v.Len() {
			fill(v.Index(i), n)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), n)
		}
	default:
		v.SetInt(*n)
	}
}

func filledUser() *aooth.User {
	var u aooth.User
	fill(reflect.ValueOf(&u).Elem(), new(int64))
	return &u
}

func TestEveryFieldSurvivesEncoding(t *testing.T) {
	for _, u := range []*aooth.User{filledUser(), {}} {
		require.Equal(t, u, kit.Must(aooth.DecodeUser(kit.Must(aooth.EncodeUser(u)))))
	}
}

func TestCloneSharesNoMemory(t *testing.T) {
	u := filledUser()
	clone := u.Clone()
	require.Equal(t, u, clone)
	clone.Extras[2] = 'y'
	fill(reflect.ValueOf(clone).Elem(), new(int64(1000)))
	require.Equal(t, filledUser(), u)
}

func TestEncodeRefusesWhatItCouldNotGiveBack(t *testing.T) {
	kit.Invalid(t, "user", kit.Err(aooth.EncodeUser(nil)))
	kit.Invalid(t, "user", kit.Err(aooth.EncodeUser(&aooth.User{Aliases: []string{"\xff"}})))
	kit.Invalid(t, "extras", kit.Err(aooth.EncodeUser(&aooth.User{Extras: json.RawMessage(`{`)})))
}

func TestDecodeRefusesWhatItCannotReadWhole(t *testing.T) {
	for record, cause := range map[string]string{
		``:                                    "not a JSON object",
		`[]`:                                  "not a JSON object",
		`null`:                                `no "username"`,
		`{"aoothFormat":1} trailing`:          "not a JSON object",
		`{"aoothFormat":2,"passkeys":[1]}`:    "format 2 is newer",
		`{"id":[],"aoothFormat":2}`:           "format 2 is newer",
		`{"aoothFormat":1,"passkeys":[1]}`:    "passkeys",
		`{"aoothFormat":0}`:                   "no format 0",
		`{"aoothFormat":1,"extras":[]}`:       "extras",
		"{\"aoothFormat\":1,\"id\":\"\xff\"}": "UTF-8",
		`{"username":"a","password":"hunter2","account":{}}`: `field "password"`,
		string(kit.Must(json.Marshal(filledUser()))):         "lastChanged",
	} {
		err := kit.Err(aooth.DecodeUser([]byte(record)))
		require.ErrorContains(t, kit.Fails(t, aooth.ErrInternal, err), cause)
		require.NotContains(t, err.Error(), "hunter2")
	}
}
