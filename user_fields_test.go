package aooth_test

import (
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

type secrecy int

const (
	public secrecy = iota
	hidden         // from fmt, slog and JSON
	sealed         // by the encryption keys, and hidden too
)

type class struct {
	format int
	secrecy
}

// classes says again, apart from the struct tags, what each field of a User is. A
// new field has to be entered here, so a tag that was forgotten fails the test.
var classes = map[class]string{
	{1, public}: `ID Username Aliases Handles Extras Password.LastChanged Password.IsInitial
		Account.Active Account.Locked Account.LockReason Account.LockEnds Account.LockedByFailures
		Account.LastLogin Account.FailedLoginAttempts MFA.DefaultMethod MFA.AutoSend
		MFA.Methods.Name MFA.Methods.Confirmed MFA.Methods.LastUsedWindow
		MFA.SentCodes.Method MFA.SentCodes.ExpiresAt MFA.SentCodes.Failures Tokens.Purpose Tokens.ExpiresAt
		TrustedDevices.ID TrustedDevices.Name TrustedDevices.IP TrustedDevices.IssuedAt TrustedDevices.ExpiresAt`,
	{1, hidden}: `SecurityStamp`, // the first release stores it in clear
	{1, sealed}: `Password.Hash Password.History MFA.Methods.Value MFA.PendingTOTP MFA.SentCodes.Hash
		BackupCodes TrustedDevices.TokenHash Tokens.Hash`,

	{2, public}: `Email EmailVerified Account.LastFailure Account.Pending Account.InvitedBy
		MFA.Methods.Digits MFA.Methods.Period MFA.Methods.Algorithm KnownDevices.ExpiresAt KnownDevices.Failures
		Tickets.Purpose Tickets.To Tickets.Method Tickets.IssuedAt Tickets.ExpiresAt Tickets.Failures
		Identities.Provider Identities.Subject Identities.LinkedAt Identities.LastLogin
		PasskeyHandle Passkeys.ID Passkeys.Name Passkeys.PublicKey Passkeys.AAGUID Passkeys.Transports
		Passkeys.SignCount Passkeys.BackedUp Passkeys.CreatedAt Passkeys.LastUsed
		Passkeys.Spent.Nonce Passkeys.Spent.ExpiresAt Passkeys.SpentFloor`,
	{2, sealed}: `KnownDevices.TokenHash Tickets.Hash Tickets.Device`,

	{3, public}: `Password.ResetThrough Account.FailedCodes KnownDevices.FailedCodes KnownDevices.SkippedFactor
		TrustedDevices.SessionID Tickets.IP Tickets.UserAgent
		Sessions.ID Sessions.IP Sessions.UserAgent Sessions.CreatedAt Sessions.LastSeen Sessions.ExpiresAt Sessions.Idle
		Sessions.ConfirmedUntil Sessions.Methods Sessions.MultiFactor Sessions.KnownDeviceID Sessions.TrustedDeviceID
		Sessions.TrustedBy Sessions.Failures`,
	{3, sealed}: `Sessions.Hash`,
}

func classified() map[string]class {
	byPath := map[string]class{}
	for c, paths := range classes {
		for path := range strings.FieldsSeq(paths) {
			byPath[path] = c
		}
	}
	return byPath
}

// leaves yields each single value in u under the path of its field, with all the
// values that enclose it, the outermost first and itself last.
func leaves(u *aooth.User) iter.Seq2[string, []reflect.Value] {
	return func(yield func(string, []reflect.Value) bool) {
		more := true
		var walk func(path string, v reflect.Value, around []reflect.Value)
		walk = func(path string, v reflect.Value, around []reflect.Value) {
			around = append(slices.Clip(around), v)
			switch {
			case v.Kind() == reflect.Slice && v.Type() != reflect.TypeFor[json.RawMessage]():
				for i := range v.Len() {
					walk(path, v.Index(i), around)
				}
			case v.Kind() == reflect.Struct && v.Type() != reflect.TypeFor[time.Time]():
				for field, value := range v.Fields() {
					walk(path+"."+field.Name, value, around)
				}
			default:
				more = more && yield(path[1:], around)
			}
		}
		walk("", reflect.ValueOf(u).Elem(), nil)
	}
}

// chainOf returns the first leaf of a path in u, after the values that enclose it.
func chainOf(u *aooth.User, path string) []reflect.Value {
	for found, chain := range leaves(u) {
		if found == path {
			return chain
		}
	}
	return []reflect.Value{reflect.ValueOf("the list is empty")}
}

func valueAt(u *aooth.User, path string) any {
	chain := chainOf(u, path)
	return chain[len(chain)-1].Interface()
}

// userWithOnly returns a user in which nothing is set but one field.
func userWithOnly(path string) *aooth.User {
	var u aooth.User
	v := reflect.ValueOf(&u).Elem()
	for name := range strings.SplitSeq(path, ".") {
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
			v = v.Index(0)
		}
		v = v.FieldByName(name)
	}
	fill(v, new(int64))
	return &u
}

