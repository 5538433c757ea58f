package importer

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/scrypt"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passhash"
)

func TestAFactorThatCannotBeCarriedRefusesItsUser(t *testing.T) {
	for name, c := range map[string]struct {
		opts  Options
		files []string
	}{
		"Firebase's authenticator": {files: []string{`{"users":[{"localId":"f1","email":"ann@example.org","mfaInfo":[{"totpInfo":{}}]}]}`}},
		"Auth0's profile":          {files: []string{`{"user_id":"auth0|a1","email":"ann@example.org","multifactor":["guardian"]}`, auth0AnnHash}},
		"Auth0's short secret":     {files: []string{`[{"email":"ann@example.org","mfa_factors":[{"totp":{"secret":"AAAA"}}]}]`}},
		"Keycloak's HOTP":          {files: []string{keycloakWith("otp", `{"value":"12345678901234567890"}`, `{"subType":"hotp"}`)}},
		"Keycloak's security key":  {files: []string{keycloakWith("webauthn", `{}`, `{}`)}},
		"Keycloak's ten digits":    {files: []string{keycloakWith("otp", `{"value":"12345678901234567890"}`, `{"subType":"totp","digits":10,"period":30,"algorithm":"HmacSHA1"}`)}},
		"Keycloak's flag alone":    {files: []string{`{"users":[{"id":"k1","username":"ann","totp":true,"credentials":[]}]}`}},
		"Supabase's encrypted one": {files: []string{supabaseAnn, supabaseFactorsCSV + `u1,totp,verified,"{""key_id"":""k"",""data"":""AAAA""}",`}},
		"Supabase's security key":  {files: []string{supabaseFactorsCSV + "u1,webauthn,verified,,", supabaseAnn}},
		"Clerk's damaged secret":   {files: []string{clerkCSV + "c1,ann,,,0189,,"}},
		"django-otp's HOTP":        {files: []string{djangoWith(`{"model":"otp_hotp.hotpdevice","pk":1,"fields":{"user":7,"confirmed":true}}`)}},
		"django-otp's own epoch":   {files: []string{djangoWith(djangoTOTP(`,"t0":15`))}},
		"django-otp's drift":       {files: []string{djangoWith(djangoTOTP(`,"drift":4`))}},
		"django-allauth's":         {files: []string{djangoWith(`{"model":"mfa.authenticator","pk":1,"fields":{"user":["ann"],"type":"totp"}}`)}},
		"django-otp's codes alone": {files: []string{djangoWith(`{"model":"otp_static.staticdevice","pk":1,"fields":{"user":7,"confirmed":true}}`,
			`{"model":"otp_static.statictoken","pk":1,"fields":{"device":1,"token":"abcd2345"}}`)}},
		"a device by another name":  {files: []string{djangoWith(`{"model":"django_otp_webauthn.webauthncredential","fields":{"user":7,"name":"key","confirmed":true}}`)}},
		"a number that is no phone": {files: []string{djangoWith(`{"model":"cards.card","fields":{"user":7,"name":"grid","confirmed":true,"number":"12"}}`)}},
		"django-trench's":           {files: []string{djangoWith(`{"model":"trench.mfamethod","fields":{"user":7,"name":"app","secret":"x","is_primary":true,"is_active":true}}`)}},
		"django-mfa2's":             {files: []string{djangoWith(`{"model":"mfa.user_keys","fields":{"username":"ann","key_type":"TOTP","properties":{},"enabled":true}}`)}},
		"a field of Django's user":  {files: []string{strings.Replace(djangoAnn, `"is_active"`, `"otp_secret":"x","is_active"`, 1)}},
		"an unknown field of Auth0": {files: []string{strings.Replace(auth0AnnHash, `"connection"`, `"twoFactorEnabled":true,"connection"`, 1)}},
		"an older Keycloak's HOTP":  {files: []string{keycloakAnn(`"credentials":[{"type":"hotp","hashedSaltedValue":"12345678901234567890"}]`)}},
		"a key with a point":        {files: []string{djangoWith(`{"model":"otp_hotp.hotpdevice","pk":1,"fields":{"user":7.0,"confirmed":1.0}}`)}},
		"Fortify's column":          {columns("signIn=email"), []string{"email,two_factor_secret\nann@example.org,eyJpdiI6"}},
		"a flag alone":              {columns("signIn=email", "mfaIfSet=x"), []string{"email,x\nann@example.org,t"}},
	} {
		t.Run(name, func(t *testing.T) {
			require.ErrorContains(t, readOne(t, c.opts, c.files...).problem, "--allow-mfa-loss")
			c.opts.AllowMFALoss = true
			r := readOne(t, c.opts, c.files...)
			require.NoError(t, r.problem)
			require.Empty(t, r.user.MFA.Methods)
			require.Contains(t, fmt.Sprint(r.warnings), "imported without a second factor")
		})
	}
}

