// Package openid lets users of an [aoothweb.Site] sign in with OpenID Connect:
//
//	provider, err := openid.New(ctx, openid.Config{
//		Issuer: "https://accounts.example.com", ClientID: id, ClientSecret: secret,
//	})
//
// Put the result in the Providers of [aoothweb.Config], and register the site's URL
// followed by /openid/callback with the provider. It uses the code flow with state,
// nonce and PKCE. This is a package of its own so that other programs link no OAuth.
package openid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothweb"
)

// Config describes one provider. Issuer and ClientID are required.
type Config struct {
	// Issuer is the provider's URL, which only on localhost may use http. It is stored
	// with each identity, so it must never change.
	Issuer       string
	ClientID     string
	ClientSecret string `json:"-"`
	// Name is what pages and mails call the provider. The default is the issuer's host.
	Name string
	// TrustEmail lets a new user sign up without our link if the provider says that it
	// has verified the address. Set it only for a provider that lets nobody claim
	// another person's address.
	TrustEmail bool
	// Client makes the requests to the provider. The default gives up after 20 seconds.
	Client *http.Client `json:"-"`
}

// Format prints c without its secret.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{Issuer:%s ClientID:%s Name:%s TrustEmail:%t}", c.Issuer, c.ClientID, c.Name, c.TrustEmail)
}

type provider struct {
	cfg      Config
	endpoint oauth2.Endpoint
	verifier *oidc.IDTokenVerifier
}

// New reads the provider's description of itself. A wrong cfg is an
// [aooth.ErrInvalidInput], and a provider that does not answer an [aooth.ErrUnavailable].
func New(ctx context.Context, cfg Config) (aoothweb.Provider, error) {
	issuer, err := url.Parse(cfg.Issuer)
	if err != nil || !isSafe(issuer) {
		return nil, aooth.NewError(aooth.ErrInvalidInput, "Issuer must be like https://accounts.example.com", map[string]any{"field": "Issuer"})
	}
	if cfg.ClientID == "" {
		return nil, aooth.NewError(aooth.ErrInvalidInput, "ClientID must not be empty", map[string]any{"field": "ClientID"})
	}
	cfg.Name, cfg.Client = cmp.Or(cfg.Name, issuer.Hostname()), cmp.Or(cfg.Client, &http.Client{Timeout: 20 * time.Second})
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, cfg.Client), cfg.Issuer)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", aooth.NewError(aooth.ErrUnavailable, "The OpenID provider could not be read", nil), err)
	}
	return &provider{cfg, found.Endpoint(), found.Verifier(&oidc.Config{ClientID: cfg.ClientID})}, nil
}

func isSafe(u *url.URL) bool {
	ip, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" && u.Host != "" || u.Scheme == "http" && (u.Hostname() == "localhost" || ip.IsLoopback())
}

func (p *provider) ID() string   { return p.cfg.Issuer }
func (p *provider) Name() string { return p.cfg.Name }

func (p *provider) oauth(trip aoothweb.Trip) *oauth2.Config {
	return &oauth2.Config{
		ClientID: p.cfg.ClientID, ClientSecret: p.cfg.ClientSecret,
		Endpoint: p.endpoint, RedirectURL: trip.RedirectURL, Scopes: []string{oidc.ScopeOpenID, "email"},
	}
}

func (p *provider) AuthURL(trip aoothweb.Trip) string {
	opts := []oauth2.AuthCodeOption{oidc.Nonce(trip.Nonce), oauth2.S256ChallengeOption(trip.Verifier)}
	if trip.MaxAge > 0 { // which also obliges the provider to report auth_time
		opts = append(opts, oauth2.SetAuthURLParam("max_age", strconv.Itoa(int(trip.MaxAge.Seconds()))))
	}
	return p.oauth(trip).AuthCodeURL(trip.State, opts...)
}

func (p *provider) Identify(ctx context.Context, trip aoothweb.Trip, answer url.Values) (aoothweb.Claims, error) {
	token, err := p.idToken(oidc.ClientContext(ctx, p.cfg.Client), trip, answer)
	if err != nil {
		return aoothweb.Claims{}, err
	}
	var said struct {
		Email    string  `json:"email"`
		Verified any     `json:"email_verified"` // some providers send a string
		AuthTime float64 `json:"auth_time"`
	}
	if err := token.Claims(&said); err != nil {
		return aoothweb.Claims{}, err
	}
	claims := aoothweb.Claims{Subject: token.Subject, Email: said.Email}
	claims.EmailTrusted = p.cfg.TrustEmail && said.Email != "" && (said.Verified == true || said.Verified == "true")
	if said.AuthTime > 0 {
		claims.AuthTime = time.Unix(int64(said.AuthTime), 0)
	}
	return claims, nil
}

func (p *provider) idToken(ctx context.Context, trip aoothweb.Trip, answer url.Values) (*oidc.IDToken, error) {
	if answer.Has("error") {
		return nil, fmt.Errorf("the provider says %.100q", answer.Get("error"))
	}
	// Providers share the callback, and the code of one must not be sent to another.
	if answer.Has("iss") && answer.Get("iss") != p.cfg.Issuer {
		return nil, errors.New("the answer is from another provider")
	}
	tokens, err := p.oauth(trip).Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(trip.Verifier))
	if err != nil {
		return nil, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := p.verifier.Verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	if token.Nonce != trip.Nonce {
		return nil, errors.New("the nonce is not this browser's")
	}
	return token, nil
}
