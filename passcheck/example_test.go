package passcheck_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/passcheck"
)

func Example() {
	strong, err := passcheck.MinStrength(3, "Acme")
	if err != nil {
		log.Fatal(err)
	}
	unbreached, err := passcheck.NotPwned(passcheck.PwnedOptions{
		FailOpen: true,
		OnError:  func(ctx context.Context, err error) { slog.WarnContext(ctx, "not checked", "error", err) },
	})
	if err != nil {
		log.Fatal(err)
	}
	cfg := aooth.RecommendedConfig()
	cfg.Password.Policies = append(cfg.Password.Policies, strong, unbreached)

	for _, p := range cfg.Password.Policies {
		fmt.Println(p.Description)
	}
	// Output:
	// At least 15 characters
	// Does not contain your username
	// Hard to guess
	// Not found in a data breach
}
