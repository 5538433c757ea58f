package aooth_test

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/servicetest"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

func TestService(t *testing.T) {
	servicetest.Run(t, func(*testing.T) aooth.Store { return aooth.NewMemoryStore() })
}

func TestServiceOnAStoreThatRunsEveryCallbackTwice(t *testing.T) {
	servicetest.Run(t, func(*testing.T) aooth.Store { return kit.Twice{Store: aooth.NewMemoryStore()} })
}

func TestServiceWithEncryptionKeys(t *testing.T) {
	servicetest.Run(t, func(*testing.T) aooth.Store { return aooth.NewMemoryStore() }, kit.Keys("k1"))
}

func TestZeroConfigWorks(t *testing.T) {
	ctx := t.Context()
	svc := kit.Must(aooth.NewUserService(&aooth.MemoryStore{}, aooth.Config{}))
	u := kit.Must(svc.CreateUser(ctx, "alice", "x", aooth.WithActive()))
	require.Regexp(t, `^\$argon2id\$v=19\$m=19456,t=2,p=1\$`, u.Password.Hash)
	require.Equal(t, u, kit.Must(svc.GetUser(ctx, "alice")), "the real clock is cut to the millisecond")
	require.False(t, kit.Must(svc.Login(ctx, "alice", "x")).MFARequired)
	require.Contains(t, kit.Must(svc.EnrollTOTP(ctx, "alice")).URI, "issuer=aooth")
}

func TestWrongConfigNamesItsField(t *testing.T) {
	algorithm := func(a passhash.Algorithm) aooth.Config {
		return aooth.Config{Password: aooth.PasswordConfig{Algorithm: a}}
	}
	policy := func(p aooth.Policy) aooth.Config {
		return aooth.Config{Password: aooth.PasswordConfig{Policies: []aooth.Policy{aooth.NotUsername(), p}}}
	}
	for field, configs := range map[string][]aooth.Config{
		"Lockout.Threshold":            {{Lockout: aooth.LockoutConfig{Threshold: -1}}},
		"MinFailedLoginDuration":       {{MinFailedLoginDuration: -1}},
		"Lockout.Duration":             {{Lockout: aooth.LockoutConfig{Duration: -1}}},
		"Lockout.ForgetAfter":          {{Lockout: aooth.LockoutConfig{ForgetAfter: -1}}},
		"Messages.Interval":            {{Messages: aooth.MessageConfig{Interval: -1}}, {Messages: aooth.MessageConfig{Interval: 2 * time.Hour}}},
		"Messages.MaxLinks":            {{Messages: aooth.MessageConfig{MaxLinks: -1}}, {Messages: aooth.MessageConfig{MaxLinks: 21}}},
		"Messages.CodesPerHour":        {{Messages: aooth.MessageConfig{CodesPerHour: 61}}},
		"Messages.ResetTTL":            {{Messages: aooth.MessageConfig{ResetTTL: 3600}}},
		"Passkeys":                     {{Passkeys: &aooth.PasskeySite{}}},
		"Password.HistoryLength":       {{Password: aooth.PasswordConfig{HistoryLength: -1}}, {Password: aooth.PasswordConfig{HistoryLength: 101}}},
		"Password.MaxAge":              {{Password: aooth.PasswordConfig{MaxAge: -1}}},
		"Password.MaxConcurrentHashes": {{Password: aooth.PasswordConfig{MaxConcurrentHashes: -1}}},
		"Password.MaxQueuedHashes":     {{Password: aooth.PasswordConfig{MaxQueuedHashes: -1}}},
		"Password.Policies[1]":         {policy(aooth.Policy{}), policy(aooth.MinLength(-1)), policy(aooth.MaxLength(0)), policy(aooth.MinDigits(5000))},
		"Password.Algorithm": {
			algorithm(passhash.Argon2id{MemoryKiB: 1}), algorithm(passhash.Argon2id{MemoryKiB: 1 << 30}), algorithm((*passhash.Scrypt)(nil)),
			algorithm(passhash.Scrypt{N: 1000}), algorithm(passhash.Scrypt{R: -1}), algorithm(passhash.Scrypt{KeyLength: 4}),
		},
		"Password.Verifiers[0]":    {{Password: aooth.PasswordConfig{Verifiers: []passhash.Verifier{nil}}}},
		"EncryptionKeys[0].ID":     {{EncryptionKeys: []aooth.Key{kit.Key("")}}},
		"EncryptionKeys[1].ID":     {{EncryptionKeys: []aooth.Key{kit.Key("a"), kit.Key("a")}}},
		"EncryptionKeys[0].Secret": {{EncryptionKeys: []aooth.Key{{ID: "a", Secret: []byte("short")}}}},
		"TOTP.Issuer":              {{TOTP: aooth.TOTPConfig{Issuer: "host:8080"}}, {TOTP: aooth.TOTPConfig{Issuer: "a\nb"}}},
		"TOTP.Digits":              {{TOTP: aooth.TOTPConfig{Digits: 5}}, {TOTP: aooth.TOTPConfig{Digits: 9}}},
		"TOTP.Period":              {{TOTP: aooth.TOTPConfig{Period: 30}}, {TOTP: aooth.TOTPConfig{Period: -time.Second}}},
		"TOTP.Drift":               {{TOTP: aooth.TOTPConfig{Drift: new(-1)}}},
		"TOTP.Algorithm":           {{TOTP: aooth.TOTPConfig{Algorithm: crypto.MD5}}},
	} {
		for _, cfg := range configs {
			kit.Invalid(t, field, kit.Err(aooth.NewUserService(aooth.NewMemoryStore(), cfg)))
		}
	}
	kit.Invalid(t, "store", kit.Err(aooth.NewUserService(nil, aooth.Config{})))
	kit.Invalid(t, "store", kit.Err(aooth.NewUserService((*aooth.MemoryStore)(nil), aooth.Config{})))
}

