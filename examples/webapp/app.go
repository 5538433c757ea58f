package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothweb"
	"github.com/aooth-go/aooth/aoothweb/openid"
	"github.com/aooth-go/aooth/passhash"
)

//go:embed pages
var look embed.FS // a header with links to our own pages

func newSite(ctx context.Context, s settings, store aooth.Store) (_ *aoothweb.Site, err error) {
	if u, err := url.Parse(strings.TrimSuffix(s.url, "/")); err != nil || u.Host == "" || u.Path != "" {
		return nil, fmt.Errorf("-url must be like https://example.com, not %q", s.url)
	}
	if s.formsPerMinute < 2 { // a sign-in can take two
		return nil, errors.New("-rate must be at least 2")
	}
	cfg := aoothweb.Config{URL: s.url, Name: "aooth demo", Send: printMail, FormsPerMinute: s.formsPerMinute, Templates: look}
	if cfg.Key, err = loadKey(s.dir); err != nil {
		return nil, err
	}
	if s.smtp != "" {
		if cfg.Send, err = smtpSender(s.smtp, s.mailFrom, os.Getenv("SMTP_PASSWORD")); err != nil {
			return nil, err
		}
	}
	if s.behindProxy { // at any address, so routes keeps only the entry that it wrote
		cfg.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
	}
	if s.oidcIssuer != "" || s.oidcClientID != "" {
		provider, err := openid.New(ctx, openid.Config{Issuer: s.oidcIssuer, ClientID: s.oidcClientID, ClientSecret: os.Getenv("OIDC_CLIENT_SECRET"), Name: s.oidcName})
		if err != nil {
			return nil, fmt.Errorf("OpenID Connect needs -oidc-client-id, and an -oidc-issuer like https://accounts.example.com: %w", err)
		}
		cfg.Providers = []aoothweb.Provider{provider}
	}
	accounts := aooth.RecommendedConfig()
	accounts.Password.Algorithm = passhash.FastArgon2id{}
	accounts.OnEvent = func(ctx context.Context, e aooth.Event) { slog.InfoContext(ctx, "account", "event", e) }
	return aoothweb.New(store, accounts, cfg)
}

func printMail(_ context.Context, m aoothweb.Mail) error {
	_, err := fmt.Printf("\n--- mail to %s: %s ---\n%s\n\n", m.To, m.Subject, m.Text)
	return err
}

func routes(site *aoothweb.Site, s settings) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", site)
	mux.Handle("GET /hello", site.Require(page("Hello", "Any session of yours can see this page.")))
	mux.Handle("GET /billing", site.RequireConfirmed(page("Billing", "This page needs a sign-in or a confirmation within the last ten minutes.")))

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if port, isLocal := strings.CutPrefix(s.url, "http://localhost:"); isLocal && r.Host == "127.0.0.1:"+port {
			http.Redirect(w, r, s.url, http.StatusSeeOther) // browsers refuse passkeys at an IP address
			return
		}
		forwarded := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
		r.Header.Set("X-Forwarded-For", forwarded[strings.LastIndex(forwarded, ",")+1:])
		mux.ServeHTTP(w, r)
	})
}

var layout = template.Must(template.New("").Parse(`<!doctype html><html lang="en"><meta charset="utf-8"><title>{{.Title}}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="stylesheet" href="/static/style.css"><link rel="icon" href="data:,">
<header><a href="/">aooth demo</a></header><main><h1>{{.Title}}, {{.Name}}</h1><p>{{.Text}}</p><a href="/">Go to your account</a></main></html>`))

// page is one of the application's own. It has no rule about accounts.
func page(title, text string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		_ = layout.Execute(w, map[string]string{"Title": title, "Text": text, "Name": aoothweb.User(r.Context()).Username})
	})
}
