package passkey

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"

	"github.com/aooth-go/aooth/internal/ceremony"
)

// A credentialJSON is the part of a browser's toJSON that counts. It leaves out
// the extension outputs: none is asked for, and some browsers send them anyway.
type credentialJSON struct {
	protocol.Credential
	RawID    protocol.URLEncodedBase64 `json:"rawId"`
	Response struct {
		protocol.AuthenticatorAssertionResponse
		AttestationObject protocol.URLEncodedBase64 `json:"attestationObject"`
		Transports        []string                  `json:"transports"`
	} `json:"response"`
}

func (c *credentialJSON) credential() protocol.PublicKeyCredential {
	return protocol.PublicKeyCredential{Credential: c.Credential, RawID: c.RawID}
}

// decode reads a response, and returns the hash of the client data as it was
// signed. A byte order mark counts in that hash, but is no part of the JSON.
func decode(response []byte) (c credentialJSON, clientDataHash [sha256.Size]byte, err error) {
	err = json.Unmarshal(response, &c)
	clientDataHash = sha256.Sum256(c.Response.ClientDataJSON)
	c.Response.ClientDataJSON = bytes.TrimPrefix(c.Response.ClientDataJSON, []byte("\uFEFF"))
	return c, clientDataHash, err
}

// ReadRegistration follows section 7.1 of WebAuthn Level 3.
func (v *verifier) ReadRegistration(response []byte) (none ceremony.Credential, challenge []byte, err error) {
	c, _, err := decode(response)
	if err != nil {
		return none, nil, malformed("create", err)
	}
	unattested, err := withoutStatement(c.Response.AttestationObject)
	if err != nil {
		return none, nil, malformed("create", err)
	}
	parsed, err := protocol.CredentialCreationResponse{
		PublicKeyCredential: c.credential(),
		AttestationResponse: protocol.AuthenticatorAttestationResponse{
			AuthenticatorResponse: c.Response.AuthenticatorResponse,
			AttestationObject:     unattested,
		},
	}.Parse()
	if err != nil {
		return none, nil, malformed("create", err)
	}
	attestation := &parsed.Response.AttestationObject
	if challenge, err = v.check(protocol.CreateCeremony, &parsed.Response.CollectedClientData, &attestation.AuthData); err != nil {
		return none, nil, err
	}
	made := attestation.AuthData.AttData
	if !bytes.Equal(made.CredentialID, c.RawID) {
		return none, nil, errors.New("has another ID than the one that its authenticator made")
	}
	if err := checkPublicKey(made.CredentialPublicKey); err != nil {
		return none, nil, err
	}
	id := made.AAGUID
	return ceremony.Credential{
		ID:         c.RawID.String(),
		PublicKey:  base64.RawURLEncoding.EncodeToString(made.CredentialPublicKey),
		AAGUID:     fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]),
		Transports: c.Response.Transports,
		State:      stateOf(&attestation.AuthData),
	}, challenge, nil
}

// withoutStatement returns an attestation object in the format "none", which is what
// was asked for. A statement that comes anyway is not read: no maker is trusted above
// another, and a forger would leave it out, so it could only refuse honest users.
func withoutStatement(object []byte) ([]byte, error) {
	var kept struct {
		Format   string `json:"fmt"`
		AuthData []byte `json:"authData"`
	}
	if err := webauthncbor.Unmarshal(object, &kept); err != nil {
		return nil, err
	}
	kept.Format = string(protocol.AttestationFormatNone)
	return webauthncbor.Marshal(kept)
}

// ReadAssertion follows section 7.2 of WebAuthn Level 3.
func (v *verifier) ReadAssertion(response []byte) (none ceremony.Assertion, challenge []byte, err error) {
	c, clientDataHash, err := decode(response)
	if err != nil {
		return none, nil, malformed("get", err)
	}
	parsed, err := protocol.CredentialAssertionResponse{
		PublicKeyCredential: c.credential(),
		AssertionResponse:   c.Response.AuthenticatorAssertionResponse,
	}.Parse()
	if err != nil {
		return none, nil, malformed("get", err)
	}
	if challenge, err = v.check(protocol.AssertCeremony, &parsed.Response.CollectedClientData, &parsed.Response.AuthenticatorData); err != nil {
		return none, nil, err
	}
	if len(c.Response.UserHandle) == 0 {
		return none, nil, errors.New("has no userHandle")
	}
	signed := slices.Concat(c.Response.AuthenticatorData, clientDataHash[:])
	return ceremony.Assertion{
		CredentialID: c.RawID.String(),
		UserHandle:   c.Response.UserHandle.String(),
		State:        stateOf(&parsed.Response.AuthenticatorData),
		Verify:       func(publicKey string) error { return checkSignature(publicKey, signed, c.Response.Signature) },
	}, challenge, nil
}

// check holds the steps that both ceremonies have, and returns the challenge.
func (v *verifier) check(kind protocol.CeremonyType, client *protocol.CollectedClientData, auth *protocol.AuthenticatorData) ([]byte, error) {
	const allowCrossOrigin, needVerified, needPresent = false, true, true
	// The challenge is the caller's to judge. The origins go in as opaque ones,
	// which are compared exactly.
	if err := client.Verify(client.Challenge, kind, nil, v.origins, nil, protocol.TopOriginExplicitVerificationMode, allowCrossOrigin); err != nil {
		return nil, because("was not made for this step on one of the Site's Origins, outside any other site's frame", err)
	}
	idHash := sha256.Sum256([]byte(v.id))
	if err := auth.Verify(idHash[:], nil, needVerified, needPresent); err != nil {
		return nil, because("was not made for the Site's ID by a user who was present and verified", err)
	}
	if auth.Flags.HasBackupState() && !auth.Flags.HasBackupEligible() {
		return nil, errors.New("claims a backup of a passkey that cannot have one")
	}
	challenge, err := base64.RawURLEncoding.Strict().DecodeString(client.Challenge)
	if err != nil {
		return nil, errors.New("has a challenge that is not in base64url")
	}
	return challenge, nil
}

func stateOf(auth *protocol.AuthenticatorData) ceremony.State {
	return ceremony.State{SignCount: int64(auth.Counter), BackedUp: auth.Flags.HasBackupState()}
}

func malformed(call string, err error) error {
	return because("must be the toJSON of what navigator.credentials."+call+" returned", err)
}

// because adds the words of err to a problem, but not its type. They can repeat
// what a stranger sent, so they are cut short and quoted for the sake of logs.
func because(problem string, err error) error {
	detail := err.Error()
	if e, ok := errors.AsType[*protocol.Error](err); ok {
		detail = strings.TrimSuffix(detail+": "+e.DevInfo, ": ")
	}
	return fmt.Errorf("%s: %.300q", problem, detail)
}
