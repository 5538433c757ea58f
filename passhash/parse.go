package passhash

import (
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxHashLen = 1024
	minKeyLen  = 16 // a shorter key would let wrong passwords through
	maxKeyLen  = 512
)

// A matcher tests passwords against one parsed hash.
type matcher func(password string) (bool, error)

// after returns a matcher that passes the password through prepare first.
func (m matcher) after(prepare func(string) string) matcher {
	return func(password string) (bool, error) { return m(prepare(password)) }
}

// formats is searched in order. Each parser gets what follows the prefix.
var formats = []struct {
	prefix, name string
	parse        func(h Hasher, rest string) (matcher, error)
}{
	{"$argon2", "Argon2", parseArgon2},
	{pepperMark + "$argon2", "peppered Argon2", parsePepperedArgon2},
	{"$scrypt$", "scrypt", parseScrypt},
	{"$2", "bcrypt", parseBareBcrypt},
	{"{bcrypt}", "Spring bcrypt", parseBcrypt},
	{"pbkdf2_", "Django PBKDF2", parseDjangoPBKDF2},
	{"argon2$argon2", "Django Argon2", parseArgon2},
	{"bcrypt_sha256$", "Django bcrypt", parseDjangoBcryptSHA256},
	{"bcrypt$", "Django bcrypt", parseBcrypt},
	{"scrypt$", "Django scrypt", parseDjangoScrypt},
	{"pbkdf2:", "Werkzeug PBKDF2", parseWerkzeugPBKDF2},
	{"scrypt:", "Werkzeug scrypt", parseWerkzeugScrypt},
	{"$pbkdf2", "passlib PBKDF2", parsePasslibPBKDF2},
	{"", "ASP.NET Identity", parseIdentity},
}

func (h Hasher) parse(hash string) (matcher, error) {
	if len(hash) > maxHashLen {
		return nil, fmt.Errorf("malformed hash: longer than %d bytes", maxHashLen)
	}
	if m, err := h.parseCustom(hash); !errors.Is(err, ErrUnknownFormat) {
		return m, err
	}
	for _, f := range formats {
		rest, ok := strings.CutPrefix(hash, f.prefix)
		if !ok {
			continue
		}
		switch m, err := f.parse(h, rest); {
		case err == nil:
			return m, nil
		case !errors.Is(err, ErrUnknownFormat):
			return nil, fmt.Errorf("%s hash: %w", f.name, err)
		}
	}
	return nil, ErrUnknownFormat
}

// A kdf is a key derivation function with its cost parameters.
type kdf interface {
	// check must pass before derive is called: x/crypto panics on some values.
	check(l Limits, keyLen int) error
	derive(password string, salt []byte, keyLen int) ([]byte, error)
}

func checkDerivation(k kdf, keyLen int, l Limits) error {
	if keyLen < minKeyLen || keyLen > maxKeyLen {
		return malformed("the key has %d bytes, not %d to %d", keyLen, minKeyLen, maxKeyLen)
	}
	return k.check(l, keyLen)
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("malformed: "+format, args...)
}

// A reader takes a hash apart. It keeps the first error, so that a parser can
// read all its fields and then ask once, by calling matcher.
type reader struct{ err error }

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// split always returns n fields.
func (r *reader) split(s, sep string, n int) []string {
	fields := strings.Split(s, sep)
	if len(fields) != n {
		r.fail(malformed("it has the wrong number of %q-separated fields", sep))
		return make([]string, n)
	}
	return fields
}

func (r *reader) number(name, s string) uint64 {
	n, err := strconv.ParseUint(s, 10, 32)
	switch {
	case errors.Is(err, strconv.ErrRange):
		r.fail(fmt.Errorf("too costly: %s is out of range", name))
	case err != nil:
		r.fail(malformed("%s is missing or not a number", name))
	}
	return n
}

// params reads a list such as "m=8,t=1,p=1" that has exactly the given names,
// in any order, and returns the values in the order of names.
func (r *reader) params(list string, names ...string) []uint64 {
	found := make([]string, len(names))
	for pair := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(pair, "=")
		i := slices.Index(names, name)
		if i < 0 || found[i] != "" || value == "" {
			r.fail(malformed("the parameters must be %s, once each", strings.Join(names, ", ")))
			break
		}
		found[i] = value
	}
	values := make([]uint64, len(names))
	for i, name := range names {
		values[i] = r.number(name, found[i])
	}
	return values
}

// base64 reads s, padded or not, in the alphabet of the unpadded enc.
func (r *reader) base64(name string, enc *base64.Encoding, s string) []byte {
	b, err := enc.DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		r.fail(malformed("the %s is not base64", name))
	}
	return b
}

func (r *reader) hex(name, s string) []byte {
	b, err := hex.DecodeString(s)
	if err != nil {
		r.fail(malformed("the %s is not hex", name))
	}
	return b
}

func (r *reader) matcher(l Limits, k kdf, salt, key []byte) (matcher, error) {
	if r.err != nil {
		return nil, r.err
	}
	if len(salt) == 0 {
		return nil, malformed("the salt is empty")
	}
	if err := checkDerivation(k, len(key), l); err != nil {
		return nil, err
	}
	return func(password string) (bool, error) {
		got, err := k.derive(password, salt, len(key))
		return subtle.ConstantTimeCompare(got, key) == 1, err
	}, nil
}