func TestEveryFieldOfUserIsClonedStoredAndKeptSecretIfItIsOne(t *testing.T) {
	full := filledUser()
	full.MFA.Methods[0].Name = "totp" // the value of any other method is an address, and is not sealed
	e := kit.Memory(t, kit.Keys("k1"))
	require.NoError(t, e.Store.Create(e.Ctx, full))
	require.Equal(t, 1, kit.Must(e.Rekey(e.Ctx)))
	atRest, opened := stored(e, full.ID), kit.Must(e.GetUserByID(e.Ctx, full.ID))

	byPath, found := classified(), map[string]bool{}
	for path := range leaves(full) {
		found[path] = true
	}
	require.ElementsMatch(t, slices.Collect(maps.Keys(byPath)), slices.Collect(maps.Keys(found)),
		"enter each field of User in classes, with its format and whether it is a secret")

	for path, c := range byPath {
		t.Run(path, func(t *testing.T) {
			value := valueAt(full, path)
			checkCloned(t, full, path)

			alone := userWithOnly(path)
			record := kit.Must(aooth.EncodeUser(alone))
			require.Equal(t, alone, kit.Must(aooth.DecodeUser(record)), "not stored")
			require.Contains(t, string(record), fmt.Sprintf(`{"aoothFormat":%d,`, c.format), "not the lowest format that holds it")

			require.Equal(t, value, valueAt(opened, path), "lost under encryption keys")
			if c.secrecy == sealed {
				require.Regexp(t, `^\$sealed\$1\$k1\$`, valueAt(atRest, path), "not sealed")
			} else {
				require.Equal(t, value, valueAt(atRest, path), "a field that was stored in clear must stay so")
			}
			if c.secrecy != public {
				checkHidden(t, full, path)
			}
		})
	}
}

func checkCloned(t *testing.T, u *aooth.User, path string) {
	clone := u.Clone()
	require.Equal(t, valueAt(u, path), valueAt(clone, path), "not cloned")
	for i, v := range chainOf(clone, path) {
		if v.Kind() == reflect.Slice {
			require.NotEqual(t, chainOf(u, path)[i].Pointer(), v.Pointer(), "the clone shares its memory")
		}
	}
}

// checkHidden looks for the secret in every struct that holds it, by value and by pointer.
func checkHidden(t *testing.T, u *aooth.User, path string) {
	holders := []any{aooth.LoginResult{User: u}, &aooth.LoginResult{User: u}, aooth.Message{User: u}, &aooth.Message{User: u}}
	for _, v := range chainOf(u, path) {
		if v.Kind() == reflect.Struct {
			holders = append(holders, v.Interface(), v.Addr().Interface())
		}
	}
	for _, holder := range holders {
		require.NotContains(t, printed(holder)+string(kit.Must(json.Marshal(holder))), valueAt(u, path), "a %T shows it", holder)
	}
}
