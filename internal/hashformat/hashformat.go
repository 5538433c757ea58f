// Package hashformat tells the format of a stored password hash from how it
// starts. Package passhash chooses a parser by it, and the command counts by it.
package hashformat

import (
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
)

// The names of the formats, as errors and reports show them.
const (
	Argon2             = "Argon2"
	PepperedArgon2     = "peppered Argon2"
	Scrypt             = "scrypt"
	Bcrypt             = "bcrypt"
	PBKDF2             = "PBKDF2"
	SpringArgon2       = "Spring Argon2"
	SpringBcrypt       = "Spring bcrypt"
	SpringScrypt       = "Spring scrypt"
	SpringPBKDF2       = "Spring PBKDF2"
	SpringPBKDF2SHA1   = "Spring PBKDF2-SHA1"
	DjangoArgon2       = "Django Argon2"
	DjangoBcrypt       = "Django bcrypt"
	DjangoBcryptSHA256 = "Django bcrypt-SHA256"
	DjangoPBKDF2       = "Django PBKDF2"
	DjangoScrypt       = "Django scrypt"
	DjangoSHA1         = "Django SHA-1"
	DjangoMD5          = "Django MD5"
	WerkzeugPBKDF2     = "Werkzeug PBKDF2"
	WerkzeugScrypt     = "Werkzeug scrypt"
	PasslibBcrypt      = "passlib bcrypt-SHA256" //nolint:gosec // It is a name.
	Identity           = "ASP.NET Identity"
	Firebase           = "Firebase scrypt"
	BetterAuth         = "better-auth scrypt"
	WordPress          = "WordPress bcrypt"
	Phpass             = "phpass"
	Drupal             = "Drupal 7"
	MD5Crypt           = "md5-crypt"
	APR1               = "Apache MD5"
	SHA256Crypt        = "sha256-crypt"
	SHA512Crypt        = "sha512-crypt"
	LDAPCrypt          = "LDAP crypt"
	LDAP               = "LDAP digest"
	SaltedDigest       = "salted digest"
	HMAC               = "HMAC"
)

// PepperMark sets our peppered hashes apart from imported ones of the same
// algorithm, which were made without the pepper.
const PepperMark = "$peppered"

// IsUnusable reports whether hash is Django's mark for "no password": a "!",
// with or without random text after it.
func IsUnusable(hash string) bool { return strings.HasPrefix(hash, "!") }

// No prefix starts with another, so the order is only that of likelihood.
var prefixes = []struct{ prefix, name string }{
	{"$argon2", Argon2},
	{PepperMark + "$argon2", PepperedArgon2},
	{"$scrypt$", Scrypt},
	{"$2", Bcrypt},
	{"$pbkdf2", PBKDF2},
	{"{argon2}$argon2", SpringArgon2},
	{"{argon2@SpringSecurity_v5_8}$argon2", SpringArgon2},
	{"{bcrypt}", SpringBcrypt},
	{"{scrypt}", SpringScrypt},
	{"{scrypt@SpringSecurity_v5_8}", SpringScrypt},
	{"{pbkdf2}", SpringPBKDF2SHA1},
	{"{pbkdf2@SpringSecurity_v5_8}", SpringPBKDF2},
	{"argon2$argon2", DjangoArgon2},
	{"bcrypt$", DjangoBcrypt},
	{"bcrypt_sha256$", DjangoBcryptSHA256},
	{"pbkdf2_", DjangoPBKDF2},
	{"scrypt$", DjangoScrypt},
	{"sha1$", DjangoSHA1},
	{"md5$", DjangoMD5},
	{"pbkdf2:", WerkzeugPBKDF2},
	{"scrypt:", WerkzeugScrypt},
	{"$bcrypt-sha256$", PasslibBcrypt},
	{"$fbscrypt$", Firebase},
	{"$wp$", WordPress},
	{"$P$", Phpass},
	{"$H$", Phpass},
	{"$1$", MD5Crypt},
	{"$apr1$", APR1},
	{"$5$", SHA256Crypt},
	{"$6$", SHA512Crypt},
	{"{CRYPT}", LDAPCrypt},
	{"{crypt}", LDAPCrypt},
	{"$hmac-", HMAC},
}

// These formats have many prefixes, or none.
var patterns = []struct {
	matches func(hash string) bool
	name    string
}{
	{regexp.MustCompile(`^(U?\$S|U\$[PH])\$`).MatchString, Drupal},
	{regexp.MustCompile(`^\{(S?(MD5|SHA(256|384|512)?)|smd5|ssha(256|384|512)?)\}`).MatchString, LDAP},
	{regexp.MustCompile(`^\$(md5|sha1|sha256|sha512)\$pf=`).MatchString, SaltedDigest},
	{regexp.MustCompile(`^[0-9a-f]{32}:[0-9a-f]{128}$`).MatchString, BetterAuth},
	{isIdentity, Identity},
}

// IdentityV2Len is the size of a hash of ASP.NET Identity version 2: a zero,
// 16 bytes of salt and 32 of key.
const IdentityV2Len = 49

func isIdentity(hash string) bool {
	b, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(hash, "="))
	return err == nil && len(b) == IdentityV2Len && b[0] == 0 || strings.HasPrefix(hash, "AQAAAA")
}

// Cut returns the name of the format of hash, or "", and what follows the
// prefix. For a format without one fixed prefix, that is the whole hash.
func Cut(hash string) (name, rest string) {
	for _, p := range prefixes {
		if rest, ok := strings.CutPrefix(hash, p.prefix); ok {
			return p.name, rest
		}
	}
	for _, p := range patterns {
		if p.matches(hash) {
			return p.name, hash
		}
	}
	return "", hash
}

// Name returns the name of the format of hash, or "" if it is not built in. The
// hash may still be malformed.
func Name(hash string) string {
	name, _ := Cut(hash)
	return name
}

// Names returns the name of every built-in format, sorted.
func Names() (names []string) {
	for _, p := range prefixes {
		names = append(names, p.name)
	}
	for _, p := range patterns {
		names = append(names, p.name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
