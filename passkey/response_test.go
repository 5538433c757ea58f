package passkey_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/ceremony"
	auth "github.com/aooth-go/aooth/internal/testsupport/authenticator"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passkey"
)

const verified = auth.UserPresent | auth.UserVerified

var algorithms = []auth.Algorithm{auth.ES256, auth.EdDSA, auth.RS256}

// with returns a response in which a member has another value.
func with(response []byte, name string, value any) []byte {
	var members map[string]any
	kit.Must(0, json.Unmarshal(response, &members))
	members[name] = value
	return kit.Must(json.Marshal(members))
}

func TestBothCeremoniesRefuseWhatWebAuthnTellsThemTo(t *testing.T) {
	k := auth.New(origin)
	credential := kit.Must(example.register(k))
	for name, c := range map[string]struct {
		says string
		edit auth.Edit
	}{
		"another type":           {"ceremony type", auth.Client("type", "payment.get")},
		"another challenge":      {"begin again", auth.Client("challenge", "AAAA")},
		"no challenge":           {"begin again", auth.Client("challenge", nil)},
		"an unencoded challenge": {"base64url", auth.Client("challenge", "a b")},
		"another origin":         {"Received: https://example.org", auth.Client("origin", "https://example.org")},
		"an unlisted subdomain":  {"validating origin", auth.Client("origin", "https://blog.example.com")},
		"another port":           {"validating origin", auth.Client("origin", origin+":8443")},
		"http":                   {"validating origin", auth.Client("origin", "http://example.com")},
		"more than an origin":    {"validating origin", auth.Client("origin", origin+"/page")},
		"an unlisted app":        {"validating origin", auth.Client("origin", "android:apk-key-hash:AAAA")},
		"no origin":              {"validating origin", auth.Client("origin", nil)},
		"crossOrigin":            {"cross origin", auth.Client("crossOrigin", true)},
		"topOrigin":              {"topOrigin", auth.Client("topOrigin", "https://example.org")},
		"a frame under the site": {"cross origin", func(d *auth.Draft) { d.ClientData["crossOrigin"], d.ClientData["topOrigin"] = true, origin }},
		"another site's ID":      {"RP Hash", func(d *auth.Draft) { d.RPID = "example.org" }},
		"nobody present":         {"presence", auth.Flags(auth.UserVerified)},
		"nobody verified":        {"verification", auth.Flags(auth.UserPresent)},
		"an impossible backup":   {"backup", auth.Flags(verified | auth.BackedUp)},
	} {
		require.ErrorContains(t, kit.Err(example.register(k, c.edit)), c.says, name)
		require.ErrorContains(t, example.signIn(credential, k, c.edit), c.says, name)
	}
}

func TestWhatRealAuthenticatorsSendIsAccepted(t *testing.T) {
	for name, edit := range map[string]auth.Edit{
		"Safari's appid":          func(d *auth.Draft) { d.ClientExtensions["appid"] = false },
		"an appid that is true":   func(d *auth.Draft) { d.ClientExtensions["appid"] = true },
		"an output of odd form":   func(d *auth.Draft) { d.ClientExtensions["credProps"] = []int{1} },
		"credProtect":             func(d *auth.Draft) { d.Extensions = auth.Map{"credProtect": 2} },
		"an ID of 1,023 bytes":    func(d *auth.Draft) { d.ID = bytes.Repeat([]byte{7}, 1023) },
		"a self-attestation":      func(d *auth.Draft) { d.Format = "packed" },
		"no transports":           func(d *auth.Draft) { d.Transports = nil },
		"a future transport":      func(d *auth.Draft) { d.Transports = []string{"ultrasound"} },
		"no crossOrigin":          func(d *auth.Draft) { delete(d.ClientData, "crossOrigin") },
		"a byte order mark":       func(d *auth.Draft) { d.Prefix, d.Format = "\uFEFF", "packed" },
		"more client data":        auth.Client("other_keys_can_be_added_here", "anything"),
		"the largest count":       auth.Count(1<<32 - 1),
		"a passkey that's synced": auth.Flags(verified | auth.BackupEligible | auth.BackedUp),
	} {
		for _, alg := range algorithms {
			k := auth.NewWith(origin, alg)
			credential, err := example.register(k, edit)
			require.NoError(t, err, "%s, %d", name, alg)
			require.Equal(t, k.ID(), credential.ID)
			require.NoError(t, example.signIn(credential, k, edit), "%s, %d", name, alg)
		}
	}
}

