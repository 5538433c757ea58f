package aoothweb

import (
	"net/http"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func TestOneClientsFloodStopsOnlyThatClient(t *testing.T) {
	s := newSite(t, func(c *Config) { c.FormsPerMinute = 2 })
	flood, other := s.visitor(), s.visitor()
	other.from = "192.0.2.2:1234"
	for range 5 {
		flood.logIn("nobody", "wrong")
	}
	refused := flood.logIn("alice", "wrong")
	require.Equal(t, http.StatusTooManyRequests, refused.Code)
	require.NotEmpty(t, refused.Header().Get("Retry-After"))
	require.Zero(t, s.Failures("alice"))
	require.Equal(t, "/", other.logIn("alice", kit.Password).to())
	require.Equal(t, "429 RATE_LIMITED", flood.call("/forgot", "username", "alice").outcome())
	s.Clock.Advance(time.Minute)
	require.Equal(t, "/", flood.logIn("alice", kit.Password).to())
}

func TestAClientCannotChooseItsAddress(t *testing.T) {
	l := newLimiter(2, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})
	for _, c := range []struct{ from, forwarded, want string }{
		{"192.0.2.1:1", "198.51.100.1", "192.0.2.1"},
		{"[::ffff:192.0.2.1]:1", "", "192.0.2.1"},
		{"10.0.0.1:1", "203.0.113.9, 198.51.100.1", "198.51.100.1"},
		{"10.0.0.1:1", "10.0.0.3, 198.51.100.1, 10.0.0.2", "198.51.100.1"},
		{"10.0.0.1:1", "198.51.100.1:443", "198.51.100.1"},
		{"10.0.0.1:1", "203.0.113.9, unknown", "10.0.0.1"},
		{"10.0.0.1:1", "", "10.0.0.1"},
		{"@", "198.51.100.1", "198.51.100.1"},
	} {
		r := &http.Request{RemoteAddr: c.from, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}
		require.Equal(t, c.want, l.client(r).String())
	}
}

func TestOneIPv6SubscriberIsOneClient(t *testing.T) {
	l, now := newLimiter(1, nil), time.Now()
	allow := func(from string) bool { return l.allow(netip.MustParseAddr(from), true, now) }
	require.Equal(t, []bool{true, false, true}, []bool{allow("2001:db8::1:2:3:4"), allow("2001:db8::5"), allow("2001:db8:0:1::5")})
}

func TestAClientThatHasGoneQuietIsForgotten(t *testing.T) {
	l, now, from := newLimiter(2, nil), time.Now(), netip.MustParseAddr("192.0.2.1")
	require.Equal(t, []bool{true, true, false}, []bool{l.allow(from, true, now), l.allow(from, true, now), l.allow(from, true, now)})
	l.allow(from.Next(), true, now.Add(2*time.Minute))
	require.Equal(t, 1, len(l.recent)+len(l.older))
}

func TestAMillionAddressesNeitherFillMemoryNorFreeABusyClient(t *testing.T) {
	l, now, busy, from := newLimiter(1, nil), time.Now(), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("10.0.0.0")
	for i := range 1_000_000 {
		if i%1000 == 0 {
			require.Equal(t, i == 0, l.allow(busy, true, now))
			require.LessOrEqual(t, len(l.recent)+len(l.older), 2*maxClients)
		}
		from = from.Next()
		l.allow(from, true, now)
	}
}

func TestTheMemoryOfDoubleClicksIsBounded(t *testing.T) {
	s := newSite(t, func(c *Config) { c.FormsPerMinute = 10 * maxClicks })
	c := s.visitor()
	for i := range 2 * maxClicks {
		c.post("/logout", "once", strconv.Itoa(i))
	}
	require.Len(t, s.app.clicks.byKey, maxClicks)
	s.Clock.Advance(time.Minute)
	page := c.post("/login", "once", "last", "username", string(make([]byte, 40_000)))
	require.Len(t, s.app.clicks.byKey, 1)
	require.Less(t, page.Body.Len(), 8<<10)
}
