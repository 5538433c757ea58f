// Package authenticator plays a browser and its authenticator in tests. Package
// passkeytest is its public face; here a response can also be made wrong. It shares
// no code with package passkey, so the two cannot agree on a mistake.
//
//	key := authenticator.New("https://example.com")
//	response := key.Create(creationOptions)
//	response = key.Get(requestOptions)
package authenticator

import (
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"slices"
	"sync"
)

// The flags of authenticator data.
const (
	UserPresent    byte = 0x01
	UserVerified   byte = 0x04
	BackupEligible byte = 0x08
	BackedUp       byte = 0x10
	attested       byte = 0x40
	extended       byte = 0x80
)

// A Key holds one credential. It is safe for concurrent use, and panics on
// options that no browser would take.
type Key struct {
	origin string
	signer crypto.Signer

	mu         sync.Mutex
	id, handle []byte
}

// New returns an ES256 key in a browser that shows origin. Like a synced passkey,
// it reports a count of 0 for ever.
func New(origin string) *Key { return NewWith(origin, ES256) }

// NewWith is [New] for any algorithm.
func NewWith(origin string, alg Algorithm) *Key {
	return &Key{origin: origin, signer: generate(alg), id: []byte(rand.Text())}
}

// ID returns the credential's ID in base64url.
func (k *Key) ID() string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return encode(k.id)
}

// A Draft is a response before it is signed.
type Draft struct {
	ClientData map[string]any
	// Prefix goes before the JSON of ClientData.
	Prefix     string
	RPID       string
	Flags      byte
	Count      uint32
	ID         []byte
	UserHandle []byte
	// Extensions are the authenticator's outputs, and ClientExtensions the browser's.
	Extensions       Map
	ClientExtensions map[string]any
	Signer           crypto.Signer

	// These count in [Key.Create] alone. Without a Statement, Format "packed" attests
	// with Signer, and any other has an empty one.
	PublicKey  Map
	Transports []string
	Format     string
	Statement  any
}

// An Edit makes a response differ from the usual one.
type Edit func(*Draft)

// Count sets the signature count.
func Count(n uint32) Edit { return func(d *Draft) { d.Count = n } }

// Flags sets the flags.
func Flags(flags byte) Edit { return func(d *Draft) { d.Flags = flags } }

// Client sets a member of the client data.
func Client(name string, value any) Edit { return func(d *Draft) { d.ClientData[name] = value } }

// SignedBy signs with the private key of another credential.
func SignedBy(other *Key) Edit { return func(d *Draft) { d.Signer = other.signer } }

type options struct {
	Challenge, RPID string
	RP, User        struct{ ID string }
}

// Create answers the options of a registration, and remembers for whom it did.
func (k *Key) Create(creationOptions []byte, edits ...Edit) []byte {
	k.mu.Lock()
	defer k.mu.Unlock()
	o := parse(creationOptions)
	k.handle = must(base64.RawURLEncoding.DecodeString(o.User.ID))
	d := k.draft("webauthn.create", o.Challenge, o.RP.ID, edits)
	k.id = d.ID

	idSize := binary.BigEndian.AppendUint16(nil, uint16(len(d.ID))) //nolint:gosec // No test has a longer ID.
	authData := d.authData(slices.Concat([]byte("aooth test model"), idSize, d.ID, cbor(d.PublicKey)))
	clientData := d.clientData()
	var statement any = Map{}
	switch {
	case d.Statement != nil:
		statement = d.Statement
	case d.Format == "packed":
		statement = Map{"alg": d.PublicKey[LabelAlgorithm], "sig": d.sign(authData, clientData)}
	}
	return d.toJSON(map[string]any{
		"clientDataJSON":    encode(clientData),
		"attestationObject": encode(cbor(Map{"fmt": d.Format, "attStmt": statement, "authData": authData})),
		"transports":        d.Transports,
	})
}

// Get answers the options of a sign-in.
func (k *Key) Get(requestOptions []byte, edits ...Edit) []byte {
	k.mu.Lock()
	defer k.mu.Unlock()
	o := parse(requestOptions)
	d := k.draft("webauthn.get", o.Challenge, o.RPID, edits)
	authData, clientData := d.authData(nil), d.clientData()
	return d.toJSON(map[string]any{
		"clientDataJSON":    encode(clientData),
		"authenticatorData": encode(authData),
		"signature":         encode(d.sign(authData, clientData)),
		"userHandle":        encode(d.UserHandle),
	})
}

func (k *Key) draft(ceremony, challenge, rpID string, edits []Edit) *Draft {
	d := &Draft{
		ClientData: map[string]any{"type": ceremony, "challenge": challenge, "origin": k.origin, "crossOrigin": false},
		RPID:       rpID, Flags: UserPresent | UserVerified, ID: k.id, UserHandle: k.handle,
		ClientExtensions: map[string]any{}, Signer: k.signer,
		PublicKey: cose(k.signer.Public()), Transports: []string{"hybrid", "internal"}, Format: "none",
	}
	for _, edit := range edits {
		edit(d)
	}
	return d
}

func (d *Draft) clientData() []byte {
	return append([]byte(d.Prefix), must(json.Marshal(d.ClientData))...)
}

func (d *Draft) authData(credential []byte) []byte {
	flags, extensions := d.Flags, []byte(nil)
	if credential != nil {
		flags |= attested
	}
	if d.Extensions != nil {
		flags, extensions = flags|extended, cbor(d.Extensions)
	}
	site := sha256.Sum256([]byte(d.RPID))
	return slices.Concat(site[:], []byte{flags}, binary.BigEndian.AppendUint32(nil, d.Count), credential, extensions)
}

func (d *Draft) sign(authData, clientData []byte) []byte {
	hash := sha256.Sum256(clientData)
	return sign(d.Signer, slices.Concat(authData, hash[:]))
}

func (d *Draft) toJSON(response map[string]any) []byte {
	return must(json.Marshal(map[string]any{
		"id": encode(d.ID), "rawId": encode(d.ID), "type": "public-key", "authenticatorAttachment": "platform",
		"clientExtensionResults": d.ClientExtensions, "response": response,
	}))
}

func parse(data []byte) (o options) {
	if err := json.Unmarshal(data, &o); err != nil {
		panic(err)
	}
	return o
}

func encode(b []byte) string { return base64.RawURLEncoding.EncodeToString(b) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