func TestAnAttestationThatNobodyAskedForIsIgnored(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotBefore: now.AddDate(-10, 0, 0), NotAfter: now.AddDate(-5, 0, 0)}
	expired := []any{kit.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))}
	tpm := auth.Map{"ver": "2.0", "alg": int(auth.EdDSA), "x5c": expired, "sig": []byte{1}, "certInfo": []byte{2}, "pubArea": []byte{3}}
	attest := func(format string, statement any) auth.Edit {
		return func(d *auth.Draft) { d.Format, d.Statement = format, statement }
	}
	for name, edit := range map[string]auth.Edit{
		"a TPM's expired certificate": attest("tpm", tpm),
		"a key's expired certificate": attest("packed", auth.Map{"alg": int(auth.EdDSA), "x5c": expired, "sig": []byte{1}}),
		"a compound statement":        attest("compound", []any{auth.Map{"fmt": "tpm", "attStmt": tpm}}),
		"a statement for none":        attest("none", tpm),
		"an unknown format":           attest("None", nil),
		"a future format":             attest("future", []any{1, "two"}),
		"another's attestation":       func(d *auth.Draft) { d.Format = "packed"; auth.SignedBy(auth.New(origin))(d) },
	} {
		k := auth.New(origin)
		credential, err := example.register(k, edit)
		require.NoError(t, err, name)
		require.NoError(t, example.signIn(credential, k), name)
		require.ErrorContains(t, example.signIn(credential, k, auth.SignedBy(auth.New(origin))), "wrong signature", name)
		require.ErrorContains(t, kit.Err(example.register(k, edit, auth.Flags(auth.UserPresent))), "verification", name)
	}
}

func TestAKeyThatStartsWithAZeroByteWorks(t *testing.T) {
	for zero := false; !zero; {
		k := auth.New(origin)
		credential, err := example.register(k, func(d *auth.Draft) { zero = d.PublicKey[auth.LabelX].([]byte)[0] == 0 })
		require.NoError(t, err)
		if zero {
			require.NoError(t, example.signIn(credential, k))
		}
	}
}

func TestRegistrationRefusesWhatCouldNotBeStoredOrUsed(t *testing.T) {
	set := func(label int, value any) auth.Edit { return func(d *auth.Draft) { d.PublicKey[label] = value } }
	transports := func(list ...string) auth.Edit { return func(d *auth.Draft) { d.Transports = list } }
	ones := func(n int) []byte { return bytes.Repeat([]byte{0xff}, n) }
	for name, c := range map[string]struct {
		alg  auth.Algorithm
		says string
		edit auth.Edit
	}{
		"a point off P-256":     {auth.ES256, "not on curve", set(auth.LabelY, ones(32))},
		"a point off Ed25519":   {auth.EdDSA, "valid public key", set(auth.LabelX, append([]byte{2}, make([]byte, 31)...))},
		"another curve":         {auth.ES256, "curve", set(auth.LabelCurve, 2)},
		"ESP256, not offered":   {auth.ES256, "valid public key", set(auth.LabelAlgorithm, -9)},
		"RS1, not offered":      {auth.RS256, "valid public key", set(auth.LabelAlgorithm, -65535)},
		"RSA that claims ES256": {auth.RS256, "valid public key", set(auth.LabelAlgorithm, int(auth.ES256))},
		"1,024 bits":            {auth.RS256, "2048 to 8192", set(auth.LabelModulus, ones(128))},
		"8,200 bits":            {auth.RS256, "2048 to 8192", set(auth.LabelModulus, ones(1025))},
		"an even modulus":       {auth.RS256, "valid public key", set(auth.LabelModulus, append(ones(255), 0))},
		"an exponent of 1":      {auth.RS256, "valid public key", set(auth.LabelExponent, []byte{1})},
		"an even exponent":      {auth.RS256, "valid public key", set(auth.LabelExponent, []byte{4})},
		"a huge exponent":       {auth.RS256, "public key", set(auth.LabelExponent, ones(5))},
		"a padded key":          {auth.ES256, "2048 bytes", set(99, ones(4000))},
		"an ID of 1,024 bytes":  {auth.ES256, "toJSON", func(d *auth.Draft) { d.ID = ones(1024) }},
		"no ID":                 {auth.ES256, "toJSON", func(d *auth.Draft) { d.ID = nil }},
		"a transport of 1 MiB":  {auth.ES256, "at most 65536 bytes", transports(strings.Repeat("x", 1<<20))},
		"a transport of 1 KiB":  {auth.ES256, "transport", transports(strings.Repeat("x", 1<<10))},
		"a transport with NUL":  {auth.ES256, "transport", transports("usb\x00")},
		"100 transports":        {auth.ES256, "transports", transports(slices.Repeat([]string{"usb"}, 100)...)},
	} {
		require.ErrorContains(t, kit.Err(example.register(auth.NewWith(origin, c.alg), c.edit)), c.says, name)
	}
	response := auth.New(origin).Create(kit.Must(example.BeginRegistration(alice, now)))
	_, _, err := example.FinishRegistration(alice, with(with(response, "id", "AAAA"), "rawId", "AAAA"), now)
	require.ErrorContains(t, err, "another ID")
}

