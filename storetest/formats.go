package storetest

import (
	"reflect"
	"strings"

	"github.com/aooth-go/aooth"
)

const needFormat2 = `
	Email, and every link to it: RequestSignUp, invitations, RequestPasswordReset, RequestEmailChange, RequestLoginLink
	RequestMFACode
	WithChallenge and CompleteLogin
	WithKnownDevice
	LockoutConfig.ForgetAfter
	identities and passkeys
	the Digits, Period and Algorithm of an imported TOTP method`

const needFormat3 = `
	Config.Sessions
	the rule that, after a reset by message, a code to the same mailbox is no second factor`

// A format is a record format whose fields a store may go without.
type format struct {
	number int
	full   func(seed int) *aooth.User
	// lacks reports whether full(1) came back from a store that goes without.
	lacks    func(got *aooth.User) bool
	features string
}

var (
	format2 = format{2, format2User, func(got *aooth.User) bool { return differ(format1User(1), got) == nil }, needFormat2}
	// A store that encodes some parts of a user whole keeps their new fields without
	// meaning to. That does no harm as long as it accepts no session.
	format3 = format{3, fullUser, func(got *aooth.User) bool { return len(got.Sessions) == 0 }, needFormat3}
)

// with runs a rule with the fields of f set too, unless the store goes without them.
// Keeping some is a failure, because they guard each other: a passkey without its spent
// challenges could be replayed, and a session without its failures could guess for ever.
func (f format) with(rule func(checker)) func(checker) {
	return func(c checker) {
		c.create(f.full(1))
		created := c.get("full")
		c.ok("Update", c.update("full", func(u *aooth.User) error { *u = *f.full(1); return nil }))
		updated := c.get("full")
		c.ok("Delete", c.store.Delete(c.ctx, "full"))

		if f.lacks(created) && f.lacks(updated) {
			c.t.Skipf("the store does not keep the fields of record format %d; keep the bytes of aooth.EncodeUser to use these:%s", f.number, f.features)
		}
		for _, got := range []*aooth.User{created, updated} {
			if found := differ(f.full(1), got); found != nil {
				c.t.Fatalf("keep all the fields of format %d or none of them; aooth.EncodeUser keeps all\n\t%s", f.number, strings.Join(found, "\n\t"))
			}
		}
		c.full = f.full
		rule(c)
	}
}

func differ(want, got *aooth.User) []string {
	return differences("User", reflect.ValueOf(*want), reflect.ValueOf(*got))
}
