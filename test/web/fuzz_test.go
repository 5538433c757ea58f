package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

var (
	fuzzMethods = []string{http.MethodPost, http.MethodGet, http.MethodHead, http.MethodPut, "BREW"}
	fuzzTypes   = []string{formType, jsonType, "text/plain", ""}
)

// FuzzSite sends one request as one of the visitors, and looks at the pages after it.
// In the query and the body, a word such as $USER stands for what no fuzzer could guess.
func FuzzSite(f *testing.F) {
	const markup = `"><fuzz-tag fuzz-attribute=1>`
	escaped := url.QueryEscape(markup)
	seed := func(who, route, verb, format int, query, body, headers string) {
		f.Add(uint8(who), uint8(route), uint8(verb), uint8(format), query, body, headers) //nolint:gosec // The lists are short.
	}
	for i, path := range allPaths {
		who := i % 2
		form := "once=1&username=$USER&password=$PASSWORD&repeat=$PASSWORD&email=" + escaped + "@example.com&name=" + escaped + "&code=1"
		seed(who, i, 0, 0, "next=/app?"+escaped, form, markup)
		if operationOf(http.MethodPost, strings.TrimPrefix(path, base)) != nil {
			seed(1-who, i, 0, 1, "", `{"username":"$USER","password":"x","bearer":true,"token":"$LINK","response":{"id":"AA"}}`, "")
		}
	}
	for path, token := range map[string]string{"/signup/finish": "$SIGNUP", "/reset": "$RESET", "/login/link": "$LINK"} {
		at := slices.Index(allPaths, base+path)
		seed(1, at, 0, 0, "token="+token, "username="+escaped+"&password=a+password+of+length&repeat=a+password+of+length&next=/%5Cother.example", "")
		seed(1, at, 1, 0, "token="+token+"&next=//other.example&notice=out", "", "")
		seed(1, at, 0, 0, "token="+token+"&next=//other.example", "", "")
	}

	f.Fuzz(func(t *testing.T, who, route, verb, format uint8, query, body, headers string) {
		v, path := pick(visitors, who), pick(allPaths, route)
		method, contentType := pick(fuzzMethods, verb), pick(fuzzTypes, format)
		if _, err := url.ParseRequestURI("/?" + query); err != nil || strings.ContainsAny(query, "# ") || strings.ContainsFunc(headers, unicode.IsControl) {
			return // a server would not pass it on
		}
		withSite(t, func(s *site) {
			t, ctx := s.t, s.t.Context()
			c, user := v.arrive(s, false)
			words := []string{"$USER", user, "$PASSWORD", kit.Password, "$SIGNUP", kit.Must(s.Users().RequestSignUp(ctx, addressOf("bob"))).Token}
			if reset, err := s.Users().RequestPasswordReset(ctx, user); err == nil {
				words = append(words, "$RESET", reset.Token, "$LINK", kit.Must(s.Users().RequestLoginLink(ctx, user)).Token)
			}
			fill := strings.NewReplacer(words...).Replace
			hasProof := slices.ContainsFunc([]string{"$PASSWORD", "$SIGNUP", "$LINK", "$RESET"}, func(proof string) bool {
				return strings.Contains(query+body, proof)
			})
			for _, name := range []string{"User-Agent", "Accept-Language", "Referer", "X-Forwarded-For"} {
				c.header.Set(name, headers)
			}

			a := c.do(method, path+"?"+fill(query), contentType, fill(body))
			if contentType == jsonType && strings.HasPrefix(path, base) {
				require.True(t, a.isJSON(), "JSON was asked for: %s", a)
			}
			checkHarmless(t, a)
			if to := a.goesTo(); strings.HasPrefix(to, base+"/") {
				if _, err := url.Parse(to); err == nil {
					checkHarmless(t, c.get(to))
				}
			}
			checkHarmless(t, c.get(base+"/"))
			for _, m := range s.mail() {
				require.False(t, strings.ContainsFunc(m.To+m.Subject, unicode.IsControl), "%q %q", m.To, m.Subject)
				require.True(t, m.Link == "" || strings.HasPrefix(m.Link, origin+base+"/"), m.Link)
			}
			if !hasProof && (v.isNobody || v.gate == factorGate || v.unconfirmed) {
				require.NotContains(t, c.get("/billing").body, "hello", "let in without a proof")
			}
		}, v.settings...)
	})
}

func pick[T any](list []T, n uint8) T { return list[int(n)%len(list)] }

func checkHarmless(t *testing.T, a answer) {
	t.Helper()
	require.Less(t, a.status, http.StatusInternalServerError, a)
	require.NotContains(t, a.body, "$argon2")
	if to := a.goesTo(); to != "" {
		require.Regexp(t, `^/($|[^/\\])`, to, "the way on leaves the site")
	}
	for name, values := range a.header {
		require.False(t, strings.ContainsFunc(strings.Join(values, ""), unicode.IsControl), "%s: %q", name, values)
	}
	for _, cookie := range a.header.Values("Set-Cookie") {
		require.LessOrEqual(t, len(cookie), 4096, "browsers drop such a cookie")
	}
	if strings.HasPrefix(a.header.Get("Content-Type"), "text/html") {
		require.Zero(t, a.page().Find("fuzz-tag, [fuzz-attribute], main script").Length(), a.body)
	}
}
