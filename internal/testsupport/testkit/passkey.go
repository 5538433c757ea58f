package testkit

import (
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/testsupport/authenticator"
)

// Origin is where the site of package passkeykit is served, and Browser is a visitor's cookie.
const (
	Origin  = "https://example.com"
	Browser = "a-random-cookie"
)

// AddPasskey registers a new passkey for a user, and returns its authenticator.
func (e Env) AddPasskey(name string, edits ...authenticator.Edit) *authenticator.Key {
	e.t.Helper()
	k := authenticator.New(Origin)
	options, err := e.BeginPasskeyRegistration(e.Ctx, name)
	require.NoError(e.t, err)
	require.NoError(e.t, Err(e.FinishPasskeyRegistration(e.Ctx, name, "", k.Create(options, edits...))))
	return k
}
