package storetest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

// fullUser has every field set, to values that differ from seed to seed, with
// the text and numbers that databases are apt to mangle.
func fullUser(seed int) *aooth.User {
	at := func(n int) time.Time { return time.UnixMilli(4102444800123 + int64(seed*100+n)).UTC() } // past 2038
	str := func(name string) string { return fmt.Sprint(name, "-", seed) }
	const odd = "NUL \x00, emoji 🔑, quotes '\"\\ "
	return &aooth.User{
		ID: "full", Username: str("Zoë 🔑"),
		Aliases:  []string{str("z@example.com"), str("+1202")},
		Handles:  []string{str("zoë 🔑"), str("z@example.com"), str("+1202")},
		Password: aooth.PasswordData{Hash: str("hash"), History: []string{str("newer"), str("older")}, LastChanged: at(1), IsInitial: true},
		Account: aooth.AccountData{
			Active: true, Locked: true, LockReason: str(odd), LockEnds: at(2), LockedByFailures: true,
			LastLogin: at(3), FailedLoginAttempts: 70000 + seed,
		},
		MFA: aooth.MFAData{
			Methods: []aooth.MFAMethod{
				{Name: "totp", Value: str("secret"), Confirmed: true, LastUsedWindow: 1<<40 + int64(seed)},
				{Name: "email", Value: str("address")},
			},
			DefaultMethod: str("default"), AutoSend: true, PendingTOTP: str("pending"),
			SentCodes: []aooth.SentCode{{Method: "email", Hash: str("sent"), ExpiresAt: at(8), Failures: seed}},
		},
		BackupCodes: []string{str("code-b"), str("code-a")},
		TrustedDevices: []aooth.TrustedDevice{
			{ID: str("device-b"), Name: str(odd), IP: "2001:db8::1", TokenHash: str("trust-b"), IssuedAt: at(4), ExpiresAt: at(5)},
			{ID: str("device-a"), TokenHash: str("trust-a"), IssuedAt: at(6), ExpiresAt: at(7)},
		},
		Tokens: []aooth.Token{
			{Purpose: aooth.PurposePasswordReset, Hash: str("reset"), ExpiresAt: at(9)},
			{Purpose: aooth.PurposeActivation, Hash: str("activation"), ExpiresAt: at(10)},
		},
		SecurityStamp: str("stamp"),
		Extras: fmt.Appendf(nil, `{"big":9007199254740993,"odd":"\u0000🔑","seed":%d,"long":%q}`,
			seed, strings.Repeat("x", 65000)),
	}
}

// differences names the fields in which got differs from want. Nil and empty
// lists are the same, and so are two spellings of one JSON value.
func differences(path string, want, got reflect.Value) (found []string) {
	same := true
	switch w := want.Interface().(type) {
	case time.Time:
		g := got.Interface().(time.Time)
		same = w.Equal(g) && (g.IsZero() || g.Location() == time.UTC)
	case json.RawMessage:
		if !reflect.DeepEqual(jsonValue(w), jsonValue(got.Bytes())) {
			return []string{fmt.Sprintf("%s is %.80s, want %.80s", path, got.Bytes(), w)}
		}
	default:
		switch want.Kind() {
		case reflect.Struct:
			for i := range want.NumField() {
				found = append(found, differences(path+"."+want.Type().Field(i).Name, want.Field(i), got.Field(i))...)
			}
		case reflect.Slice:
			if want.Len() != got.Len() {
				return []string{fmt.Sprintf("%s has %d entries, want %d", path, got.Len(), want.Len())}
			}
			for i := range want.Len() {
				found = append(found, differences(fmt.Sprintf("%s[%d]", path, i), want.Index(i), got.Index(i))...)
			}
		default:
			same = want.Equal(got)
		}
	}
	if !same {
		found = append(found, fmt.Sprintf("%s is %#v, want %#v", path, got, want))
	}
	return found
}

func jsonValue(raw []byte) (v any) {
	dec := json.NewDecoder(bytes.NewReader(raw))
	dec.UseNumber()
	if len(raw) > 0 && dec.Decode(&v) != nil {
		return string(raw)
	}
	return v
}

func (c checker) same(what string, want, got *aooth.User, advice string) {
	c.t.Helper()
	if got == nil {
		c.t.Fatalf("%s returned neither a user nor an error", what)
	}
	if found := differences("User", reflect.ValueOf(*want), reflect.ValueOf(*got)); found != nil {
		c.t.Fatalf("%s: %s\n\t%s", what, advice, strings.Join(found, "\n\t"))
	}
}

// readEveryWay checks that each method gives want, which is the only user, and
// returns the copies that they gave.
func (c checker) readEveryWay(want *aooth.User, advice string) []*aooth.User {
	c.t.Helper()
	copies := []*aooth.User{c.get(want.ID)}
	c.same("FindByID", want, copies[0], advice)
	for _, handle := range want.Handles {
		u, err := c.store.FindByHandle(c.ctx, handle)
		c.ok(fmt.Sprintf("FindByHandle of the stored handle %q", handle), err)
		c.same("FindByHandle", want, u, advice)
		copies = append(copies, u)
	}
	page, err := c.store.List(c.ctx, "", 10)
	c.ok("List", err)
	if len(page) != 1 {
		c.t.Fatalf("List returned %d users, want the 1 that is stored: does newStore return an empty store?", len(page))
	}
	c.same("List", want, page[0], advice)
	return append(copies, page[0])
}

func everyFieldRoundTrips(c checker) {
	const advice = "keep every field, with times in UTC to the millisecond; aooth.EncodeUser does, and json.Marshal leaves secrets out"
	current := fullUser(1)
	c.create(current.Clone())
	c.readEveryWay(current, advice)
	for _, next := range []*aooth.User{fullUser(2), newUser("full", "bare")} {
		var seen *aooth.User
		written, err := c.store.Update(c.ctx, "full", func(u *aooth.User) error {
			seen, *u = u.Clone(), *next.Clone()
			return nil
		})
		c.ok("Update", err)
		c.same("the user that Update gave its callback", current, seen, advice)
		c.same("Update", next, written, "return the user as it was written")
		c.readEveryWay(next, advice)
		current = next
	}
}

// scribble changes everything under v in place.
func scribble(v reflect.Value) {
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			scribble(v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				scribble(v.Field(i))
			}
		}
	default:
		v.SetZero()
	}
}

func noMemoryIsShared(c checker) {
	spoil := func(what string, want *aooth.User, users ...*aooth.User) {
		for _, u := range users {
			if u != nil {
				scribble(reflect.ValueOf(u).Elem())
			}
		}
		c.readEveryWay(want, "the store shares memory with "+what+"; copy it with User.Clone")
	}
	given := fullUser(1)
	c.create(given)
	c.same("the argument of Create", fullUser(1), given, "do not change it")
	spoil("the argument of Create", fullUser(1), given)
	spoil("a user that a read returned", fullUser(1), c.readEveryWay(fullUser(1), "reads must agree")...)

	var kept *aooth.User
	written, err := c.store.Update(c.ctx, "full", func(u *aooth.User) error {
		*u, kept = *fullUser(2), u
		return nil
	})
	c.ok("Update", err)
	spoil("the result of Update", fullUser(2), written)
	spoil("the user that Update gave its callback", fullUser(2), kept)
}
