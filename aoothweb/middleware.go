package aoothweb

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/aooth-go/aooth"
)

// renewedHeader takes a renewed session to a client without cookies, in an answer
// whose body is the application's.
const renewedHeader = "Aooth-Session"

type visitorKey struct{}

// An admitted visitor has passed the middleware.
type admitted struct {
	visitor
	isUser bool // signed in, with no gate shut
}

// Require lets only a signed-in user through to next, for whom no gate is shut. It
// sends a browser to sign in, or to the step that is due, and back again. Other
// clients get the error as JSON. A store's outage is a 503, and signs nobody out.
//
// Like [Site.RequireConfirmed] and [Site.Optional], it refuses a write that a
// browser sends from another origin.
func (s *Site) Require(next http.Handler) http.Handler { return s.guard(signedIn, next) }

// RequireConfirmed is [Site.Require] for what a stolen cookie must not be enough for.
// The user must have signed in or confirmed the session within ConfirmFor.
func (s *Site) RequireConfirmed(next http.Handler) http.Handler { return s.guard(confirmed, next) }

// Optional lets everybody through to next. [User] is nil there for a visitor who is
// not signed in, or for whom a gate is shut.
func (s *Site) Optional(next http.Handler) http.Handler { return s.guard(anyone, next) }

func (s *Site) guard(need access, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := s.words.withLanguage(r.Context(), r)
		who, err := s.visitorOf(r)
		if err == nil && (!who.isUser || need == confirmed) {
			err = who.checkAccess(need, noStep)
		}
		if err != nil {
			v := s.newVisit(w, r.WithContext(ctx))
			v.json = !wantsPage(r)
			s.harden(w.Header())
			v.fail(errorPage, err)
			return
		}
		w.Header().Add("Vary", "Cookie")
		next.ServeHTTP(w, r.WithContext(context.WithValue(ctx, visitorKey{}, who)))
	})
}

// visitorOf reads the store once, however many guards a request passes.
func (s *Site) visitorOf(r *http.Request) (*admitted, error) {
	if who, _ := r.Context().Value(visitorKey{}).(*admitted); who != nil && who.site == s {
		return who, nil
	}
	if s.origins.Check(r) != nil {
		return nil, errCrossOrigin
	}
	who := &admitted{visitor: visitor{site: s}}
	if err := who.identify(r.Context(), r); err != nil {
		return nil, err
	}
	who.isUser = who.user != nil && who.due() == noStep
	return who, nil
}

// User returns the signed-in user of a request that has passed [Site.Require],
// [Site.RequireConfirmed] or [Site.Optional]. It returns nil if there is none.
func User(ctx context.Context) *aooth.User {
	if who, _ := ctx.Value(visitorKey{}).(*admitted); who != nil && who.isUser {
		return who.user
	}
	return nil
}

// For returns the service as it acts for the session of a request; see
// [aooth.UserService.For]. For a visitor whom [Site.Require] would not let through,
// every change fails with [aooth.ErrSessionEnded].
//
// If a call renews the session's secret, the new one goes into the headers of w: as
// the cookie, or as Aooth-Session for a client without cookies. So make such calls
// before you write the answer, and one at a time.
func (s *Site) For(w http.ResponseWriter, r *http.Request) *aooth.UserService {
	who, err := s.visitorOf(r)
	if err != nil {
		slog.WarnContext(r.Context(), "aoothweb: For was called for a request that Require would refuse", "error", err)
	}
	if err != nil || !who.isUser {
		return s.users.For(&aooth.Session{})
	}
	who.current() // while the secret still matches the user that was read
	return who.self().OnRenewal(func(renewed aooth.Session) {
		w.Header().Set("Cache-Control", "no-store")
		if who.bearer {
			w.Header().Set(renewedHeader, renewed.Token())
		} else {
			s.cookies.set(w, sessionCookie, renewed.Token(), s.cookies.sessionLife)
		}
	})
}
