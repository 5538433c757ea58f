package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
)

func TestEachTranslationHasACodeAndItsPlaceholders(t *testing.T) {
	data, err := catalogues.ReadFile("pl.json")
	require.NoError(t, err)
	file, err := i18n.ParseMessageFileBytes(data, "pl.json", nil)
	require.NoError(t, err)
	require.NotEmpty(t, file.Messages)
	placeholder := regexp.MustCompile(`\{\w+\}`)
	plain := strings.NewReplacer("{{.", "{", "}}", "}")
	for _, m := range file.Messages {
		english, known := aooth.ReasonTexts()[m.ID]
		require.True(t, known, m.ID)
		for _, form := range []string{m.One, m.Few, m.Many, m.Other} {
			if form != "" {
				require.Equal(t, placeholder.FindAllString(english, -1), placeholder.FindAllString(plain.Replace(form), -1), m.ID)
			}
		}
	}
}

func Example() {
	main()
	// Output:
	// Accept-Language: pl-PL, en;q=0.8
	// [ ] Co najmniej 15 znaków
	// [ ] Nie zawiera nazwy użytkownika
	// [ ] Co najmniej 1 cyfra
	// [ ] Co najmniej 2 wielkie litery
	// ! Hasło musi zawierać co najmniej 15 znaków
	// ! Hasło musi zawierać co najmniej 1 cyfrę
	// ! Hasło musi zawierać co najmniej 2 wielkie litery
	// ! Nazwa użytkownika nie może zawierać niewidocznego znaku U+200B
	// ! Username must not contain control characters
	// Accept-Language: fr
	// [ ] At least 15 characters
	// [ ] Does not contain your username
	// [ ] At least 1 digit
	// [ ] At least 2 uppercase letters
	// ! Password must have at least 15 characters
	// ! Password must have at least 1 digit
	// ! Password must have at least 2 uppercase letters
	// ! Username must not contain the invisible character U+200B
	// ! Username must not contain control characters
}
