package aoothweb

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"time"
)

// The cookies that outlast a flow.
const (
	sessionCookie = "session"
	deviceCookie  = "device"  // keeps a stranger's wrong guesses from locking this browser out
	trustCookie   = "trust"   // stands in for the second factor
	browserCookie = "browser" // a random value that tells one browser from another

	longLife = 365 * 24 * time.Hour
)

// A cookieJar gives every cookie of the site the same attributes.
type cookieJar struct {
	secure      bool
	prefix      string
	sessionLife time.Duration
	notes       cipher.AEAD
	now         func() time.Time
}

func newCookieJar(key []byte, secure bool, sessionLife time.Duration, now func() time.Time) (*cookieJar, error) {
	j := &cookieJar{secure: secure, prefix: "aooth_", sessionLife: sessionLife, now: now}
	if secure {
		j.prefix = "__Host-aooth_" // which binds a cookie to this very host
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	j.notes, err = cipher.NewGCMWithRandomNonce(block)
	return j, err
}

func (j *cookieJar) get(r *http.Request, name string) string {
	cookie, err := r.Cookie(j.prefix + name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

func (j *cookieJar) set(w http.ResponseWriter, name, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Only localhost goes without Secure.
		Name: j.prefix + name, Value: value, Path: "/", MaxAge: int(life.Seconds()),
		HttpOnly: true, Secure: j.secure, SameSite: http.SameSiteLaxMode,
	})
}

func (j *cookieJar) erase(w http.ResponseWriter, name string) { j.set(w, name, "", -time.Second) }

// A note carries a T from one page to the next, in an encrypted cookie. Only forms
// need notes: a JSON client is given what it must send back.
type note[T any] struct {
	name string
	life time.Duration
	// private makes it open only for the session that it was written for, or else
	// only while nobody is signed in.
	private bool
}

type sealedNote[T any] struct {
	Value T
	Until int64
}

func (n note[T]) label(v *visit) []byte {
	if n.private && v.user != nil {
		return []byte(n.name + " " + v.current().ID + " " + v.user.ID)
	}
	return []byte(n.name)
}

func (n note[T]) write(v *visit, value T) {
	if v.json {
		return
	}
	jar := v.site.cookies
	var plain bytes.Buffer
	encoder := json.NewEncoder(&plain)
	encoder.SetEscapeHTML(false)                                           // a cookie holds 4 KiB
	_ = encoder.Encode(sealedNote[T]{value, jar.now().Add(n.life).Unix()}) // every T is plain data
	sealed := jar.notes.Seal(nil, nil, plain.Bytes(), n.label(v))          //nolint:gosec // The AEAD makes its own nonce.
	jar.set(v.w, n.name, base64.RawURLEncoding.EncodeToString(sealed), n.life)
}

func (n note[T]) read(v *visit) (value T, found bool) {
	jar := v.site.cookies
	sealed, err := base64.RawURLEncoding.DecodeString(v.cookie(n.name))
	if err != nil {
		return value, false
	}
	plain, err := jar.notes.Open(nil, nil, sealed, n.label(v))
	var opened sealedNote[T]
	if err != nil || json.Unmarshal(plain, &opened) != nil || jar.now().Unix() >= opened.Until {
		return value, false
	}
	return opened.Value, true
}

func (n note[T]) erase(v *visit) {
	if v.cookie(n.name) != "" {
		v.site.cookies.erase(v.w, n.name)
	}
}
