package authenticator

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"sync"
)

// An Algorithm is the COSE number of a signature algorithm.
type Algorithm int

// The algorithms that a [Key] can have.
const (
	ES256 Algorithm = -7
	EdDSA Algorithm = -8
	RS256 Algorithm = -257
)

// The labels in a COSE key.
const (
	LabelType      = 1
	LabelAlgorithm = 3
	LabelCurve     = -1
	LabelX         = -2
	LabelY         = -3
	LabelModulus   = -1
	LabelExponent  = -2
)

// All RS256 keys of a process are one, because making one is slow.
var rsaKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func generate(alg Algorithm) crypto.Signer {
	switch alg {
	case RS256:
		return rsaKey()
	case EdDSA:
		_, key, err := ed25519.GenerateKey(nil)
		return must(key, err)
	}
	return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
}

func sign(key crypto.Signer, message []byte) []byte {
	hash := crypto.SHA256
	if _, ok := key.(ed25519.PrivateKey); ok {
		hash = 0
	}
	return must(crypto.SignMessage(key, rand.Reader, message, hash))
}

func cose(key crypto.PublicKey) Map {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return Map{LabelType: 3, LabelAlgorithm: int(RS256), LabelModulus: key.N.Bytes(), LabelExponent: big.NewInt(int64(key.E)).Bytes()}
	case ed25519.PublicKey:
		return Map{LabelType: 1, LabelAlgorithm: int(EdDSA), LabelCurve: 6, LabelX: bytes.Clone(key)}
	}
	point := must(key.(*ecdsa.PublicKey).Bytes()) // of a fixed size, so leading zeros stay
	return Map{LabelType: 2, LabelAlgorithm: int(ES256), LabelCurve: 1, LabelX: point[1:33], LabelY: point[33:]}
}

// A Map is a CBOR map of ints, strings, byte slices, []any and Maps.
type Map map[any]any

// cbor encodes v in the canonical form of CTAP2.
func cbor(v any) []byte {
	switch v := v.(type) {
	case int:
		if v < 0 {
			return head(1, -1-v)
		}
		return head(0, v)
	case []byte:
		return append(head(2, len(v)), v...)
	case string:
		return append(head(3, len(v)), v...)
	case []any:
		array := head(4, len(v))
		for _, element := range v {
			array = append(array, cbor(element)...)
		}
		return array
	case Map:
		var pairs [][]byte
		for key, value := range v {
			pairs = append(pairs, append(cbor(key), cbor(value)...))
		}
		slices.SortFunc(pairs, bytes.Compare)
		return append(head(5, len(v)), bytes.Join(pairs, nil)...)
	}
	panic(fmt.Sprintf("no CBOR for %T", v))
}

//nolint:gosec // No test has a number or a size above 65,535.
func head(major byte, n int) []byte {
	switch {
	case n < 24:
		return []byte{major<<5 | byte(n)}
	case n < 256:
		return []byte{major<<5 | 24, byte(n)}
	}
	return binary.BigEndian.AppendUint16([]byte{major<<5 | 25}, uint16(n))
}