func TestOnlyTheRegisteredKeySignsIn(t *testing.T) {
	for _, alg := range algorithms {
		k := auth.NewWith(origin, alg)
		credential := kit.Must(example.register(k))
		require.ErrorContains(t, example.signIn(credential, k, auth.SignedBy(auth.New(origin))), "wrong signature")
		require.ErrorContains(t, example.signIn(credential, k, func(d *auth.Draft) { d.UserHandle = nil }), "userHandle")
		require.ErrorContains(t, example.signIn(ceremony.Credential{PublicKey: "AAAA"}, k), "cannot be read")
	}
}

func TestTheSignatureCoversTheClientDataAndTheAuthenticatorData(t *testing.T) {
	k := auth.New(origin)
	credential := kit.Must(example.register(k))
	parts := func(response []byte) map[string]string {
		var c struct{ Response map[string]string }
		require.NoError(t, json.Unmarshal(response, &c))
		return c.Response
	}
	response := k.Get(kit.Must(example.BeginLogin(browser, now)))
	other := parts(k.Get(kit.Must(example.BeginLogin(browser, now)), auth.Count(9)))
	for _, name := range []string{"clientDataJSON", "authenticatorData"} {
		mixed := parts(response)
		mixed[name] = other[name]
		require.ErrorContains(t, example.verify(credential, with(response, "response", mixed)), "wrong signature", name)
	}
}

func TestAResponseOver64KiBIsRefusedUnparsed(t *testing.T) {
	k := auth.New(origin)
	credential := kit.Must(example.register(k))
	response := k.Get(kit.Must(example.BeginLogin(browser, now)))
	response = append(response, bytes.Repeat([]byte(" "), 64<<10-len(response))...)
	require.NoError(t, example.verify(credential, response))
	require.EqualError(t, example.verify(credential, append(response, ' ')), "must be at most 65536 bytes")
	require.EqualError(t, example.verify(credential, append(response, '!')), "must be at most 65536 bytes")
}

func TestAChallengeIsGoodOnlyAsItWasMade(t *testing.T) {
	k := auth.New(origin)
	credential := kit.Must(example.register(k))
	challengeOf := func(options []byte) []byte {
		var o struct{ Challenge string }
		require.NoError(t, json.Unmarshal(options, &o))
		return kit.Must(base64.RawURLEncoding.DecodeString(o.Challenge))
	}
	answer := func(challenge []byte) error {
		return example.signIn(credential, k, auth.Client("challenge", base64.RawURLEncoding.EncodeToString(challenge)))
	}
	good := challengeOf(kit.Must(example.BeginLogin(browser, now)))
	require.NoError(t, answer(good))
	for i := range good {
		changed := bytes.Clone(good)
		changed[i] ^= 1
		require.ErrorContains(t, answer(changed), "another browser", "byte %d", i)
	}
	otherKey := (*ceremony.Site)(kit.Must(passkey.New(passkey.Site{ID: "example.com", Origins: []string{origin}, Key: bytes.ToUpper(key)})))
	require.ErrorContains(t, answer(challengeOf(kit.Must(otherKey.BeginLogin(browser, now)))), "another Key")
	require.ErrorContains(t, answer(challengeOf(kit.Must(example.BeginRegistration(alice, now)))), "another browser")
	require.NoError(t, answer(challengeOf(kit.Must(example.BeginLogin(browser, now.Add(-5*time.Minute+time.Millisecond))))))
	require.ErrorContains(t, answer(challengeOf(kit.Must(example.BeginLogin(browser, now.Add(-5*time.Minute))))), "expired")
}

func TestAnErrorCannotFloodOrForgeALog(t *testing.T) {
	_, err := example.register(auth.New("https://example.org\n" + strings.Repeat("x", 10000)))
	require.ErrorContains(t, err, "example.org")
	require.NotContains(t, err.Error(), "\n")
	require.Less(t, len(err.Error()), 500)
}
