package passkey_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/passkey"
	"github.com/aooth-go/aooth/passkey/passkeytest"
)

// A script answers as the one on a page would, with a software authenticator.
type script struct{ device *passkeytest.Authenticator }

func (s script) Create(options []byte) []byte { return answer(s.device.Create(options)) }

func (s script) Get(options []byte) []byte { return answer(s.device.Get(options)) }

func answer(response []byte, err error) []byte {
	if err != nil {
		log.Fatal(err)
	}
	return response
}

// A user who has signed in adds a passkey, and then signs in with it.
func Example() {
	ctx := context.Background()
	key := make([]byte, 32) // in production, load it from where you keep secrets
	if _, err := rand.Read(key); err != nil {
		log.Fatal(err)
	}

	site, err := passkey.New(passkey.Site{
		ID:      "example.com",
		Name:    "Example",
		Origins: []string{"https://example.com"},
		Key:     key,
	})
	if err != nil {
		log.Fatal(err)
	}
	cfg := aooth.RecommendedConfig()
	cfg.Passkeys = site

	users, err := aooth.NewUserService(aooth.NewMemoryStore(), cfg)
	if err != nil {
		log.Fatal(err)
	}
	const password = "plum orchard under snow"
	if _, err := users.CreateUser(ctx, "alice", password, aooth.WithActive()); err != nil {
		log.Fatal(err)
	}
	result, err := users.Login(ctx, "alice", password)
	if err != nil {
		log.Fatal(err)
	}
	session := result.Session
	page := script{passkeytest.New("https://example.com")}
	browser := rand.Text() // kept in a cookie

	me := users.For(&session)
	options, err := me.BeginPasskeyRegistration(ctx, "alice")
	if err != nil {
		log.Fatal(err)
	}
	response := page.Create(options) // stands in for the page's script
	added, err := me.FinishPasskeyRegistration(ctx, "alice", "Laptop", response)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("added", added.Name)

	options, err = users.BeginPasskeyLogin(ctx, browser)
	if err != nil {
		log.Fatal(err)
	}
	response = page.Get(options) // stands in for the page's script
	result, err = users.LoginWithPasskey(ctx, browser, response)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("signed in as", result.User.Username)
	// Output:
	// added Laptop
	// signed in as alice
}
