package storetest_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/storetest"
)

func TestMemoryStore(t *testing.T) {
	storetest.Run(t, func(*testing.T) aooth.Store { return aooth.NewMemoryStore() })
}

func TestStoreThatRunsEveryCallbackTwice(t *testing.T) {
	storetest.Run(t, func(*testing.T) aooth.Store { return kit.Twice{Store: aooth.NewMemoryStore()} })
}

func TestStoreOfFormat1PassesAndIsToldWhatItLacks(t *testing.T) {
	if os.Getenv(variable) != "" {
		storetest.Run(t, func(*testing.T) aooth.Store { return kit.Format1{Store: aooth.NewMemoryStore()} })
		return
	}
	out, err := runApart(t, t.Name(), "none")
	require.NoError(t, err, out)
	for _, want := range []string{
		"--- PASS: " + t.Name() + "/EveryFieldRoundTrips", "--- SKIP: " + t.Name() + "/Format2FieldsRoundTrip",
		"RequestSignUp", "WithChallenge", "WithKnownDevice", "ForgetAfter", "identities", "passkeys",
	} {
		require.Contains(t, out, want)
	}
}

// format2Store has a column for each field of format 2. With wholeParts it encodes each
// part of a user whole, and so loses only the sessions.
type format2Store struct {
	aooth.Store
	wholeParts bool
}

func (s format2Store) inColumns(u *aooth.User) *aooth.User {
	u = u.Clone()
	if u.Sessions = nil; s.wholeParts {
		return u
	}
	u.Password.ResetThrough, u.Account.FailedCodes = "", 0
	for i := range u.Tickets {
		u.Tickets[i].IP, u.Tickets[i].UserAgent = "", ""
	}
	for i := range u.TrustedDevices {
		u.TrustedDevices[i].SessionID = ""
	}
	for i := range u.KnownDevices {
		u.KnownDevices[i].FailedCodes, u.KnownDevices[i].SkippedFactor = 0, false
	}
	return u
}

func (s format2Store) Create(ctx context.Context, u *aooth.User) error {
	return s.Store.Create(ctx, s.inColumns(u))
}

func (s format2Store) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	return s.Store.Update(ctx, id, func(u *aooth.User) error {
		err := change(u)
		*u = *s.inColumns(u)
		return err
	})
}

func TestStoreOfFormat2PassesAndIsToldWhatItLacks(t *testing.T) {
	if kind := os.Getenv(variable); kind != "" {
		storetest.Run(t, func(*testing.T) aooth.Store { return format2Store{aooth.NewMemoryStore(), kind == "whole parts"} })
		return
	}
	for _, kind := range []string{"columns", "whole parts"} {
		out, err := runApart(t, t.Name(), kind)
		require.NoError(t, err, out)
		for _, want := range []string{
			"--- PASS: " + t.Name() + "/Format2FieldsRoundTrip", "--- SKIP: " + t.Name() + "/Format3FieldsRoundTrip", "Config.Sessions", "after a reset",
		} {
			require.Contains(t, out, want, kind)
		}
	}
}

func TestMemoryStoreSkipsNoRule(t *testing.T) {
	out, err := runApart(t, "TestMemoryStore$/(Format|DeleteIf)", "")
	require.NoError(t, err, out)
	require.Equal(t, 8, strings.Count(out, "--- PASS: TestMemoryStore/"), out)
}

const variable = "STORETEST_DEFECT"

// runApart runs tests in a process of their own, so that they can fail, and be heard.
func runApart(t *testing.T, tests, defect string) (string, error) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run", tests)
	cmd.Env = append(os.Environ(), variable+"="+defect)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// defects maps each defect of a broken store to the rule that must catch it and
// the advice that its author must get.
var defects = map[string][2]string{
	"marshals with json":          {"EveryFieldRoundTrips", "User.Password.Hash is"},
	"keeps whole seconds":         {"EveryFieldRoundTrips", "User.Account.LastLogin is"},
	"caches pointers":             {"NoMemoryIsShared", "copy it with User.Clone"},
	"leaks sql.ErrNoRows":         {"MissingUserIsNotFound", "matches NOT_FOUND"},
	"overwrites on Create":        {"KeysAreUnique", "Create with a taken ID"},
	"ignores case":                {"KeysAreByteExact", "byte for byte"},
	"keeps old handles":           {"RenameMovesHandles", "free the handles that are gone"},
	"checks, then inserts":        {"RacesForAKeyHaveOneWinner", "winners, want 1"},
	"writes despite an error":     {"FailedUpdateWritesNothing", "write nothing"},
	"reads, then writes":          {"UpdateLosesNothingUnderContention", "make Update atomic"},
	"sorts by a locale":           {"PagingIsStable", "in byte order"},
	"pays no heed to the context": {"EndedContextIsHonoured", "wraps ctx.Err()"},
	"keeps only some of format 2": {"Format2FieldsRoundTrip", "User.Tickets has 0 entries"},
	"drops the limits of codes":   {"Format2FieldsRoundTrip", "User.Tickets has 1 entries, want 3"},
	"creates in format 1 only":    {"Format2FieldsRoundTrip", "all the fields of format 2 or none"},
	"keeps only some of format 3": {"Format3FieldsRoundTrip", "User.Account.FailedCodes is 0"},
	"keeps only one session":      {"Format3FieldsRoundTrip", "User.Sessions has 1 entries, want 2"},
	"creates in format 2 only":    {"Format3FieldsRoundTrip", "all the fields of format 3 or none"},
	"deletes despite the check":   {"DeleteIfObeysItsCheck", "delete nothing"},
	"checks, then deletes":        {"DeleteIfIsAtomic", "check and delete under one lock"},
}

