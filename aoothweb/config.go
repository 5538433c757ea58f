package aoothweb

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/passkey"
)

// Config describes a [Site]. URL, Key and Send are required.
type Config struct {
	// URL is where the site is mounted, such as "https://example.com/auth". It may
	// have no path. Links and passkeys come from here, never from the Host header.
	// Only localhost may use http.
	URL string
	// Name is what pages, mails and authenticators call the site. The default is its host.
	Name string
	// Key is 32 random bytes, secret, and the same on every replica. It seals the
	// cookies that carry a step to the next page, and signs the challenges of
	// passkeys. Changing it ends only the steps that are under way.
	Key []byte `json:"-"`
	// Send delivers one mail. It runs off the request's path, on several goroutines,
	// and is called up to three more times if it fails.
	Send func(ctx context.Context, m Mail) error `json:"-"`
	// SendCode is Send for the codes of methods other than "email", such as "sms".
	// Without it, the page offers what else the user has.
	SendCode func(ctx context.Context, method string, m Mail) error `json:"-"`

	// RequireMFA says who must use a second factor or a passkey. Such a user reaches
	// the application only after that, and cannot remove the last one. It is called
	// on every request, so it must be quick.
	RequireMFA func(*aooth.User) bool `json:"-"`
	// InviteOnly lets only a live invitation create or complete an account. See [Site.Invite].
	InviteOnly bool
	// NoLinks turns sign-in by a mailed link off. A user without a password can
	// still confirm a session by link.
	NoLinks bool
	// NoPasskeys turns passkeys off. Those that users have then count for nothing.
	NoPasskeys bool
	// NoDelete keeps users from deleting their accounts.
	NoDelete bool
	// Providers are the outside providers with which users can sign in and sign up.
	Providers []Provider `json:"-"`

	// FormsPerMinute is how many forms one client address may send, in each process.
	// 0 means 30. It may ask for ten times as many pages, and at least 300.
	FormsPerMinute int
	// TrustedProxies are the addresses whose X-Forwarded-For is believed. Behind a
	// proxy that is not listed, all clients share one limit.
	TrustedProxies []netip.Prefix

	// Templates has files that replace those of this package one by one, under the
	// same paths: pages/*.html and static/*. It may add others there.
	Templates fs.FS `json:"-"`
	// Languages are the BCP 47 tags among which a request's Accept-Language chooses.
	// The first is the default. With none, it is "en".
	Languages []string
	// Translate is asked for every text of the pages, mails and errors. It returns
	// the text of a code of [Texts], or "" for the English one. Placeholders such as
	// {min} are then filled from params, which it needs only to choose a plural.
	Translate func(language, code string, params map[string]any) string `json:"-"`
}

// Format prints c without its key.
func (c Config) Format(f fmt.State, verb rune) {
	type plain Config
	c.Key = nil
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), plain(c))
}

// keyFor gives each use a key of its own.
func (c Config) keyFor(use string) []byte {
	mac := hmac.New(sha256.New, c.Key)
	mac.Write([]byte("aoothweb " + use))
	return mac.Sum(nil)
}

func invalidSetting(field, problem string) error {
	return aooth.NewError(aooth.ErrInvalidInput, field+" "+problem, map[string]any{"field": field})
}

func (c Config) check() error {
	switch {
	case len(c.Key) != 32:
		return invalidSetting("Key", "must be 32 random bytes")
	case c.Name != oneLine(c.Name) || len(c.Name) > 100:
		return invalidSetting("Name", "must be one line of at most 100 bytes")
	case c.Send == nil:
		return invalidSetting("Send", "must be a function that delivers mail")
	case c.FormsPerMinute < 0:
		return invalidSetting("FormsPerMinute", "must not be negative")
	case slices.ContainsFunc(c.TrustedProxies, func(p netip.Prefix) bool { return !p.IsValid() }):
		return invalidSetting("TrustedProxies", "must be networks like 10.0.0.0/8")
	}
	seen := map[string]bool{"": true}
	for _, p := range c.Providers {
		if p == nil || seen[p.ID()] {
			return invalidSetting("Providers", "must each have an ID of their own")
		}
		seen[p.ID()] = true
	}
	return nil
}

// An address is where the site is mounted.
type address struct {
	origin, host string
	path         string // "" or like "/auth"
	https        bool
}

var mountPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

func parseAddress(raw string) (address, error) {
	u, err := url.Parse(raw)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" ||
		u.User != nil || strings.ContainsAny(raw, "?#") || !mountPath.MatchString(u.EscapedPath()) {
		return address{}, invalidSetting("URL", "must be like https://example.com or https://example.com/auth")
	}
	a := address{host: strings.ToLower(u.Hostname()), path: strings.TrimSuffix(u.Path, "/"), https: u.Scheme == "https"}
	defaultPort := ":80"
	if a.https {
		defaultPort = ":443"
	}
	a.origin = u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
	ip, _ := netip.ParseAddr(a.host)
	if !a.https && a.host != "localhost" && !strings.HasSuffix(a.host, ".localhost") && !ip.IsLoopback() {
		return address{}, invalidSetting("URL", "must use https anywhere but on localhost")
	}
	return a, nil
}

// link returns the whole URL of one of the site's paths.
func (a address) link(path string) string { return a.origin + a.path + path }

// withDefaults fills in what a public site needs and accounts leaves zero.
func withDefaults(accounts aooth.Config, cfg Config, at address) (aooth.Config, error) {
	if accounts.Lockout.Threshold == 0 {
		return accounts, invalidSetting("Lockout.Threshold", "must be above 0 on a public site: start from aooth.RecommendedConfig")
	}
	accounts.Lockout.ForgetAfter = cmp.Or(accounts.Lockout.ForgetAfter, max(24*time.Hour, accounts.Lockout.Duration))
	accounts.MinFailedLoginDuration = cmp.Or(accounts.MinFailedLoginDuration, 250*time.Millisecond)
	accounts.Sessions.Lifetime = cmp.Or(accounts.Sessions.Lifetime, 30*24*time.Hour)
	accounts.Sessions.ConfirmFor = cmp.Or(accounts.Sessions.ConfirmFor, 10*time.Minute)
	// A colon ends the issuer in an authenticator's label.
	accounts.TOTP.Issuer = cmp.Or(accounts.TOTP.Issuer, strings.ReplaceAll(cfg.Name, ":", ""))
	if accounts.Clock == nil {
		accounts.Clock = time.Now
	}
	if cfg.NoPasskeys {
		accounts.Passkeys = nil
	} else if accounts.Passkeys == nil {
		var err error
		accounts.Passkeys, err = passkey.New(passkey.Site{ID: at.host, Name: cfg.Name, Origins: []string{at.origin}, Key: cfg.keyFor("passkeys")})
		if err != nil {
			return accounts, invalidSetting("URL", "must be one where passkeys work, unless NoPasskeys is set: "+err.Error())
		}
	}
	return accounts, nil
}
