package passhash

import (
	"cmp"
	"errors"
	"regexp"

	"github.com/go-crypt/crypt/algorithm"
	"github.com/go-crypt/crypt/algorithm/md5crypt"
	"github.com/go-crypt/crypt/algorithm/shacrypt"

	"github.com/aooth-go/aooth/internal/hashformat"
)

// go-crypt takes keys and salts of any length, and any number of rounds.
var (
	md5CryptForm = regexp.MustCompile(`^[^$]{0,8}\$[./A-Za-z0-9]{22}$`)
	shaCryptForm = regexp.MustCompile(`^(?:rounds=(\d+)\$)?[^$]{0,16}\$([./A-Za-z0-9]*)$`)
)

const md5CryptRounds = 1000

func checkMD5Crypt(rest string) error {
	if !md5CryptForm.MatchString(rest) {
		return malformed("it must be a salt of up to 8 characters and a key of 22")
	}
	return nil
}

// parseMD5Crypt reads "salt$key".
func parseMD5Crypt(h Hasher, rest string) (matcher, error) {
	if err := checkMD5Crypt(rest); err != nil {
		return nil, err
	}
	return cryptMatcher(h.Limits, md5CryptRounds, md5crypt.Decode, "$1$"+rest)
}

func parseSHA256Crypt(h Hasher, rest string) (matcher, error) {
	return parseSHACrypt(h, "$5$", rest, 43)
}

func parseSHA512Crypt(h Hasher, rest string) (matcher, error) {
	return parseSHACrypt(h, "$6$", rest, 86)
}

// parseSHACrypt reads "rounds=…$salt$key", where the rounds are optional.
func parseSHACrypt(h Hasher, prefix, rest string, keyLen int) (matcher, error) {
	f := shaCryptForm.FindStringSubmatch(rest)
	if f == nil || len(f[2]) != keyLen {
		return nil, malformed("it must be optional rounds, a salt of up to 16 characters and a key of %d", keyLen)
	}
	var r reader
	rounds := r.number("the number of rounds", cmp.Or(f[1], "5000"))
	if r.err != nil || rounds < 1000 {
		return nil, cmp.Or(r.err, malformed("the number of rounds must be at least 1000"))
	}
	return cryptMatcher(h.Limits, rounds, shacrypt.Decode, prefix+rest)
}

func cryptMatcher(l Limits, rounds uint64, decode func(string) (algorithm.Digest, error), hash string) (matcher, error) {
	digest, err := decode(hash)
	if err != nil {
		return nil, malformed("it cannot be decoded") // go-crypt's error quotes the hash.
	}
	return l.boundRounds(rounds, digest.MatchAdvanced)
}

// parseLDAPCrypt reads what follows "{CRYPT}": a hash of the server's crypt(3).
func parseLDAPCrypt(h Hasher, hash string) (matcher, error) {
	switch name, rest := hashformat.Cut(hash); name {
	case hashformat.MD5Crypt:
		return parseMD5Crypt(h, rest)
	case hashformat.SHA256Crypt:
		return parseSHA256Crypt(h, rest)
	case hashformat.SHA512Crypt:
		return parseSHA512Crypt(h, rest)
	case hashformat.Bcrypt:
		return parseBcrypt(h, hash)
	}
	return nil, errors.New("unsupported variant: only $1$, $2, $5$ and $6$ are read")
}
