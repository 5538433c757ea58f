package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

func TestAnOperatorNeedsNeitherTheKeysNorTheNormaliser(t *testing.T) {
	testdb.Each(t, func(t *testing.T, p testdb.Place) {
		s := at(t, p)
		e := s.service(kit.Keys("k1"), func(c *aooth.Config) { c.NormalizeUsername = func(name string) string { return "t1/" + name } })
		e.Clock.Set(time.Now())
		e.Add("ann", aooth.WithID("1"))
		session := func() aooth.Session { return kit.Must(e.Login(e.Ctx, "ann", kit.Password)).Session }
		do := func(args ...string) string {
			return s.out(append([]string{"users", args[0], "--id", "1"}, args[1:]...)...)
		}

		locked := do("lock", "--reason", "review", "--for", "1h")
		require.Equal(t, `locked "ann" (ID "1") until `+when(e.Get("ann").Account.LockEnds)+"\n", locked)
		require.Equal(t, "review", kit.Fails(t, aooth.ErrLocked, e.Try("ann", kit.Password)).Details["reason"])
		require.Regexp(t, `Status +active,locked\nLock reason +review\n(.*\n)*Password +sealed`, do("show"))
		do("unlock")
		for _, ending := range []string{"sign-out", "deactivate"} {
			before := session()
			do(ending)
			kit.Fails(t, aooth.ErrSessionEnded, kit.Err(e.CheckSession(e.Ctx, before)))
		}
		kit.Fails(t, aooth.ErrInactive, e.Try("ann", kit.Password))
		do("activate")

		e.AddTOTP("ann")
		e.SendCode("ann", "sms", true)
		kit.Must(e.GenerateBackupCodes(e.Ctx, "ann", 2))
		do("remove-mfa", "--method", "sms", "--yes")
		require.Len(t, e.Get("ann").BackupCodes, 2)
		require.NoError(t, e.VerifyMFA(e.Ctx, "ann", e.Code(kit.TOTPSecret)))
		do("remove-mfa", "--yes")
		require.Empty(t, e.Get("ann").BackupCodes)
		require.NotZero(t, session())
		require.True(t, strings.HasPrefix(s.stored()[0].Password.Hash, "$sealed$"))

		require.JSONEq(t, `{"done":"delete","id":"1","username":"ann"}`, do("delete", "--yes", "--json"))
		require.Empty(t, s.stored())
	})
}

func TestWhatCannotBeUndoneIsAskedFirst(t *testing.T) {
	s := newShell(t)
	e := s.service()
	e.Add("ann", aooth.WithEmail("ann@example.org"))
	e.AddTOTP("ann")
	for _, s.stdin = range []string{"", "\n", "no\n"} {
		require.Contains(t, s.log(2, "users", "delete", "ANN"), `Delete "ann" (ID`)
		require.Contains(t, s.log(2, "users", "remove-mfa", "ann"), "--yes")
	}
	require.Contains(t, s.log(1, "users", "delete", "--yes", "ann", "nobody"), `no user has the name "nobody"`)
	require.Len(t, e.Get("ann").MFA.Methods, 1)
	s.stdin = "y\n"
	s.out("users", "delete", "Ann@example.org", "ann")
	require.Empty(t, s.stored())
}

func TestANameReachesItsOwnUserWhereCaseCounts(t *testing.T) {
	s := newShell(t)
	e := s.service(func(c *aooth.Config) { c.NormalizeUsername = aooth.ExactUsername })
	e.Add("ann")
	e.Add("Ann")
	s.out("users", "delete", "--yes", "Ann")
	s.log(1, "users", "delete", "--yes", "--exact-usernames", "Ann")
	require.Equal(t, "ann", s.stored()[0].Username)
}

func TestListAndCountTakeFilters(t *testing.T) {
	s := newShell(t)
	e := s.service(kit.Keys("k1"))
	for _, name := range []string{"ann", "anton", "bo"} {
		e.Add(name, aooth.WithID(name))
	}
	require.NoError(t, e.LockAccount(e.Ctx, "anton", "", 0))
	require.NoError(t, e.LockAccount(e.Ctx, "ann", "", time.Minute)) // long over, by the real clock
	require.NoError(t, e.DeactivateAccount(e.Ctx, "bo"))
	for filter, want := range map[string][]string{"--locked": {"anton"}, "--inactive": {"bo"}, "--prefix=AN": {"ann", "anton"}, "--pending": nil} {
		var users []aooth.User
		require.NoError(t, json.Unmarshal([]byte(s.out("users", "list", "--json", filter)), &users))
		require.Len(t, users, len(want), filter)
		for i, u := range users {
			require.Equal(t, want[i], u.Username)
		}
		require.Equal(t, fmt.Sprintln(len(want)), s.out("users", "count", filter))
	}
	require.Equal(t, `ID     USERNAME  EMAIL  STATUS         FACTORS  LAST SIGN-IN
ann    ann       -      active         -        -
anton  anton     -      active,locked  -        -
`, s.out("users", "list", "--limit", "2"))
	require.JSONEq(t, `{"count":3}`, s.out("users", "count", "--json"))
}

func TestOutputShowsNoSecretAndCannotDriveTheTerminal(t *testing.T) {
	const hostile = "a\x1b[2J\r\n\t\u009b\u202e\u3164\U000e0041z"
	s := newShell(t)
	e := s.service()
	u := e.Add("ann", aooth.WithID("1"), aooth.WithExtras(map[string]string{"note": hostile}))
	e.AddTOTP("ann")
	quoted := string(kit.Must(json.Marshal(hostile)))
	all := s.log(1, "import", write(t, `{"email":`+quoted+`}`)) + s.log(0, "import", write(t, `{"email":"b@example.org","app_metadata":{},`+quoted+`:1}`))
	e.Tamper("1", func(u *aooth.User) {
		u.Username, u.Account.Locked, u.Account.LockReason = "a\u202e\u3164z", true, hostile
	})
	all += s.log(2, "users", "delete", "ann") + s.log(2, "import", hostile)
	for _, args := range [][]string{{"list"}, {"show", "ann"}, {"unlock", "ann"}} {
		for _, form := range []string{"--json", "--json=false"} {
			all += s.out(append(append([]string{"users"}, args...), form)...)
		}
	}
	require.False(t, strings.ContainsAny(all, "\x1b\r\t\u009b\u202e\u3164\U000e0041"), "%q", all)
	for _, secret := range []string{u.Password.Hash[len(u.Password.Hash)-20:], kit.TOTPSecret, e.Get("ann").SecurityStamp} {
		require.NotContains(t, all, secret)
	}
	var shown struct{ Extras struct{ Note string } }
	require.NoError(t, json.Unmarshal([]byte(s.out("users", "show", "ann", "--json")), &shown))
	require.Equal(t, hostile, shown.Extras.Note)
}

func TestSchemaKeepsTheTablesApart(t *testing.T) {
	s := at(t, testdb.New(t, sqlstore.Postgres))
	db, schema := s.Open(t), s.Prefix+"tenant"
	kit.Must(db.Exec("CREATE SCHEMA " + schema))
	t.Cleanup(func() { kit.Must(db.Exec("DROP SCHEMA " + schema + " CASCADE")) })
	require.Contains(t, s.out(append(importTable(t, "1,ann,,"), "--schema", schema, "--dry-run")...), "1 to import")
	s.out(append(importTable(t, "1,ann,,"), "--schema", schema)...)
	require.Equal(t, "1\n", s.out("users", "count", "--schema", schema))
	require.Contains(t, s.log(2, "users", "count"), "no tables")
}
