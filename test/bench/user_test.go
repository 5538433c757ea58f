package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// crowd gives a user all the devices, tokens and links that fit.
func crowd(b *testing.B, e *kit.Env, name string) {
	for range 50 {
		kit.Must(e.TrustDevice(e.Ctx, name, aooth.DeviceOptions{TTL: 30 * 24 * time.Hour, Name: "Firefox on Windows"}))
	}
	for range 10 {
		require.NoError(b, e.Try(name, kit.Password, aooth.WithKnownDevice("")))
	}
	for i := range 16 {
		kit.Must(e.IssueToken(e.Ctx, name, aooth.TokenPurpose(fmt.Sprint("purpose", i)), time.Hour))
	}
	for range 5 {
		e.Clock.Advance(time.Minute)
		kit.Must(e.RequestPasswordReset(e.Ctx, name))
		kit.Must(e.RequestLoginLink(e.Ctx, name))
		kit.Must(e.RequestEmailChange(e.Ctx, name, "new@example.org"))
	}
}

func BenchmarkCrowdedUserOverFreshUser(b *testing.B) {
	eachStore(b, func(b *testing.B, d sqlstore.Dialect) {
		e := kit.New(b, testdb.Store(b, d), defaultCost)
		e.Add("fresh", aooth.WithEmail("fresh@example.org"))
		e.Add("crowded", aooth.WithEmail("crowded@example.org"))
		crowd(b, e, "crowded")
		compare(b, login(b, e, "crowded", kit.Password, kit.OK), login(b, e, "fresh", kit.Password, kit.OK))
		u := e.Get("crowded")
		require.Equal(b, []int{50, 10, 16, 15}, []int{len(u.TrustedDevices), len(u.KnownDevices), len(u.Tokens), len(u.Tickets)})
		b.ReportMetric(float64(len(kit.Must(aooth.EncodeUser(u)))), "record-bytes")
	})
}
