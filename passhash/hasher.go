// Package passhash writes, parses and verifies password hash strings. It knows
// nothing of users, and takes passwords as the exact bytes given.
//
// Most programs need only [Argon2id], [FastArgon2id] or [Scrypt], as the
// Algorithm in the service's configuration. A [Hasher] is the whole package in
// one value.
//
// It also verifies, with no setting, the hashes of PHP, Spring, Django, Werkzeug,
// passlib, ASP.NET Identity, Firebase, Auth0, Keycloak, Kratos, better-auth,
// WordPress, Drupal, LDAP, htpasswd and crypt(3). A [Verifier] adds a format.
//
// A stored hash is untrusted input. Its parameters are checked against
// [Limits] before any work is done, and no error quotes it.
package passhash

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/aooth-go/aooth/internal/redact"
	"github.com/aooth-go/aooth/internal/secret"
)

// ErrUnknownFormat reports a hash that is in no format that is known.
var ErrUnknownFormat = errors.New("unknown hash format")

// An Algorithm says how new hashes are written: [Argon2id], [FastArgon2id] or [Scrypt].
type Algorithm interface {
	scheme(pepper string) scheme
}

// A scheme is an Algorithm with its defaults and its pepper applied. It writes
// header, salt, "$" and key.
type scheme struct {
	kdf             kdf
	header          string
	saltLen, keyLen int
	encoding        *base64.Encoding
	prepare         func(password string) string
}

// A Hasher writes hashes with one algorithm and verifies those of many. The
// zero value writes [Argon2id] at its defaults. It is safe for concurrent use.
type Hasher struct {
	Algorithm Algorithm
	// Pepper is a secret that goes into every new hash and is not stored with it.
	Pepper string `json:"-"`
	Limits Limits
	// Verifiers read further formats.
	Verifiers []Verifier `json:"-"`
}

// Format prints h without its pepper, or its verifiers, which may hold one.
func (h Hasher) Format(f fmt.State, verb rune) {
	type hasher Hasher
	h.Pepper, h.Verifiers = redact.String(h.Pepper), make([]Verifier, len(h.Verifiers))
	redact.Print(f, verb, hasher(h))
}

func (h Hasher) scheme() (scheme, error) {
	switch h.Algorithm {
	case nil:
		h.Algorithm = Argon2id{}
	case (*Argon2id)(nil), (*FastArgon2id)(nil), (*Scrypt)(nil):
		return scheme{}, errors.New("the algorithm is a nil pointer")
	}
	s := h.Algorithm.scheme(h.Pepper)
	return s, checkDerivation(s.kdf, s.keyLen, h.Limits)
}

// Validate says why h cannot write hashes, or could not read its own.
func (h Hasher) Validate() error {
	_, err := h.scheme()
	return err
}

// Hash returns a new hash of password, with a random salt.
func (h Hasher) Hash(password string) (string, error) {
	s, err := h.scheme()
	if err != nil {
		return "", err
	}
	salt := secret.Bytes(s.saltLen)
	key, err := s.kdf.derive(s.prepare(password), salt, s.keyLen)
	if err != nil {
		return "", err
	}
	return s.header + s.encoding.EncodeToString(salt) + "$" + s.encoding.EncodeToString(key), nil
}

// IsCurrent reports whether hash has the algorithm, the parameters and the use
// of a pepper that [Hasher.Hash] would give it.
func (h Hasher) IsCurrent(hash string) bool {
	s, err := h.scheme()
	if err != nil {
		return false
	}
	rest, ok := strings.CutPrefix(hash, s.header)
	salt, key, _ := strings.Cut(rest, "$")
	return ok && len(salt) == s.encoding.EncodedLen(s.saltLen) && len(key) == s.encoding.EncodedLen(s.keyLen)
}

// Check says why hash cannot be verified: it is of an unknown format, malformed
// or too costly. It does no hashing.
func (h Hasher) Check(hash string) error {
	_, err := h.parse(hash)
	return err
}

// Verify reports whether hash was made from password. An error is about the
// hash, never about the password.
func (h Hasher) Verify(hash, password string) (bool, error) {
	matches, err := h.parse(hash)
	if err != nil {
		return false, err
	}
	return matches(password)
}