// untouchable returns a service whose store fails the test when it is called.
func untouchable(t *testing.T) *kit.Env {
	return kit.New(t, kit.Hooked{Around: func(op string, _ func() error) error {
		t.Errorf("%s reached the store", op)
		return errors.New("untouchable")
	}})
}

func TestImpossibleNamesNeverReachTheStore(t *testing.T) {
	e := untouchable(t)
	for _, name := range []string{"", " \t", "a\x00b", "a\nb", "\xff\xfe", strings.Repeat("x", 255), strings.Repeat("x", 1<<20), strings.Repeat("\ufdfa", 84)} {
		kit.Fails(t, aooth.ErrNotFound, e.Try(name, kit.Password))
		kit.Fails(t, aooth.ErrNotFound, e.DeleteUser(e.Ctx, name))
		kit.Invalid(t, "username", kit.Err(e.CreateUser(e.Ctx, name, kit.Password)))
		kit.Invalid(t, "aliases", kit.Err(e.CreateUser(e.Ctx, "alice", kit.Password, aooth.WithAliases(name))))
	}
	kit.Fails(t, aooth.ErrNotFound, kit.Err(e.GetUserByID(e.Ctx, "a\x00b")))
}

func TestInputPastALimitNeverReachesTheStore(t *testing.T) {
	e := untouchable(t)
	ctx, long := e.Ctx, strings.Repeat("x", 4097)
	create := func(opt aooth.CreateOption) error { return kit.Err(e.CreateUser(ctx, "alice", kit.Password, opt)) }
	device := func(o aooth.DeviceOptions) error { return kit.Err(e.TrustDevice(ctx, "alice", o)) }
	method := func(name, value string) error {
		return e.AddMFAMethod(ctx, "alice", aooth.MFAMethod{Name: name, Value: value})
	}
	deepest := `{"a":` + strings.Repeat("[", 9999) + strings.Repeat("]", 9999) + "}"
	for field, errs := range map[string][]error{
		"password": {
			e.Try("alice", long), e.SetPassword(ctx, "alice", long), e.ChangePassword(ctx, "alice", "x", long, long),
			kit.Err(e.CreateUser(ctx, "alice", long)), kit.Err(e.CreateUser(ctx, "alice", "")),
			kit.Err(e.VerifyPassword(ctx, "alice", long)), kit.Err(e.CheckPolicies(ctx, long, nil)),
		},
		"current": {e.ChangePassword(ctx, "alice", long, "x", "x")},
		"extras": {
			create(aooth.WithExtras(42)), create(aooth.WithExtras(func() {})), create(aooth.WithExtras(json.RawMessage(deepest))),
			create(aooth.WithExtras(map[string]string{"a": strings.Repeat("x", 64<<10)})),
			create(aooth.WithExtras(json.RawMessage("{\"a\":\"\xff\"}"))),
		},
		"id":            {create(aooth.WithID("")), create(aooth.WithID(long))},
		"aliases":       {create(aooth.WithAliases(strings.Split(long[:33], "")...))},
		"password.hash": {kit.Err(e.Import("alice", "")), kit.Err(e.Import("alice", "hunter2"))},
		"afterID":       {kit.Err(e.ListUsers(ctx, "\x00", 1))},
		"limit":         {kit.Err(e.ListUsers(ctx, "", -1))},
		"reason":        {e.LockAccount(ctx, "alice", long, 0), e.LockAccount(ctx, "alice", "\xff", 0)},
		"duration":      {e.LockAccount(ctx, "alice", "", -1)},
		"n":             {kit.Err(e.GenerateBackupCodes(ctx, "alice", -1)), kit.Err(e.GenerateBackupCodes(ctx, "alice", 101))},
		"ip":            {device(aooth.DeviceOptions{IP: "laptop"})},
		"name":          {device(aooth.DeviceOptions{Name: long})},
		"ttl":           {device(aooth.DeviceOptions{TTL: -1}), kit.Err(e.IssueToken(ctx, "alice", "mine", 0))},
		"purpose":       {kit.Err(e.IssueToken(ctx, "alice", "", time.Hour))},
		"method":        {kit.Err(e.IssueMFACode(ctx, "alice", "totp")), e.VerifyMFACode(ctx, "alice", "totp", "1"), e.VerifyMFASetupCode(ctx, "alice", "totp", "1")},
		"method.name":   {method("", "x")},
		"method.value":  {method("totp", ""), method("totp", "GEZDGNBV"), method("totp", "not base32!"), method("email", "a@b\r\nBcc: c@d")},
	} {
		for _, err := range errs {
			kit.Invalid(t, field, err)
		}
	}
}

