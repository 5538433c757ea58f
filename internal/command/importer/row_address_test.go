package importer

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
)

func supabaseRow(fields string) string {
	return `{"id":"u1","email":"ann@example.org","encrypted_password":"HASH","email_confirmed_at":null,"last_sign_in_at":null` + fields + "}\n"
}

func TestAUserWhomSupabaseNeverLetInKeepsNothingToSignInWith(t *testing.T) {
	const identity = "provider_id,user_id,provider\n9,u1,github"
	for fields, want := range map[string]aooth.AccountData{
		``:                                  {Pending: true},
		`,"encrypted_password":"{\"k\":1}"`: {Pending: true},
		`,"banned_until":"infinity"`:        {},
		`,"email":"not an address"`:         {},
		`,"email":null,"phone":"12025550"`:  {},
	} {
		r := readOne(t, Options{}, supabaseRow(fields), identity)
		require.NoError(t, r.problem, fields)
		require.Equal(t, want, r.user.Account, fields)
		require.Equal(t, aooth.PasswordData{IsInitial: true}, r.user.Password, fields)
		require.Empty(t, r.user.Identities, fields)
		require.Contains(t, fmt.Sprint(r.warnings), "without the password")
	}
	for _, files := range [][]string{
		{supabaseRow(`,"email_confirmed_at":"2025-01-01"`)},
		{supabaseRow(`,"phone":"12025550","phone_confirmed_at":"2025-01-01"`)},
		{supabaseRow(`,"last_sign_in_at":"2025-01-01"`)},
		{supabaseRow(``), supabaseFactorsCSV + "u1,totp,verified,SECRET,"},
	} {
		u := readOne(t, Options{}, files...).user
		require.True(t, u.Account.Active && u.Password.Hash == someHash, files)
	}
}

func TestAUserWhoNeverConfirmedWithAllauthIsWarnedOf(t *testing.T) {
	address := func(verified bool) string {
		return fmt.Sprintf(`{"model":"account.emailaddress","fields":{"user":7,"email":"ann@example.org","verified":%t}}`, verified)
	}
	require.Contains(t, fmt.Sprint(readOne(t, Options{}, djangoWith(address(false))).warnings), "never confirmed")
	require.Empty(t, readOne(t, Options{}, djangoWith(address(true))).warnings)
	require.Empty(t, readOne(t, Options{}, djangoWith()).warnings)
}

func TestAnAddressGoesToTheUserWithThePasswordWhateverTheOrder(t *testing.T) {
	const social = `{"localId":"u1","email":"Ann@example.org","providerUserInfo":[{"providerId":"google.com","rawId":"9"}]}`
	for _, files := range [][]string{
		{supabaseRow(`,"is_sso_user":true,"email_confirmed_at":"2025-01-01"`) + supabaseRow(`,"id":"u2","email_confirmed_at":"2025-01-01"`)},
		{`{"user_id":"github|9","email":"ann@example.org"}`, auth0AnnHash},
		{social + "\n" + `{"localId":"u2","email":"ann@example.org","passwordHash":"AAAA"}`},
	} {
		rows := read(t, Options{Firebase: someFirebase}, files...)
		require.Len(t, rows, 2)
		first, second := rows[0].user, rows[1].user
		require.NoError(t, rows[0].problem)
		require.Equal(t, []string{first.ID, "", ""}, []string{first.Username, first.Email, first.Password.Hash}, files)
		require.Regexp(t, `"email":".nn@example.org"`, string(first.Extras))
		require.True(t, first.Account.Active)
		require.Equal(t, "ann@example.org", second.Email)
	}
	require.Equal(t, "Ann@example.org", readOne(t, Options{}, social).user.Email, "nobody else has it")
}

func TestAUserOfSingleSignOnHasNoAddressForAReset(t *testing.T) {
	for _, file := range []string{supabaseRow(`,"is_sso_user":"t"`), `{"user_id":"samlp|corp|ann","email":"ann@example.org"}`} {
		u := readOne(t, Options{}, file).user
		require.True(t, u.Account.Active && u.Email == "" && u.Username == u.ID, file)
		require.JSONEq(t, `{"email":"ann@example.org"}`, string(u.Extras))
	}
}
