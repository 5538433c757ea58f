package passkey_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	"github.com/aooth-go/aooth/internal/testsupport/servicetest"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func memory(*testing.T) aooth.Store { return aooth.NewMemoryStore() }

func TestService(t *testing.T) { servicetest.RunPasskeys(t, memory, passkeykit.Site) }

func TestServiceOnAStoreThatRunsEveryCallbackTwice(t *testing.T) {
	servicetest.RunPasskeys(t, func(t *testing.T) aooth.Store { return kit.Twice{Store: memory(t)} }, passkeykit.Site)
}

func TestServiceWithEncryptionKeys(t *testing.T) {
	servicetest.RunPasskeys(t, memory, passkeykit.Site, kit.Keys("k1"))
}

func TestAPasskeyOfFormat2StillSignsIn(t *testing.T) {
	var held struct {
		Now                                              time.Time
		Session                                          aooth.Session
		PasskeyID, PasskeyUser, PasskeySeed, SpentAnswer string
	}
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("../testdata/record-v2-secrets.json")), &held))
	for _, fixture := range []string{"record-v2-all.ndjson", "record-v2-all-sealed.ndjson"} {
		e := kit.Memory(t, kit.Keys("k1"), kit.Lockout(2), passkeykit.Site)
		e.Clock.Set(held.Now)
		for line := range bytes.Lines(kit.Must(os.ReadFile("../testdata/" + fixture))) {
			require.NoError(t, e.Store.Create(e.Ctx, kit.Must(aooth.DecodeUser(line))))
		}
		require.ErrorContains(t, kit.Err(e.LoginWithPasskey(e.Ctx, kit.Browser, []byte(held.SpentAnswer))), "has been used")
		response := authenticator.New(kit.Origin).Get(kit.Must(e.BeginPasskeyLogin(e.Ctx, kit.Browser)), func(d *authenticator.Draft) {
			d.ID, d.UserHandle, d.Signer = decode(held.PasskeyID), decode(held.PasskeyUser), ed25519.NewKeyFromSeed(decode(held.PasskeySeed))
		})
		require.Equal(t, held.Session, kit.Must(e.LoginWithPasskey(e.Ctx, kit.Browser, response)).Session)
	}
}