func TestAUserWhoKeepsAFactorIsWarnedOfTheOthers(t *testing.T) {
	r := readOne(t, Options{}, djangoWith(djangoTOTP(`,"key":"00000000000000000000"`), djangoTOTP(`,"last_t":55`)))
	require.NoError(t, r.problem)
	require.Len(t, r.user.MFA.Methods, 1)
	require.Equal(t, kit.TOTPSecret, r.user.MFA.Methods[0].Value, "the one that was used last")
	require.EqualValues(t, 55, r.user.MFA.Methods[0].LastUsedWindow, "a used code stays used")
	require.Contains(t, fmt.Sprint(r.warnings), "loses a further totp method")
}

func TestADeviceOfDjangoIsKnownByItsFields(t *testing.T) {
	r := readOne(t, Options{}, djangoWith(strings.Replace(djangoTOTP(`,"name":"phone"`), "otp_totp.totpdevice", "accounts.app", 1)))
	require.Equal(t, kit.TOTPSecret, r.user.MFA.Methods[0].Value)
	r = readOne(t, Options{}, djangoWith(`{"model":"a.key","fields":{"user":7,"name":"key","confirmed":false}}`,
		`{"model":"a.method","fields":{"user":7,"secret":"x","is_primary":false,"is_active":false}}`, `{"model":"shop.order","fields":{"user":7,"confirmed":true}}`))
	require.NoError(t, r.problem, "none of these is in force")
}

func TestCodesByMessageComeAlong(t *testing.T) {
	for want, files := range map[[2]string][]string{
		{"sms", "+12025550100"}:      {supabaseAnn, supabaseFactorsCSV + "u1,phone,verified,,12025550100"},
		{"sms", "+12025550101"}:      {djangoWith(`{"model":"phonenumber.phonedevice","pk":1,"fields":{"user":7,"confirmed":true,"number":"+12025550101","method":"sms"}}`)},
		{"email", "ann@example.org"}: {djangoWith(`{"model":"otp_email.emaildevice","pk":1,"fields":{"user":["ann"],"confirmed":true,"email":null}}`)},
	} {
		require.Equal(t, []aooth.MFAMethod{{Name: want[0], Value: want[1], Confirmed: true}}, readOne(t, Options{}, files...).user.MFA.Methods)
	}
}

func TestAFormatThatCannotShowFactorsSaysSo(t *testing.T) {
	for _, file := range []string{
		firebaseRow(nil), `{"users":[{"localId":"f1"}]}`, auth0AnnHash, `[{"email":"ann@example.org"}]`, supabaseAnn, clerkCSV + "c1,ann,,,,,", djangoWith(),
	} {
		require.Contains(t, caveats(t, Options{}, file), "with the password alone", file)
	}
	require.Contains(t, caveats(t, columns("signIn=name"), "name,age\nann,3"), "with the password alone")
	require.Contains(t, caveats(t, columns("signIn=name"), "name,age\nann,3"), "not read: age")
	require.NotContains(t, caveats(t, Options{}, supabaseAnn, supabaseFactorsCSV), "with the password alone")
	require.Empty(t, caveats(t, Options{}, djangoWith(djangoTOTP(""))))
}

