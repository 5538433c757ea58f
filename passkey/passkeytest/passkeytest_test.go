package passkeytest_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothtest"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passkey/passkeytest"
)

// ceremonies returns a service with the user "alice", and the options of both ceremonies.
func ceremonies(t *testing.T) (users *aooth.UserService, creation, request []byte) {
	k := aoothtest.New(t, passkeykit.Site)
	k.CreateUser("alice")
	return k.Users, kit.Must(k.Users.BeginPasskeyRegistration(t.Context(), "alice")), kit.Must(k.Users.BeginPasskeyLogin(t.Context(), kit.Browser))
}

func TestAPasskeyIsRegisteredOnceAndSignsIn(t *testing.T) {
	ctx, device := t.Context(), passkeytest.New(kit.Origin)
	users, creation, request := ceremonies(t)
	require.Empty(t, device.ID())
	added := kit.Must(users.FinishPasskeyRegistration(ctx, "alice", "Laptop", kit.Must(device.Create(creation))))
	require.Equal(t, added.ID, device.ID())

	require.ErrorContains(t, kit.Err(device.Create(kit.Must(users.BeginPasskeyRegistration(ctx, "alice")))), "already")
	require.Equal(t, "alice", kit.Must(users.LoginWithPasskey(ctx, kit.Browser, kit.Must(device.Get(request)))).User.Username)
}

func TestAnotherOriginIsForTheSiteToRefuse(t *testing.T) {
	users, creation, _ := ceremonies(t)
	response := kit.Must(passkeytest.New("https://example.net").Create(creation))
	require.ErrorContains(t, kit.Err(users.FinishPasskeyRegistration(t.Context(), "alice", "", response)), "Origins")
}

func TestAMistakeSaysWhatToChange(t *testing.T) {
	_, creation, request := ceremonies(t)
	device := passkeytest.New(kit.Origin)
	require.ErrorContains(t, kit.Err(device.Get(request)), "call Create first")
	for _, wrong := range []string{"", "null", "{}", "<html>", `{"options":` + string(creation) + `}`, `{"challenge":"x","rp":{"id":"x"},"user":{"id":"!"}}`} {
		require.ErrorContains(t, kit.Err(device.Create([]byte(wrong))), "BeginPasskeyRegistration")
		require.ErrorContains(t, kit.Err(device.Get([]byte(wrong))), "BeginPasskeyLogin")
	}
	require.ErrorContains(t, kit.Err(device.Create(request)), "BeginPasskeyRegistration")
	require.ErrorContains(t, kit.Err(device.Get(creation)), "BeginPasskeyLogin")
}
