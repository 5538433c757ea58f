package bench

import (
	"cmp"
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/secret"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

func withSessionsAndKeys(c *aooth.Config) {
	c.Sessions.Lifetime = 30 * 24 * time.Hour
	kit.Keys("k1")(c)
}

// signIn starts n sessions from as many browsers, and returns the last.
func signIn(e *kit.Env, name string, n int, opts ...aooth.LoginOption) (session aooth.Session) {
	const userAgent = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	for i := range n {
		client := aooth.WithClient(fmt.Sprint("203.0.113.", i), userAgent)
		session = kit.Must(e.Login(e.Ctx, name, kit.Password, append(opts, client)...)).Session
	}
	return session
}

// A sessionBench has one user, with a live session, on a SQL store.
type sessionBench struct {
	*kit.Env
	db      *sql.DB
	query   string
	session aooth.Session
}

func eachSessionBench(b *testing.B, run func(b *testing.B, s *sessionBench)) {
	for _, d := range testdb.Dialects {
		for _, n := range []int{1, 10} {
			b.Run(fmt.Sprint(d, "/sessions=", n), func(b *testing.B) {
				p, parameter := testdb.New(b, d).WAL(), "?"
				switch d {
				case sqlstore.Postgres:
					parameter = "$1"
				case sqlstore.MySQL: // so that the bare SELECT is one round trip too
					p = p.With("interpolateParams=true")
				}
				s := &sessionBench{db: p.Open(b), query: p.SQL("SELECT record FROM {p}users WHERE id = " + parameter)}
				s.Env = kit.New(b, p.Migrated(b, s.db), withSessionsAndKeys)
				s.Add("alice", aooth.WithEmail("alice@example.org"))
				if n == 1 {
					s.session = signIn(s.Env, "alice", n)
				} else {
					s.session = signIn(s.Env, "alice", n, aooth.WithKnownDevice(""))
					kit.Must(s.GenerateBackupCodes(s.Ctx, "alice", n))
					u := s.Get("alice")
					require.Equal(b, []int{n, n, n}, []int{len(u.Sessions), len(u.KnownDevices), len(u.BackupCodes)})
				}
				run(b, s)
				b.ReportMetric(float64(len(s.bareSelect(b, s.session.UserID))), "record-bytes")
			})
		}
	}
}

func (s *sessionBench) bareSelect(b *testing.B, id string) (record []byte) {
	if err := s.db.QueryRowContext(s.Ctx, s.query, id).Scan(&record); err != nil {
		b.Fatal(err)
	}
	return record
}

func BenchmarkCheckSessionOverBareSelect(b *testing.B) {
	eachSessionBench(b, func(b *testing.B, s *sessionBench) {
		compare(b, func() { kit.Must(s.CheckSession(s.Ctx, s.session)) }, func() { s.bareSelect(b, s.session.UserID) })
	})
}

// Each check is of another user, so nothing that was decoded or unsealed can be reused.
func BenchmarkFirstCheckSessionOverBareSelect(b *testing.B) {
	eachSessionBench(b, func(b *testing.B, s *sessionBench) {
		model := s.Get("alice")
		unseen := func() func() string {
			var users []*aooth.User
			return func() string {
				if len(users) == 0 {
					for range 1000 {
						u := model.Clone()
						u.ID, u.Email, u.EmailVerified = secret.UUID(), "", false
						u.Username = u.ID
						users = append(users, u)
					}
					require.NoError(b, cmp.Or(kit.Must(s.ImportUsers(s.Ctx, users))...))
				}
				id := users[0].ID
				users = users[1:]
				return id
			}
		}
		checked, selected := unseen(), unseen()
		compareTrials(b, func() time.Duration {
			session := aooth.Session{UserID: checked(), Stamp: s.session.Stamp}
			return timed(func() { kit.Must(s.CheckSession(s.Ctx, session)) })
		}, func() time.Duration {
			id := selected()
			return timed(func() { s.bareSelect(b, id) })
		})
	})
}

func BenchmarkLoginWithTwentySessionsOverFreshUser(b *testing.B) {
	eachStore(b, func(b *testing.B, d sqlstore.Dialect) {
		e := kit.New(b, testdb.Store(b, d), defaultCost, withSessionsAndKeys)
		e.Add("fresh")
		e.Add("busy")
		signIn(e, "busy", 20)
		compareTrials(b, clocked(func() { signIn(e, "busy", 1) }), func() time.Duration {
			var session aooth.Session
			took := timed(func() { session = signIn(e, "fresh", 1) })
			require.NoError(b, e.SignOut(e.Ctx, session))
			return took
		})
		require.Len(b, e.Get("busy").Sessions, 20)
	})
}