func TestHashesThatComeInPartsVerify(t *testing.T) {
	const password, salt = "pässword", "NaCl-NaCl"
	sum := func(s string) []byte { b := sha256.Sum256([]byte(s)); return b[:] }
	mac := hmac.New(sha256.New, []byte(salt))
	mac.Write([]byte(password))
	derived := b64(kit.Must(pbkdf2.Key(sha256.New, password, []byte(salt), 10, 32)))
	auth0 := func(format string, args ...any) string {
		return `[{"email":"ann@example.org","custom_password_hash":{` + fmt.Sprintf(format, args...) + `}}]`
	}
	for _, file := range []string{
		auth0(`"algorithm":"sha256","hash":{"value":"%x","encoding":"hex"}`, sum(password)),
		auth0(`"algorithm":"sha256","hash":{"value":"%x","encoding":"hex"},"salt":{"value":%q}`, sum(salt+password), salt),
		auth0(`"algorithm":"sha256","hash":{"value":%q,"encoding":"base64"},"salt":{"value":"%x","encoding":"hex","position":"suffix"}`, b64(sum(password+salt)), salt),
		auth0(`"algorithm":"hmac","hash":{"value":"%x","encoding":"hex","digest":"sha256","key":{"value":%q}}`, mac.Sum(nil), salt),
		auth0(`"algorithm":"scrypt","cost":16,"keylen":32,"hash":{"value":"%x","encoding":"hex"},"salt":{"value":%q}`,
			kit.Must(scrypt.Key([]byte(password), []byte(salt), 16, 8, 1, 32)), salt),
		clerkCSV + fmt.Sprintf("c1,ann,,,,%x,sha256", sum(password)),
		clerkCSV + fmt.Sprintf("c1,ann,,,,pbkdf2_sha256$10$%s$%s,pbkdf2_sha256", b64([]byte(salt)), derived),
	} {
		r := readOne(t, Options{}, file)
		require.NoError(t, r.problem)
		require.True(t, kit.Must(passhash.Hasher{}.Verify(r.user.Password.Hash, password)), file)
	}
	r := readOne(t, columns("signIn=user_login", "hash=user_pass"), "user_login,user_pass\nann,5f4dcc3b5aa765d61d8327deb882cf99")
	require.True(t, kit.Must(passhash.Hasher{}.Verify(r.user.Password.Hash, "password")))
}

func TestAPasswordThatCannotBeCarriedRefusesItsUser(t *testing.T) {
	for _, file := range []string{
		`{"users":[{"localId":"f1","passwordHash":"UkVEQUNURUQ="}]}`,
		`[{"email":"a@example.org","custom_password_hash":{"algorithm":"md4","hash":{"value":"00","encoding":"hex"}}}]`,
		`[{"email":"a@example.org","custom_password_hash":{"algorithm":"bcrypt","hash":{"value":"HASH"},"salt":{"value":"x"}}}]`,
		`[{"email":"a@example.org","custom_password_hash":{"algorithm":"argon2","hash":{"value":"HASH"},"password":{"encoding":"utf16le"}}}]`,
		`{"user_id":"auth0|a1","email":"a@example.org"}`,
		`{"users":[{"id":"k1","username":"ann","federationLink":"ldap","credentials":[]}]}`,
		keycloakAnn(`"credentials":[{"type":"password","algorithm":"pbkdf2","salt":"AAAA","hashedSaltedValue":"AAAA"}]`),
		clerkCSV + `c1,ann,,,,"HASH",bcrypt_peppered`,
		supabaseUsersCSV + `u1,a@example.org,"{""key_id"":""k""}",2025-01-01,,,,`,
	} {
		require.ErrorContains(t, readOne(t, Options{Firebase: someFirebase}, file).problem, "--allow-password-loss", file)
		r := readOne(t, Options{Firebase: someFirebase, AllowPasswordLoss: true}, file)
		require.Equal(t, aooth.PasswordData{IsInitial: true}, r.user.Password)
		require.Contains(t, fmt.Sprint(r.warnings), "without the password")
	}
}

func TestAuth0sProfilesAndHashesAreJoinedByID(t *testing.T) {
	rows := read(t, Options{}, auth0AnnHash+"\n"+`{"_id":{"$oid":"b2"},"email":"bo@example.org","passwordHash":"HASH"}`,
		`{"user_id":"auth0|a1","email":"ann@example.org","blocked":true,"identities":[{"provider":"auth0","user_id":"a1"},{"provider":"github","user_id":42}]}
		{"user_id":"google-oauth2|9","email":"bo@example.org"}`)
	require.Len(t, rows, 3)
	bo, ann, social := rows[0].user, rows[1].user, rows[2].user
	require.Equal(t, []string{"auth0|b2", "auth0|a1", someHash, someHash}, []string{bo.ID, ann.ID, bo.Password.Hash, ann.Password.Hash})
	require.False(t, ann.Account.Active)
	require.Equal(t, []aooth.Identity{{Provider: "github", Subject: "42"}}, ann.Identities)
	require.Empty(t, social.Password.Hash, "an address alone does not hand over a password")
	require.Equal(t, []aooth.Identity{{Provider: "google-oauth2", Subject: "9"}}, social.Identities)

	r := readOne(t, Options{}, auth0AnnHash, `[{"email":"Ann@example.org","mfa_factors":[{"totp":{"secret":"SECRET"}}]}]`)
	require.Equal(t, []string{"auth0|a1", someHash, kit.TOTPSecret}, []string{r.user.ID, r.user.Password.Hash, r.user.MFA.Methods[0].Value})
}

