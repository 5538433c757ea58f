// Translate answers refused sign-ups in the visitor's language, with go-i18n.
//
// The Polish in pl.json is model-written: have a speaker check it before you use it.
// It has only a few codes, and any other falls back to its English. For a whole
// catalogue, start from [aooth.ReasonTexts], and write its {min} as {{.min}}.
package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"log"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/language"

	"github.com/aooth-go/aooth"
)

//go:embed pl.json
var catalogues embed.FS

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	bundle := i18n.NewBundle(language.English)
	if _, err := bundle.LoadMessageFileFS(catalogues, "pl.json"); err != nil {
		return err
	}
	cfg := aooth.RecommendedConfig()
	cfg.Password.Policies = append(cfg.Password.Policies, aooth.MinDigits(1), aooth.MinUpper(2))
	users, err := aooth.NewUserService(aooth.NewMemoryStore(), cfg)
	if err != nil {
		return err
	}

	// In a handler, these come from r.Header.Get("Accept-Language").
	for _, accepted := range []string{"pl-PL, en;q=0.8", "fr"} {
		fmt.Println("Accept-Language:", accepted)
		localizer := i18n.NewLocalizer(bundle, accepted)
		for _, p := range cfg.Password.Policies {
			fmt.Println("[ ]", translate(localizer, aooth.Reason{Code: p.Code + "_DESCRIPTION", Params: p.Params, Text: p.Description}))
		}
		for _, name := range []string{"alicja", "ali\u200bcja", "ali\tcja"} {
			_, err := users.CreateUser(ctx, name, "too short")
			refusal, ok := errors.AsType[*aooth.UserAuthError](err)
			if !ok {
				return fmt.Errorf("the sign-up of %q was not refused", name)
			}
			for _, reason := range refusal.Reasons() {
				fmt.Println("!", translate(localizer, reason))
			}
		}
	}
	return nil
}

// translate returns a reason in the language of the localizer, or else in English.
func translate(localizer *i18n.Localizer, reason aooth.Reason) string {
	request := &i18n.LocalizeConfig{MessageID: reason.Code, TemplateData: reason.Params}
	for _, value := range reason.Params {
		if n, ok := value.(int); ok { // no code has two numbers
			request.PluralCount = n
		}
	}
	text, err := localizer.Localize(request)
	if err != nil {
		return reason.Text
	}
	return text
}
