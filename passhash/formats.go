package passhash

import (
	"crypto/sha1" //nolint:gosec // Only to verify old hashes.
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/aooth-go/aooth/internal/hashformat"
)

const maxHashLen = 1024

// A parser gets what [hashformat.Cut] leaves of a hash.
type parser func(h Hasher, rest string) (matcher, error)

var parsers = map[string]parser{
	hashformat.Argon2:             parseArgon2,
	hashformat.PepperedArgon2:     parsePepperedArgon2,
	hashformat.Scrypt:             parseScrypt,
	hashformat.Bcrypt:             parseBareBcrypt,
	hashformat.PBKDF2:             parsePBKDF2,
	hashformat.SpringArgon2:       parseArgon2,
	hashformat.SpringBcrypt:       parseBcrypt,
	hashformat.SpringScrypt:       parseSpringScrypt,
	hashformat.SpringPBKDF2:       springPBKDF2(pbkdf2KDF{sha256.New, 310_000}, 16),
	hashformat.SpringPBKDF2SHA1:   springPBKDF2(pbkdf2KDF{sha1.New, 185_000}, 8),
	hashformat.DjangoArgon2:       parseArgon2,
	hashformat.DjangoBcrypt:       parseBcrypt,
	hashformat.DjangoBcryptSHA256: parseDjangoBcryptSHA256,
	hashformat.DjangoPBKDF2:       parseDjangoPBKDF2,
	hashformat.DjangoScrypt:       parseDjangoScrypt,
	hashformat.DjangoSHA1:         djangoDigest("sha1"),
	hashformat.DjangoMD5:          djangoDigest("md5"),
	hashformat.WerkzeugPBKDF2:     parseWerkzeugPBKDF2,
	hashformat.WerkzeugScrypt:     parseWerkzeugScrypt,
	hashformat.PasslibBcrypt:      parsePasslibBcrypt,
	hashformat.Identity:           parseIdentity,
	hashformat.Firebase:           parseFirebase,
	hashformat.BetterAuth:         parseBetterAuth,
	hashformat.WordPress:          parseWordPress,
	hashformat.Phpass:             parsePhpass,
	hashformat.Drupal:             parseDrupal,
	hashformat.MD5Crypt:           parseMD5Crypt,
	hashformat.APR1:               parseAPR1,
	hashformat.SHA256Crypt:        parseSHA256Crypt,
	hashformat.SHA512Crypt:        parseSHA512Crypt,
	hashformat.LDAPCrypt:          parseLDAPCrypt,
	hashformat.LDAP:               parseLDAP,
	hashformat.SaltedDigest:       parseSaltedDigest,
	hashformat.HMAC:               parseHMAC,
}

func (h Hasher) parse(hash string) (matcher, error) {
	if len(hash) > maxHashLen {
		return nil, fmt.Errorf("malformed hash: longer than %d bytes", maxHashLen)
	}
	if m, err := h.parseCustom(hash); !errors.Is(err, ErrUnknownFormat) {
		return m, err
	}
	name, rest := hashformat.Cut(hash)
	parse, ok := parsers[name]
	if !ok {
		return nil, ErrUnknownFormat
	}
	m, err := parse(h, rest)
	if err != nil {
		return nil, fmt.Errorf("%s hash: %w", name, err)
	}
	return m, nil
}
