// Package aoothweb is a whole account site: pages, a JSON API and middleware over
// an [aooth.UserService]. It has sign-up by e-mail, sign-in by password, passkey,
// link or an outside provider, second factors, a list of sessions, and the download
// and deletion of an account.
//
//	site, err := aoothweb.New(store, aooth.RecommendedConfig(), aoothweb.Config{
//		URL: "https://example.com/auth", Name: "Example", Key: key, Send: send,
//	})
//	if err != nil {
//		return err
//	}
//	defer site.Close()
//
//	mux.Handle("/auth/", site)
//	mux.Handle("/", site.Require(app))
//	mux.Handle("/billing/", site.RequireConfirmed(billing))
//
// # In your handlers
//
// Behind [Site.Require], [Site.RequireConfirmed] or [Site.Optional], [User] returns
// who is signed in, and [Site.For] the service that acts for them. [Site.Users] and
// [Site.Invite] are for administrators.
//
// # Forms and JSON
//
// One set of routes serves both. A request with a JSON Content-Type or Accept gets
// JSON and never a redirect; openapi.yaml, beside this package's source, describes
// it. Browsers keep the session in a cookie. A client without cookies adds
// "bearer": true to each step of a sign-in, and sends Authorization: Bearer.
//
// # Another look or language
//
// See the Templates, Languages and Translate of [Config]. Package
// [github.com/aooth-go/aooth/aoothweb/openid] adds OpenID Connect.
//
// Faults of the store and of mail are logged through the default logger of [log/slog].
package aoothweb
