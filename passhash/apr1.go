package passhash

import (
	"bytes"
	"crypto/md5" //nolint:gosec // Only to verify old hashes.
	"crypto/subtle"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"
)

// parseAPR1 reads the "salt$key" of Apache's htpasswd. It is md5-crypt with another
// prefix, and since the prefix is hashed too, go-crypt cannot compute it.
func parseAPR1(h Hasher, rest string) (matcher, error) {
	if err := checkMD5Crypt(rest); err != nil {
		return nil, err
	}
	salt, key, _ := strings.Cut(rest, "$")
	return h.Limits.boundRounds(md5CryptRounds, func(password string) (bool, error) {
		return subtle.ConstantTimeCompare(apr1Key(password, salt), []byte(key)) == 1, nil
	})
}

func apr1Key(password, salt string) []byte {
	n := len(password)
	filler := bytes.Repeat(sum(md5.New, password+salt+password), n/md5.Size+1)[:n]
	first := append([]byte(password+"$apr1$"+salt), filler...)
	for bits := n; bits > 0; bits /= 2 {
		if bits%2 == 1 {
			first = append(first, 0)
		} else {
			first = append(first, password[0])
		}
	}
	key := sum(md5.New, string(first))

	for round := range md5CryptRounds {
		front, middle, back := string(key), "", password
		if round%2 == 1 {
			front, back = back, front
		}
		if round%3 != 0 {
			middle += salt
		}
		if round%7 != 0 {
			middle += password
		}
		key = sum(md5.New, front+middle+back)
	}

	// The format writes the bytes of the digest in this order.
	var shuffled []byte
	for _, i := range []int{12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11} {
		shuffled = append(shuffled, key[i])
	}
	return cryptbase64.EncodeCrypt(shuffled)
}
