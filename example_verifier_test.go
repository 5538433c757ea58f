package aooth_test

import (
	"context"
	"crypto/sha1" //nolint:gosec // The old system used it.
	"fmt"
	"log"
	"strings"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/passhash"
)

// devise reads bcrypt(password + pepper), imported as "devise:" + hash.
type devise struct{ pepper string }

func (devise) Check(hash string) error {
	if inner, ok := strings.CutPrefix(hash, "devise:"); ok {
		return passhash.Hasher{}.Check(inner)
	}
	return passhash.ErrUnknownFormat
}

func (d devise) Verify(hash, password string) (bool, error) {
	return passhash.Hasher{}.Verify(strings.TrimPrefix(hash, "devise:"), password+d.pepper)
}

// wrappedSHA1 reads bcrypt(hex(sha1(password))), imported as "sha1:" + hash.
type wrappedSHA1 struct{}

func (wrappedSHA1) Check(hash string) error {
	if inner, ok := strings.CutPrefix(hash, "sha1:"); ok {
		return passhash.Hasher{}.Check(inner)
	}
	return passhash.ErrUnknownFormat
}

func (wrappedSHA1) Verify(hash, password string) (bool, error) {
	digest := sha1.Sum([]byte(password)) //nolint:gosec // The old system used it.
	return passhash.Hasher{}.Verify(strings.TrimPrefix(hash, "sha1:"), fmt.Sprintf("%x", digest))
}

func ExampleUserService_ImportUser_customFormat() {
	ctx := context.Background()
	cfg := aooth.RecommendedConfig()
	cfg.Password.Verifiers = []passhash.Verifier{devise{pepper: "devise-pepper"}, wrappedSHA1{}}
	users, err := aooth.NewUserService(aooth.NewMemoryStore(), cfg)
	if err != nil {
		log.Fatal(err)
	}
	for name, hash := range map[string]string{
		"alice": "devise:$2y$04$mzdvTN2.2euc3HMQYmULmuPoXnSAYyI3MxCmD7kj.QmRDpZVxCl7a",
		"bob":   "sha1:$2y$04$MjznFwIZYkYjNGZrpd7t6.YHjMrbzOzzNgW0RUwKGWtUmHGIAEXlm",
	} {
		u := &aooth.User{Username: name, Password: aooth.PasswordData{Hash: hash}, Account: aooth.AccountData{Active: true}}
		if _, err := users.ImportUser(ctx, u); err != nil {
			log.Fatal(err)
		}
		_, wrong := users.Login(ctx, name, "open barley")
		result, err := users.Login(ctx, name, "open sesame")
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(name, wrong, result.User.Password.Hash[:10])
	}
	// Unordered output:
	// alice Invalid credentials $argon2id$
	// bob Invalid credentials $argon2id$
}
