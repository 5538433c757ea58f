package aoothweb

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/aooth-go/aooth"
)

// A Site is the pages and the JSON API of users' accounts. Mount it at the path of
// its URL, with no [http.StripPrefix]. It is safe for concurrent use.
type Site struct {
	cfg        Config
	at         address
	users      *aooth.UserService
	now        func() time.Time
	confirmFor time.Duration
	policies   []aooth.Policy
	routes     map[string]*route

	cookies *cookieJar
	words   *words
	pages   *pages
	mail    *mailer
	limiter *limiter
	clicks  *clickMemory
	origins *http.CrossOriginProtection
	pruner  *pruner
}

// New returns a site over store. Call [Site.Close] when it has stopped serving.
//
// It fills in what accounts leaves zero: sessions of 30 days, a
// MinFailedLoginDuration of 250 ms, a ForgetAfter of a day, passkeys and the TOTP
// issuer. It refuses a zero Threshold. The OnEvent of accounts is still called. A
// wrong setting is an [aooth.ErrInvalidInput] that names the field.
func New(store aooth.Store, accounts aooth.Config, cfg Config) (*Site, error) {
	at, err := parseAddress(cfg.URL)
	if err != nil {
		return nil, err
	}
	if err := cfg.check(); err != nil {
		return nil, err
	}
	cfg.Name, cfg.Providers = cmp.Or(cfg.Name, at.host), slices.Clone(cfg.Providers)
	if accounts, err = withDefaults(accounts, cfg, at); err != nil {
		return nil, err
	}
	s := &Site{
		cfg: cfg, at: at, now: accounts.Clock, confirmFor: accounts.Sessions.ConfirmFor,
		policies: slices.Clone(accounts.Password.Policies), routes: routesOf(cfg),
		limiter: newLimiter(cmp.Or(cfg.FormsPerMinute, 30), cfg.TrustedProxies),
		clicks:  &clickMemory{}, origins: http.NewCrossOriginProtection(),
	}
	// A proxy may have changed the Host header.
	if err := s.origins.AddTrustedOrigin(at.origin); err != nil {
		return nil, invalidSetting("URL", "must be like https://example.com")
	}
	if s.cookies, err = newCookieJar(cfg.keyFor("notes"), at.https, accounts.Sessions.Lifetime, s.now); err != nil {
		return nil, err
	}
	if s.words, err = newWords(cfg); err != nil {
		return nil, err
	}
	if s.pages, err = newPages(cfg.Templates); err != nil {
		return nil, err
	}
	ownHandler := accounts.OnEvent
	accounts.OnEvent = func(ctx context.Context, e aooth.Event) {
		s.mail.notify(ctx, e)
		if ownHandler != nil {
			ownHandler(ctx, e)
		}
	}
	if s.users, err = aooth.NewUserService(store, accounts); err != nil {
		return nil, err
	}
	s.mail = &mailer{cfg: cfg, at: at, words: s.words, queue: newQueue(retryWaits)}
	s.pruner = startPruner(s.users, s.now)
	return s, nil
}

// Close sends the mail that is queued, waiting up to 30 seconds, and stops the
// site's work in the background. It can be called more than once.
func (s *Site) Close() {
	s.pruner.stop()
	s.mail.queue.close(30 * time.Second)
}

// Users returns the service, for what an administrator does. The owner of an account
// gets the same notices of changes that are made through it. For what a signed-in
// user asks for, use [Site.For].
func (s *Site) Users() *aooth.UserService { return s.users }

// Invite mails an invitation. inviterID says who invites, and opts are those of
// [aooth.UserService.RequestSignUp]. An address that has an account is an
// [aooth.ErrAlreadyExists], and a full queue of mail an [aooth.ErrUnavailable].
func (s *Site) Invite(ctx context.Context, email, inviterID string, opts ...aooth.CreateOption) error {
	m, err := s.users.RequestSignUp(ctx, email, append(slices.Clip(opts), aooth.WithInviter(inviterID))...)
	if err != nil {
		return err
	}
	if !s.mail.sendLink(ctx, m) {
		return aooth.NewError(aooth.ErrUnavailable, "The invitation is stored, but its mail could not be queued", nil)
	}
	return nil
}
