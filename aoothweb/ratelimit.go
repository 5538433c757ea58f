package aoothweb

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// maxClients is how many addresses each half of a limiter remembers.
const maxClients = 10_000

// A limiter bounds what one client can ask for. The library limits the guesses at
// each account and the mail to it, but never sees who is asking.
//
// Buckets move from recent to older once a minute, or when recent is full, and are
// dropped at the next turn unless they were used. A bucket that has rested for a
// minute is full, which is as good as none.
type limiter struct {
	forms, pages int // per minute
	proxies      []netip.Prefix

	mu            sync.Mutex
	recent, older map[bucket]*rate.Limiter
	turned        time.Time
}

// A bucket is one client's forms, which can cost a hash or a mail, or else its pages.
type bucket struct {
	client netip.Prefix
	forms  bool
}

func newLimiter(formsPerMinute int, proxies []netip.Prefix) *limiter {
	forms := min(formsPerMinute, 100_000_000)
	return &limiter{forms: forms, pages: max(10*forms, 300), proxies: slices.Clone(proxies)}
}

// allow counts a request, and reports whether it is within the limit. An IPv6
// subscriber has a whole /64, so that is one client.
func (l *limiter) allow(from netip.Addr, isForm bool, now time.Time) bool {
	network, _ := from.Prefix(min(from.BitLen(), 64))
	key, perMinute := bucket{network, isForm}, l.pages
	if isForm {
		perMinute = l.forms
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if rested := now.Sub(l.turned); l.recent == nil || rested > time.Minute || len(l.recent) >= maxClients {
		l.older, l.recent, l.turned = l.recent, map[bucket]*rate.Limiter{}, now
		if rested >= 2*time.Minute {
			l.older = nil
		}
	}
	tokens := l.recent[key]
	if tokens == nil {
		if tokens = l.older[key]; tokens == nil {
			tokens = rate.NewLimiter(rate.Limit(perMinute)/60, perMinute)
		}
		l.recent[key] = tokens
	}
	return tokens.AllowN(now, 1)
}

// client returns the address of whoever made a request. Each trusted proxy adds one
// entry to the end of X-Forwarded-For; the client may have written the others.
func (l *limiter) client(r *http.Request) netip.Addr {
	from := parseIP(r.RemoteAddr)
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		next := parseIP(hop)
		if !l.trusts(from) || !next.IsValid() {
			break
		}
		from = next
	}
	return from
}

// trusts takes a peer without an address, as on a Unix socket, for one of the proxies.
func (l *limiter) trusts(peer netip.Addr) bool {
	return slices.ContainsFunc(l.proxies, func(p netip.Prefix) bool { return !peer.IsValid() || p.Contains(peer) })
}

func parseIP(s string) netip.Addr {
	s = strings.TrimSpace(s)
	addr, _ := netip.ParseAddr(s)
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone("")
}
