package importer

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func TestRowsOfJSONAreReadAsTheTableThatTheyAre(t *testing.T) {
	opts := columns("id=id", "signIn=user_name", "hash=hash", "inactiveIfSet=gone", "extra=tags")
	want := read(t, opts, "id,user_name,hash,gone,tags\n12345678901234567890,Zoë,\"HASH\",,\"[1,2]\"\n2,密,,2025-01-01,")
	const first, second = `{"id":12345678901234567890,"user_name":"Zoë","hash":"HASH","gone":null,"tags":[1, 2]}`, `{"id":2,"user_name":"密","gone":"2025-01-01"}`
	for _, file := range []string{
		"[" + first + "," + second + "]", first + "\n" + second, `{"users":[` + first + "," + second + "]}",
		first + `{"ID":{"$numberLong":"2"},"userName":" 密","hash":null,"Gone":{"$date":"2025-01-01"},"tags":[]}`,
	} {
		got := read(t, opts, file)
		require.Len(t, got, 2)
		for i, r := range got {
			require.NoError(t, r.problem, file)
			require.Equal(t, want[i].user, r.user, file)
		}
	}
	require.Contains(t, caveats(t, columns("signIn=user_name", "hash=hash"), first), "not read: gone, id, tags")
}

func TestAFieldThatOnlyTheLastRowHasStillCounts(t *testing.T) {
	rows := read(t, columns("signIn=name", "inactiveIfSet=banned"),
		strings.Repeat(`{"name":"ann"}`+"\n", 5000)+`{"name":"bo","banned":1}`+"\n"+`{"name":"cy","otpSecret":"x"}`+"\n7")
	require.True(t, rows[0].user.Account.Active)
	require.False(t, rows[5000].user.Account.Active)
	require.ErrorContains(t, rows[5001].problem, "--allow-mfa-loss")
	require.ErrorContains(t, rows[5002].problem, "not a JSON object")
}

func TestSupabasesTablesAreJoinedInAnyForm(t *testing.T) {
	files := []string{
		supabaseRow(`,"email_confirmed_at":"2025-01-01","raw_app_meta_data":{"role": "a"}`),
		`[{"user_id":"u1","email":"ann@example.org","provider":"github","provider_id":"9"}]`,
		`[{"user_id":"u1","factor_type":"totp","status":"verified","secret":"SECRET"}]`,
		"user_id,credential_id,public_key\nu1,\\x00,\\x00",
	}
	r := readOne(t, Options{}, files...)
	require.NoError(t, r.problem)
	require.Equal(t, []string{someHash, "9", kit.TOTPSecret}, []string{r.user.Password.Hash, r.user.Identities[0].Subject, r.user.MFA.Methods[0].Value})
	require.JSONEq(t, `{"app_metadata":{"role":"a"}}`, string(r.user.Extras))
	require.Equal(t, []warning{{text: passkeyLeftOut}}, r.warnings)
	require.Contains(t, caveats(t, Options{}, files[:3]...), "passkeys are not carried over")
	require.Contains(t, caveats(t, Options{}, files[3], files[0]), "passkeys are not carried over")
}

func TestOnlyAColumnOfAnOptionalFeatureMayBeAbsent(t *testing.T) {
	require.Contains(t, caveats(t, columns("signIn=name", "inactiveIfSet=deleted_at"), "name,age\nann,3"), "no column deleted_at")
	for column, file := range map[string]string{"inactiveIfSet=deleted_at": "name,is_deleted\nann,t", "inactiveIfSet=baned": "name,banned\nann,t"} {
		_, err := open(t, columns("signIn=name", column), file)
		require.ErrorContains(t, err, "has no column")
	}
}

func TestAnHtpasswdFileIsReadHoweverItWasSaved(t *testing.T) {
	const clean = "Zoë:HASH\nbo@example.org:{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=\n"
	requireSameUsers(t, Options{}, strings.ReplaceAll(clean, "HASH", someHash), map[string]string{
		"comments":         "# staff, 2025: all\n" + strings.ReplaceAll(clean, "\n", ":a comment\n#cy:HASH\n"),
		"carriage returns": strings.ReplaceAll(clean, "\n", "\r"),
	})
	rows := read(t, Options{}, clean+"HASH\ncy:HASH:19000:0:99999:7::1:\n1,di,\"HASH\",12:00")
	require.Equal(t, someHash, rows[0].user.Password.Hash)
	require.Len(t, rows, 5)
	for _, r := range rows[2:] {
		require.ErrorContains(t, r.problem, "not a name, a colon and a hash")
		require.Empty(t, r.user.Username)
	}
}

func TestSQLIsNamedAsSQL(t *testing.T) {
	for _, file := range []string{
		"INSERT INTO auth.users (aud, id, encrypted_password, email_confirmed_at, role)\nVALUES ('a', 'u1', 'HASH', now(), 'r');",
		"--\n-- PostgreSQL database dump\n--\nSET row_security = off;\nCOPY auth.users (id, email) FROM stdin;\n1\ta@example.org\n\\.",
		"/*M!999999\\- enable the sandbox mode */\nDROP TABLE IF EXISTS `users`;\nCREATE TABLE `users` (id int);",
		"PRAGMA foreign_keys=OFF;\r\nBEGIN TRANSACTION;\r\ninsert or ignore into users values(1);",
	} {
		for _, opts := range []Options{{}, columns("signIn=email"), {Format: "supabase"}} {
			_, err := open(t, opts, file)
			require.ErrorContains(t, err, "is SQL, which is not read: load it into a database")
		}
	}
	for _, file := range []string{"name,note\nann,\"try\nINSERT INTO t VALUES (1);\"", "Set of users\nname,note\nann,"} {
		require.Equal(t, "ann", readOne(t, columns("signIn=name"), file).user.Username)
	}
}
