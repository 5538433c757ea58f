package passhash

import (
	"cmp"
	"errors"
	"regexp"

	"golang.org/x/crypto/bcrypt"

	"github.com/aooth-go/aooth/internal/secret"
)

var bcryptForm = regexp.MustCompile(`^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$`)

// parseBcrypt reads a whole "$2b$12$…" string.
func parseBcrypt(h Hasher, hash string) (matcher, error) {
	m := bcryptForm.FindStringSubmatch(hash)
	if m == nil {
		return nil, malformed("it must be $2a$, $2b$ or $2y$, a two-digit cost and 53 characters")
	}
	var r reader
	cost := r.number("cost", m[1])
	if cost < uint64(bcrypt.MinCost) || cost > uint64(bcrypt.MaxCost) {
		return nil, malformed("the cost must be %d to %d", bcrypt.MinCost, bcrypt.MaxCost)
	}
	if err := within("the cost", cost, uint64(cmp.Or(h.Limits.BcryptCost, 16)), "BcryptCost"); err != nil {
		return nil, err
	}
	return func(password string) (bool, error) {
		// The systems that wrote these hashes read only the first 72 bytes.
		err := bcrypt.CompareHashAndPassword([]byte(hash), []byte(password[:min(len(password), 72)]))
		if errors.Is(err, bcrypt.ErrMismatchedHashAndPassword) {
			return false, nil
		}
		return err == nil, err
	}, nil
}

func parseBareBcrypt(h Hasher, rest string) (matcher, error) { return parseBcrypt(h, "$2"+rest) }

func parseDjangoBcryptSHA256(h Hasher, rest string) (matcher, error) {
	m, err := parseBcrypt(h, rest)
	return m.after(secret.Digest), err
}
