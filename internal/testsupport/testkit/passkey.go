package testkit

import (
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
	"github.com/aooth-go/aooth/passkey"
)

// Origin is where the site of package passkeykit is served, and Browser is a visitor's cookie.
const (
	Origin  = "https://example.com"
	Browser = "a-random-cookie"
)

// Passkeys is an [Option] that sets a site, with the same key in every process.
func Passkeys(c *aooth.Config) {
	c.Passkeys = Must(passkey.New(passkey.Site{ID: "example.com", Origins: []string{Origin}, Key: Key("passkeys").Secret}))
}

// AddPasskey registers a new passkey for a user, and returns its authenticator.
func (e Env) AddPasskey(name string, edits ...authenticator.Edit) *authenticator.Key {
	e.t.Helper()
	k := authenticator.New(Origin)
	options, err := e.BeginPasskeyRegistration(e.Ctx, name)
	require.NoError(e.t, err)
	require.NoError(e.t, Err(e.FinishPasskeyRegistration(e.Ctx, name, "", k.Create(options, edits...))))
	return k
}
