package importer

import (
	"strings"

	"github.com/aooth-go/aooth/internal/mailbox"
)

// An address is a way in, by a reset link. These rules say who gets one, whatever
// the order of the rows, and who must prove it first.

// reserve notes a username that is an address, in a format that keeps the two
// apart. Its user has no other way to sign in, so the name comes before the
// address of anyone else, even of an earlier row.
func (in *Input) reserve(username scalar) {
	if handle := mailbox.Handle(string(username)); handle != "" {
		in.related.add("username "+handle, nil)
		in.notes.reserved = true
	}
}

// reserveForPassword notes the address of a user with a password, in a format in
// which a user of an outside provider may have it too. That one needs no name to sign in.
func (in *Input) reserveForPassword(address scalar) {
	if address != "" {
		in.related.add(passwordAt(string(address)), nil)
	}
}

func passwordAt(address string) string { return "password at " + strings.ToLower(address) }

func (in *Input) yieldAddress(r *row) {
	switch u := &r.user; {
	case r.isRecord, r.problem != nil:
	case in.notes.reserved && !r.nameIsAddress() && in.related.get("username "+mailbox.Handle(u.Email)) != nil:
		r.dropAddress(addressTaken, quoted(u.Email)+" is another user's username")
	case len(u.Identities) > 0 && u.ID != "" && !r.hasPassword() && in.related.get(passwordAt(u.Email)) != nil:
		r.setAddressAside(warning{addressTaken, quoted(u.Email) + " belongs to a user with a password"})
	}
}

// singleSignOn marks a user whom only an organisation's provider may let in. With
// an address, the user could set a password, and keep it after leaving.
func (r *row) singleSignOn() {
	r.dropPassword()
	if r.user.Email != "" {
		r.setAddressAside(warning{text: "the user signs in by single sign-on, so the address is kept in the extras, where no reset link can reach it"})
	}
}

func (r *row) setAddressAside(why warning) {
	r.extraText("email", scalar(r.user.Email))
	if r.nameIsAddress() {
		r.takeNextName()
	}
	r.dropAddress(why.text, why.detail)
}

// neverConfirmed marks a user whom the old system kept out until a confirmation
// that never came. Anyone may have typed that address, so nothing they chose signs in.
func (r *row) neverConfirmed() {
	u := &r.user
	r.dropPassword()
	// A banned user must not come back by finishing the sign-up.
	u.Account.Pending = u.Account.Active && mailbox.Handle(u.Email) != ""
	u.Account.Active, u.Identities = false, nil
	if u.Account.Pending {
		r.warn("the user never confirmed the address, so the account is a pending sign-up, without the password")
	} else {
		r.warn("the user was never confirmed, so the account is inactive, without the password")
	}
}
