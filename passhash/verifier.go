package passhash

import (
	"errors"
	"fmt"
)

// A Verifier reads a hash format of your own. Verifiers are asked in order,
// before the built-in formats, about every hash that is not current.
//
// The zero [Hasher] is a Verifier for the built-in formats, with their cost
// limits, so a variant of one of those can hand the work to it.
type Verifier interface {
	// Check returns [ErrUnknownFormat] if hash is not in this format, and another
	// error if it is but is malformed or too costly. It must do no hashing, and
	// its error must not quote the hash.
	Check(hash string) error

	// Verify is called only for a hash that passed Check. A wrong password is
	// (false, nil), never an error: errors do not count toward the lockout.
	Verify(hash, password string) (bool, error)
}

// parseCustom returns ErrUnknownFormat if no verifier claims hash.
func (h Hasher) parseCustom(hash string) (matcher, error) {
	// A careless verifier must not capture the hashes that replace its own.
	if len(h.Verifiers) == 0 || h.IsCurrent(hash) {
		return nil, ErrUnknownFormat
	}
	for i, v := range h.Verifiers {
		if v == nil {
			return nil, fmt.Errorf("verifier %d is nil", i)
		}
		if err := v.Check(hash); !errors.Is(err, ErrUnknownFormat) {
			return func(password string) (bool, error) { return v.Verify(hash, password) }, err
		}
	}
	return nil, ErrUnknownFormat
}
