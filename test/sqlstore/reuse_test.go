package sqlstore_test

import (
	"cmp"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// These tests are of what CheckSession reuses: the store's decoded records, and
// the service's opened secrets.

func recordedAndSealed(c *aooth.Config) {
	c.Sessions.Lifetime = time.Hour
	kit.Keys("k1")(c)
}

// checkedOnce returns a session of alice, whose ID is 1, that e has checked.
func checkedOnce(e *kit.Env) aooth.Session {
	e.Add("alice", aooth.WithID("1"), aooth.WithExtras(map[string]string{"plan": "free"}))
	session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
	kit.Must(e.CheckSession(e.Ctx, session))
	return session
}

func TestEveryCheckSessionReadsTheDatabaseAndSeesAnyChangedByte(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		store, verbsOf := verbSpy(t, p)
		e, db := kit.New(t, store, recordedAndSealed), p.Open(t)
		session := checkedOnce(e)
		require.Equal(t, []string{"SELECT"}, verbsOf(func() { kit.Must(e.CheckSession(e.Ctx, session)) }))

		// Neither the length nor the revision changes.
		exec(t, p, db, "UPDATE {p}users SET record = replace(record, 'free', 'paid')")
		require.JSONEq(t, `{"plan":"paid"}`, string(kit.Must(e.CheckSession(e.Ctx, session)).Extras))

		rival := e.Over(p.Store(t), recordedAndSealed)
		require.NoError(t, rival.SignOut(e.Ctx, session))
		kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, session)))
		require.NoError(t, rival.DeleteUser(e.Ctx, "alice"))
		kit.Fails(t, aooth.ErrNotFound, kit.Err(e.GetUserByID(e.Ctx, "1")))
	})
}

func TestWhatOneKeyOpenedServesNoOtherKeyOrPlace(t *testing.T) {
	e := kit.New(t, testdb.Store(t, sqlstore.SQLite), recordedAndSealed)
	session := checkedOnce(e)
	for _, keys := range [][]aooth.Key{nil, {kit.Key("k2")}, {{ID: "k1", Secret: kit.Key("k2").Secret}}} {
		other := e.Over(e.Store, recordedAndSealed, func(c *aooth.Config) { c.EncryptionKeys = keys })
		kit.Fails(t, aooth.ErrInternal, kit.Err(other.CheckSession(e.Ctx, session)))
	}
	e.Tamper("1", func(u *aooth.User) { u.Password.History, u.Password.Hash = []string{u.Password.Hash}, "" })
	kit.Fails(t, aooth.ErrInternal, kit.Err(e.CheckSession(e.Ctx, session)))
}

func TestUserOfCheckSessionIsTheCallersOwn(t *testing.T) {
	e := kit.New(t, testdb.Store(t, sqlstore.SQLite), recordedAndSealed)
	e.Add("alice", aooth.WithExtras(map[string]string{"plan": "free"}))
	session := kit.Must(e.Login(e.Ctx, "alice", kit.Password)).Session
	want := e.Get("alice")
	checkAndScribble := func(int) error {
		u, err := e.CheckSession(e.Ctx, session)
		if assert.Equal(t, want, u) {
			u.Username, u.Handles[0], u.Extras[2], u.Sessions[0].Hash, u.Sessions[0].Methods[0] = "x", "x", 'x', "x", "x"
		}
		return err
	}
	require.NoError(t, checkAndScribble(0)) // the first sight
	require.Equal(t, kit.Tally{kit.OK: 50}, kit.Race(50, checkAndScribble))
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestWhatIsReusedStaysWithinItsBytes(t *testing.T) {
	const users, bound = 1200, float64((16 + 8) << 20)
	e := kit.New(t, testdb.Store(t, sqlstore.SQLite), recordedAndSealed)
	e.Add("model")
	kit.Must(e.GenerateBackupCodes(e.Ctx, "model", 20))
	for range 20 {
		require.NoError(t, e.Try("model", kit.Password, aooth.WithKnownDevice("")))
	}
	model := e.Get("model")
	batch := make([]*aooth.User, users)
	for i := range batch {
		batch[i] = model.Clone()
		batch[i].ID, batch[i].Username = fmt.Sprint(i), fmt.Sprint("user", i)
	}
	require.NoError(t, cmp.Or(kit.Must(e.ImportUsers(e.Ctx, batch))...))

	before := liveHeap()
	for i := range users {
		kit.Must(e.GetUserByID(e.Ctx, fmt.Sprint(i)))
	}
	grown := liveHeap() - before
	require.Less(t, grown, bound)
	require.Greater(t, grown, bound*2/3, "too few users to fill both")
	runtime.KeepAlive(e)
}