func TestWhatCouldBeMisreadRefusesItsRow(t *testing.T) {
	table := columns("id=id", "signIn=name", "verifiedIfSet=ok")
	for want, r := range map[string]*row{
		"rounded by a spreadsheet":     readOne(t, Options{}, firebaseRow(map[int]string{7: "1.51177E+20"})),
		"reformatted by a spreadsheet": readOne(t, table, "id,name,ok\n\"12,345\",ann,"),
		"disabled must be true":        readOne(t, Options{}, firebaseRow(map[int]string{firebaseDisabled: "WAHR"})),
		"not in their columns":         read(t, Options{}, firebaseRow(map[int]string{6: "https://example.org/a,b"})+firebaseRow(nil))[0],
		"banned_until must be":         readOne(t, Options{}, supabaseUsersCSV+"u1,a@example.org,,,01/02/2125,,,"),
		"has 2 values":                 readOne(t, table, "id,name,ok\n1,ann"),
		"has 4 values":                 readOne(t, table, "id,name,ok\n1,Ann, Jr.,"),
		"give that word as --null":     readOne(t, table, "id,name,ok\n1,ann,never"),
		"may be mixed up":              readOne(t, table, "id,name,ok\n1,\"HASH\","),
		"no name, address or ID":       readOne(t, table, "id,name,ok\n,,t"),
		"has the wrong type":           readOne(t, Options{}, `[{"email":["a"]}]`),
	} {
		require.ErrorContains(t, r.problem, want)
		require.NotContains(t, r.user.Username, someHash)
	}
}

func TestAnIDLosesThePointThatADataFrameGaveIt(t *testing.T) {
	u := readOne(t, columns("id=id", "signIn=name"), "id,name\n12.0,3.0").user
	require.Equal(t, []string{"12", "3.0"}, []string{u.ID, u.Username})
}

func TestAWordForNothingNeitherVerifiesNorBans(t *testing.T) {
	opts := columns("signIn=name", "email=email", "verifiedIfSet=seen", "inactiveIfSet=gone", "hash=hash")
	for _, word := range []string{"", "NULL", "null", `\N`, "0000-00-00 00:00:00", "N/A"} {
		u := readOne(t, opts, fmt.Sprintf("name,email,seen,gone,hash\nNone,a@example.org,%s,%[1]s,%[1]s", word)).user
		require.Equal(t, aooth.User{
			ID: u.ID, Username: "None", Email: "a@example.org", Account: aooth.AccountData{Active: true}, Password: aooth.PasswordData{IsInitial: true},
		}, u, word)
	}
	u := readOne(t, opts, "name,email,seen,gone,hash\nann,a@example.org,f,0,").user
	require.True(t, u.Account.Active && !u.EmailVerified)
}

func TestOnlyWhatWasVerifiedBecomesAName(t *testing.T) {
	u := readOne(t, Options{}, clerkCSV+"c1,ann,a@example.org,b@example.org|A@example.org,,,").user
	require.Equal(t, []string{"ann", "b@example.org"}, u.Aliases)
	require.True(t, u.EmailVerified)
	require.Empty(t, readOne(t, Options{}, supabaseUsersCSV+"u1,a@example.org,,,,,12025550100,").user.Aliases)
	require.Equal(t, []string{"+12025550100"}, readOne(t, Options{}, supabaseUsersCSV+"u1,a@example.org,,,,,12025550100,2025-01-01").user.Aliases)
	gone := readOne(t, Options{}, supabaseUsersCSV+"u1,scrambled,,,,2025-01-01,,").user
	require.True(t, gone.Username == "u1" && gone.Email == "" && !gone.Account.Active)
}

func TestRecordsOfTheOriginalMayHaveBooleansAsNumbers(t *testing.T) {
	r := readOne(t, Options{}, `{"username":"ann","password":{"hash":"HASH","isInitial":0},"account":{"active":1,"locked":0}}`)
	require.NoError(t, r.problem)
	require.Equal(t, aooth.AccountData{Active: true}, r.user.Account)
}