// Each method is called with zero values, and with a real context and name.
func TestZeroArgumentsNeverPanic(t *testing.T) {
	contextType := reflect.TypeFor[context.Context]()
	for i := range reflect.TypeFor[*aooth.UserService]().NumMethod() {
		for real := range 3 {
			e := kit.Memory(t)
			e.Add("alice")
			method := reflect.ValueOf(e.UserService).Method(i)
			var args []reflect.Value
			for n := range method.Type().NumIn() {
				switch in := method.Type().In(n); {
				case in == contextType && real > 0:
					args = append(args, reflect.ValueOf(e.Ctx))
				case in == reflect.TypeFor[string]() && n == 1 && real > 1:
					args = append(args, reflect.ValueOf("alice"))
				case method.Type().IsVariadic() && n == method.Type().NumIn()-1: // one zero option
					args = append(args, reflect.Zero(in.Elem()))
				default:
					args = append(args, reflect.Zero(in))
				}
			}
			for _, out := range method.Call(args) {
				if err, ok := out.Interface().(error); ok {
					require.IsType(t, &aooth.UserAuthError{}, err)
					require.NotNil(t, err)
				}
			}
		}
	}
}

func TestStoreThatBreaksItsContractLetsNobodyIn(t *testing.T) {
	e := kit.Memory(t)
	e.Add("alice")
	for _, silent := range []string{"FindByHandle", "Update"} {
		broken := e.Over(kit.Hooked{Inner: e.Store, Around: func(op string, call func() error) error {
			if op == silent {
				return nil
			}
			return call()
		}})
		kit.Fails(t, aooth.ErrInternal, broken.Try("alice", kit.Password))
	}
}

func TestRootPackageLinksOnlyItsStatedDependencies(t *testing.T) {
	modules := kit.Tool(t, "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{else}}std:{{.ImportPath}}{{end}}", ".")
	for module := range strings.FieldsSeq(modules) {
		if !strings.HasPrefix(module, "std:") {
			require.Regexp(t, `^(github.com/(aooth-go/aooth|pquerna/otp|boombuler/barcode|go-crypt/(crypt|x))|golang.org/x/(crypto|text|sys|net))$`, module)
		}
	}
	require.NotContains(t, modules, "std:database/sql")

	inTests := kit.Tool(t, "go", "list", "-deps", "-test", "-f", "{{with .Module}}{{.Path}}{{end}}", ".")
	for _, unwanted := range []string{"sqlite", "pgx", "mysql", "rapid", "porcupine", "zxcvbn", "webauthn"} {
		require.NotContains(t, inTests, unwanted, fmt.Sprint("the root package's tests import ", unwanted))
	}
}
