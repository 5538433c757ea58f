// Package secret makes random values, and hashes and compares them.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
)

const (
	tokenBytes  = 32
	maxTokenLen = 512
)

// Bytes returns n random bytes.
func Bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}

// Chars returns n characters of an ASCII alphabet, each equally likely.
func Chars(alphabet string, n int) string {
	unbiased := 256 - 256%len(alphabet)
	out := make([]byte, 0, n)
	for len(out) < n {
		for _, b := range Bytes(n - len(out)) {
			if int(b) < unbiased {
				out = append(out, alphabet[int(b)%len(alphabet)])
			}
		}
	}
	return string(out)
}

// UUID returns a random (version 4) UUID.
func UUID() string {
	b := Bytes(16)
	b[6] = b[6]&0x0f | 0x40
	b[8] = b[8]&0x3f | 0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// Token returns 256 random bits followed by owner, which may be empty, as
// unpadded base64url.
func Token(owner string) string {
	return base64.RawURLEncoding.EncodeToString(append(Bytes(tokenBytes), owner...))
}

// IsToken reports whether s has the form that [Token] gives for no owner.
func IsToken(s string) bool {
	if len(s) != base64.RawURLEncoding.EncodedLen(tokenBytes) {
		return false
	}
	b, err := base64.RawURLEncoding.Strict().DecodeString(s)
	return err == nil && len(b) == tokenBytes
}

// Owner returns what [Token] was given, or "" if token has another form. Nothing
// vouches for it until the whole token has been matched.
func Owner(token string) string {
	if len(token) > maxTokenLen {
		return ""
	}
	b, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || len(b) < tokenBytes {
		return ""
	}
	return string(b[tokenBytes:])
}

// Digest returns the SHA-256 of s in hex.
func Digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:])
}

// IsDigest reports whether s has the form that [Digest] gives.
func IsDigest(s string) bool {
	return len(s) == 2*sha256.Size && strings.Trim(s, "0123456789abcdef") == ""
}

// Equal compares in a time that depends on the lengths alone.
func Equal(a, b string) bool {
	return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}