type broken struct {
	aooth.Store
	defect string
	cache  sync.Map
}

func (b *broken) Create(ctx context.Context, u *aooth.User) error {
	switch b.defect {
	case "marshals with json":
		text := kit.Must(json.Marshal(u))
		u = &aooth.User{}
		_ = json.Unmarshal(text, u)
	case "keeps whole seconds":
		u.Account.LastLogin = u.Account.LastLogin.Truncate(time.Second)
	case "keeps only some of format 2":
		u.Tickets = nil
	case "drops the limits of codes":
		u.Tickets = slices.DeleteFunc(u.Tickets, func(t aooth.Ticket) bool { return t.Hash == "" })
	case "creates in format 1 only":
		return kit.Format1{Store: b.Store}.Create(ctx, u)
	case "keeps only some of format 3":
		u.Account.FailedCodes = 0
	case "keeps only one session":
		u.Sessions = u.Sessions[:1]
	case "creates in format 2 only":
		return format2Store{Store: b.Store}.Create(ctx, u)
	case "caches pointers":
		b.cache.Store(u.ID, u)
	case "overwrites on Create":
		_ = b.Delete(ctx, u.ID)
	case "checks, then inserts":
		if _, err := b.FindByID(ctx, u.ID); err != nil {
			time.Sleep(50 * time.Millisecond)
			_ = b.Store.Create(ctx, u)
			return nil
		}
	}
	return b.Store.Create(ctx, u)
}

func (b *broken) FindByID(ctx context.Context, id string) (*aooth.User, error) {
	if u, ok := b.cache.Load(id); ok {
		return u.(*aooth.User), nil
	}
	u, err := b.Store.FindByID(ctx, id)
	if b.defect == "leaks sql.ErrNoRows" && errors.Is(err, aooth.ErrNotFound) {
		return nil, sql.ErrNoRows
	}
	return u, err
}

func (b *broken) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	if b.defect == "ignores case" {
		handle = strings.ToLower(handle)
	}
	return b.Store.FindByHandle(ctx, handle)
}

func (b *broken) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	switch b.defect {
	case "pays no heed to the context":
		ctx = context.WithoutCancel(ctx)
	case "keeps old handles":
		return b.Store.Update(ctx, id, func(u *aooth.User) error {
			old := slices.Clone(u.Handles)
			defer func() { u.Handles = append(u.Handles, old...) }()
			return change(u)
		})
	case "writes despite an error":
		var refusal error
		u, err := b.Store.Update(ctx, id, func(u *aooth.User) error { refusal = change(u); return nil })
		return u, errors.Join(refusal, err)
	case "reads, then writes":
		stale := kit.Must(b.FindByID(ctx, id))
		_ = change(stale)
		change = func(u *aooth.User) error { *u = *stale; return nil }
	}
	return b.Store.Update(ctx, id, change)
}

func (b *broken) DeleteIf(ctx context.Context, id string, check func(*aooth.User) error) error {
	u, err := b.FindByID(ctx, id)
	if err != nil {
		return err
	}
	if err = check(u); err != nil && b.defect != "deletes despite the check" {
		return err
	}
	return errors.Join(err, b.Delete(ctx, id))
}

func (b *broken) List(ctx context.Context, afterID string, limit int) ([]*aooth.User, error) {
	users, err := b.Store.List(ctx, afterID, limit)
	if b.defect == "sorts by a locale" {
		slices.SortFunc(users, func(x, y *aooth.User) int { return strings.Compare(strings.ToLower(x.ID), strings.ToLower(y.ID)) })
	}
	return users, err
}

func TestBrokenStoresAreCaught(t *testing.T) {
	if defect := os.Getenv(variable); defect != "" {
		storetest.Run(t, func(*testing.T) aooth.Store { return &broken{Store: aooth.NewMemoryStore(), defect: defect} })
		return
	}
	for defect, want := range defects {
		rule := t.Name() + "/" + want[0]
		t.Run(defect, func(t *testing.T) {
			out, err := runApart(t, rule, defect)
			require.Error(t, err, "the contract passed a store that %s", defect)
			require.Contains(t, out, "--- FAIL: "+rule)
			require.Contains(t, out, want[1])
		})
	}
}
