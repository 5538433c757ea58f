package main

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/aoothweb"
)

func TestEachTranslationHasACodeAndItsPlaceholders(t *testing.T) {
	var french map[string]string
	require.NoError(t, json.Unmarshal(frenchFile, &french))
	english, placeholder := aoothweb.Texts(), regexp.MustCompile(`\{\w+\}`)
	for code, text := range french {
		require.Contains(t, english, code)
		require.ElementsMatch(t, placeholder.FindAllString(english[code], -1), placeholder.FindAllString(text, -1), code)
	}
}

func TestPagesErrorsAndMailHaveTheLookAndTheLanguage(t *testing.T) {
	var sent aoothweb.Mail
	site, err := newSite("http://localhost", func(_ context.Context, m aoothweb.Mail) error { sent = m; return nil })
	require.NoError(t, err)
	ask := func(method, path, language, body string) string {
		r, w := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Accept-Language", language)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		site.ServeHTTP(w, r)
		return w.Body.String()
	}
	require.Regexp(t, `(?s)brand.css.*<h1>Se connecter</h1>`, ask(http.MethodGet, "/login", "", ""))
	require.Contains(t, ask(http.MethodGet, "/login", "en-GB", ""), "<h1>Sign in</h1>")
	require.Contains(t, ask(http.MethodGet, "/static/brand.css", "", ""), "--accent")
	require.Contains(t, ask(http.MethodGet, "/reset?token=old", "fr-CA", ""), "Ce lien a expiré")
	ask(http.MethodPost, "/signup", "fr", "email=ann@example.com")
	site.Close()
	require.Equal(t, "Terminez votre inscription", sent.Subject)
}
