package passkey

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
)

// The upper bound keeps a sign-in cheap.
const minRSABits, maxRSABits = 2048, 8192

// algorithms are offered in this order. Windows Hello needs RS256.
var algorithms = []protocol.CredentialParameter{
	{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgES256},
	{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgEdDSA},
	{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgRS256},
}

// checkPublicKey refuses a COSE key of a kind that was not offered, and one that
// could never sign in. Nothing else at registration uses it.
func checkPublicKey(cose []byte) error {
	key, err := webauthncose.ParsePublicKey(cose)
	if err != nil {
		return because("has a public key that is not valid", err)
	}
	var usable bool
	switch key := key.(type) {
	case webauthncose.EC2PublicKeyData:
		usable = key.Algorithm == int64(webauthncose.AlgES256)
	case webauthncose.OKPPublicKeyData:
		usable = key.Algorithm == int64(webauthncose.AlgEdDSA) && onEd25519(key.XCoord)
	case webauthncose.RSAPublicKeyData:
		usable = key.Algorithm == int64(webauthncose.AlgRS256) && soundRSA(&key)
	}
	if !usable {
		return fmt.Errorf("must have a valid public key for ES256, Ed25519, or RS256 with %d to %d bits", minRSABits, maxRSABits)
	}
	return nil
}

// onEd25519 asks the standard library, which tells a bad point from a bad
// signature only in the words of its error.
func onEd25519(point []byte) bool {
	err := ed25519.VerifyWithOptions(point, nil, make([]byte, ed25519.SignatureSize), &ed25519.Options{})
	return err != nil && !strings.Contains(err.Error(), "public key")
}

func soundRSA(key *webauthncose.RSAPublicKeyData) bool {
	n := new(big.Int).SetBytes(key.Modulus)
	e, err := webauthncose.ParseRSAPublicKeyDataExponent(key)
	return err == nil && e >= 3 && e <= math.MaxInt32 && e%2 == 1 &&
		n.BitLen() >= minRSABits && n.BitLen() <= maxRSABits && n.Bit(0) == 1
}

func checkSignature(publicKey string, signed, signature []byte) error {
	cose, err := base64.RawURLEncoding.DecodeString(publicKey)
	var key any
	if err == nil {
		key, err = webauthncose.ParsePublicKey(cose)
	}
	if err != nil {
		return because("is for a passkey whose stored public key cannot be read", err)
	}
	if ok, err := webauthncose.VerifySignature(key, signed, signature); err != nil || !ok {
		return errors.New("has a wrong signature")
	}
	return nil
}
