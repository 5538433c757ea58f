package sqlstore

import (
	"context"

	"github.com/aooth-go/aooth"
)

// An Option changes where a [Store] keeps its data, or what it does with a change.
type Option struct{ apply func(*options) }

type options struct {
	prefix   string
	schema   *string // nil if none was given, so that an empty name is refused
	onChange []changeFunc
}

func gather(opts []Option) options {
	o := options{prefix: "aooth_"}
	for _, opt := range opts {
		if opt.apply != nil {
			opt.apply(&o)
		}
	}
	return o
}

// WithTablePrefix puts prefix, in place of "aooth_", before the name of each
// table. It is 1 to 40 lower-case letters, digits and underscores, and does not
// start with a digit.
func WithTablePrefix(prefix string) Option {
	return Option{func(o *options) { o.prefix = prefix }}
}

// WithSchema keeps the tables in the PostgreSQL schema of that name, whatever the
// search_path is. [Store.Migrate] creates the schema if there is none. The name
// is 1 to 63 letters, digits, underscores and hyphens, and its case counts.
//
// Without this option the store uses the first tables on the search_path, so two
// tenants whose paths both end in "public" can find the same users there.
func WithSchema(name string) Option {
	return Option{func(o *options) { o.schema = &name }}
}

// OnChange runs f inside the transaction that changes a user, so that rows of the
// application's own change with the user or not at all. It runs
//
//   - after a user is inserted, with before nil;
//   - after a change to the Username, Aliases, Email, EmailVerified,
//     Account.Active or Extras;
//   - before a user is deleted, with after nil. If the record is unreadable,
//     before has only the ID.
//
// A guess at a password or a code changes none of these, so f cannot undo a
// counted failure. before and after are copies of what is stored: with
// EncryptionKeys their hashes and TOTP secrets are sealed, and otherwise in clear.
//
// If f fails, nothing is stored. An error that has an [aooth.ErrorType] comes
// back as it is, a broken constraint as an [aooth.ErrInvalidInput], and any
// other as an [aooth.ErrUnavailable]. Return or wrap the errors of tx, so that the
// store can retry a deadlock. An error of your own is never retried.
//
// f runs again if the transaction is retried, so it must act only through tx, and
// must not call the store or the service. Several run in the order given.
func OnChange(f func(ctx context.Context, tx Tx, before, after *aooth.User) error) Option {
	return Option{func(o *options) {
		if f != nil {
			o.onChange = append(o.onChange, f)
		}
	}}
}
