// Package passkeykit turns passkeys on for a test. It is apart from package testkit
// because whatever the root package's tests import ends up in the go.sum of every
// program that uses the library, and this imports WebAuthn.
package passkeykit

import (
	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passkey"
)

// Site is a [testkit.Option] that sets a site at [testkit.Origin], with the same
// key in every process.
func Site(c *aooth.Config) {
	site := passkey.Site{ID: "example.com", Origins: []string{testkit.Origin}, Key: testkit.Key("passkeys").Secret}
	c.Passkeys = testkit.Must(passkey.New(site))
}
