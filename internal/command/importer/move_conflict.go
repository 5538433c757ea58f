package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/hashformat"
	"github.com/aooth-go/aooth/internal/mailbox"
)

const (
	addressTaken     = "imported without the address, which another user has"
	addressMalformed = "imported without the address, which is malformed"
	aliasTaken       = "imported without a further name, which another user has"
)

// resolve decides what becomes of a user whom the store refused: the user is
// already there, is refused, or gets a new record that lacks something.
func (m *move) resolve(ctx context.Context, r *row, cause error) error {
	u := &r.user
	if !errors.Is(cause, aooth.ErrAlreadyExists) {
		r.refuse(cause)
		return nil
	}
	switch other, err := m.store.FindByID(ctx, u.ID); {
	case err == nil:
		r.meet(other)
		return nil
	case !errors.Is(err, aooth.ErrNotFound):
		return err
	}

	// An address is looked at first, because a username that is the address goes with it.
	mayYield := !r.isStored && !u.Account.Pending
	for _, name := range append([]string{u.Email, u.Username}, u.Aliases...) {
		other, err := m.names.GetUser(ctx, name)
		if errors.Is(err, aooth.ErrNotFound) {
			continue
		} else if err != nil {
			return err
		}
		holder := fmt.Sprintf("%q (ID %q)", other.Username, other.ID)
		switch {
		case mayYield && name == u.Email:
			if r.nameIsAddress() && !r.isRecord {
				r.takeNextName()
				holder += ", so the username is now " + quoted(u.Username)
			}
			r.dropAddress(addressTaken, fmt.Sprintf("%q belongs to %s", name, holder))
			m.again.prepare(ctx, r)
			return nil
		case mayYield && name != u.Username:
			u.Aliases = slices.DeleteFunc(u.Aliases, func(alias string) bool { return alias == name })
			r.warnings = append(r.warnings, warning{aliasTaken, fmt.Sprintf("%q belongs to %s", name, holder)})
			m.again.prepare(ctx, r)
			return nil
		case other.Username == name:
			r.refuse(fmt.Errorf("the name is taken by the user with ID %q", other.ID))
		case strings.EqualFold(other.Username, name):
			r.refuse(fmt.Errorf("the name is taken by %s; names that differ only in case are one name", holder))
		default:
			r.refuse(fmt.Errorf("the name %q is taken by %s", name, holder))
		}
		return nil
	}
	r.refuse(errors.New("one of its outside identities, passkeys or names belongs to another user"))
	return nil
}

func (r *row) nameIsAddress() bool {
	return r.user.Username == r.user.Email || mailbox.Same(r.user.Username, r.user.Email)
}

// takeNextName falls back on the ID, which keeps the application's rows and the
// user's identities attached to an account.
func (r *row) takeNextName() {
	u := &r.user
	if u.Username = u.ID; len(u.Aliases) > 0 {
		u.Username, u.Aliases = u.Aliases[0], u.Aliases[1:]
	}
}

func (r *row) dropAddress(text, detail string) {
	r.warnings = append(r.warnings, warning{text, detail})
	r.user.Email, r.user.EmailVerified = "", false
}

// meet tells the user of an earlier run from another who has the same ID.
func (r *row) meet(stored *aooth.User) {
	u := &r.user
	r.isPresent = stored.Username == strings.TrimSpace(u.Username) || stored.Username == u.Username ||
		stored.Username == u.ID || slices.Contains(u.Aliases, stored.Username) || mailbox.Same(stored.Email, u.Email)
	if !r.isPresent {
		r.refuse(fmt.Errorf("the ID %q belongs to %q; --id-prefix keeps the IDs of two systems apart", u.ID, stored.Username))
		return
	}
	if stored.Email == "" && u.Email != "" {
		u.Username = stored.Username
		r.dropAddress("already there, without the address", quoted(u.Email))
	}
	if lack := lacks(stored, u); lack != "" {
		r.warn("already there, and left " + lack + "; to import the user anew, delete them first")
	}
}

// lacks says how an earlier run falls short of this one, as when a file or a flag was forgotten.
func lacks(stored, u *aooth.User) string {
	hasFactor := func(u *aooth.User) bool {
		return slices.ContainsFunc(u.MFA.Methods, func(m aooth.MFAMethod) bool { return m.Confirmed })
	}
	// The application writes only these, so any other hash is still an imported one.
	own := []string{hashformat.Argon2, hashformat.PepperedArgon2, hashformat.Scrypt}
	switch hash := stored.Password.Hash; {
	case hasFactor(u) && !hasFactor(stored):
		return "without the second factor that the export has"
	case u.Account.Pending && stored.EmailVerified: // the user has finished signing up since
	case stored.Account.Active && !u.Account.Active:
		return "active, though the export says otherwise"
	case len(stored.Identities) < len(u.Identities):
		return "without an identity that the export has"
	case hash != strings.TrimSpace(u.Password.Hash) && !database.IsSealed(hash) && !slices.Contains(own, hashformat.Name(hash)):
		return "with another password hash than this import gives"
	}
	return ""
}

func quoted(name string) string { return fmt.Sprintf("%.254q", name) }
