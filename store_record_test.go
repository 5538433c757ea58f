package aooth_test

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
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
	case reflect.Uint:
		v.SetUint(uint64(max(*n, 0)))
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
		`{"aoothFormat":4,"passkeys":[1]}`:    "format 4 is newer",
		`{"id":[],"aoothFormat":4}`:           "format 4 is newer",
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

func fixtureV1(testing.TB) []byte { return kit.Must(os.ReadFile("testdata/record-v1.json")) }

func TestRecordOfFormat1StillOpensWhole(t *testing.T) {
	u := kit.Must(aooth.DecodeUser(fixtureV1(t)))
	at := func(d time.Duration) time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).Add(d) }
	require.Equal(t, &aooth.User{
		ID: "user-1", Username: "Zoë", Aliases: []string{"Zoë@example.com"}, Handles: []string{"zoë", "zoë@example.com"},
		Password: aooth.PasswordData{Hash: u.Password.Hash, History: u.Password.History[:1], LastChanged: at(0), IsInitial: true},
		Account: aooth.AccountData{
			Active: true, Locked: true, LockReason: "Too many login attempts", LockEnds: at(15 * time.Minute),
			LockedByFailures: true, LastLogin: at(0), FailedLoginAttempts: 1,
		},
		MFA: aooth.MFAData{
			Methods: []aooth.MFAMethod{
				{Name: "totp", Value: kit.TOTPSecret, Confirmed: true, LastUsedWindow: 58907520},
				{Name: "email", Value: "address", Confirmed: true},
			},
			DefaultMethod: "email", AutoSend: true, PendingTOTP: u.MFA.PendingTOTP,
			SentCodes: []aooth.SentCode{{Method: "email", Hash: u.MFA.SentCodes[0].Hash, ExpiresAt: at(10 * time.Minute), Failures: 1}},
		},
		BackupCodes: u.BackupCodes[:2],
		TrustedDevices: []aooth.TrustedDevice{{
			ID: u.TrustedDevices[0].ID, Name: "Laptop", IP: "192.0.2.1", TokenHash: u.TrustedDevices[0].TokenHash,
			IssuedAt: at(0), ExpiresAt: at(30 * 24 * time.Hour),
		}},
		Tokens:        []aooth.Token{{Purpose: aooth.PurposePasswordReset, Hash: u.Tokens[0].Hash, ExpiresAt: at(time.Hour)}},
		SecurityStamp: u.SecurityStamp,
		Extras:        json.RawMessage(`{"n":9007199254740993,"s":"\u0000🔑"}`),
	}, u)
	// This covers the random values above. It needs rewriting when the format rises.
	require.Equal(t, string(fixtureV1(t)), string(kit.Must(aooth.EncodeUser(u)))+"\n")
}
