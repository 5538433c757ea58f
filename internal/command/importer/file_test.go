package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func encode(e encoding.Encoding, text string) string { return kit.Must(e.NewEncoder().String(text)) }

func requireSameUsers(t *testing.T, opts Options, clean string, forms map[string]string) {
	users := func(text string) (list []aooth.User) {
		for _, r := range read(t, opts, text) {
			require.NoError(t, r.problem, text)
			list = append(list, r.user)
		}
		return list
	}
	forms["a byte-order mark"] = "\ufeff" + clean
	forms["CRLF"] = strings.ReplaceAll(clean, "\n", "\r\n")
	forms["blank lines"] = "\n" + strings.ReplaceAll(clean, "\n", "\n\n")
	forms["UTF-16"] = encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean)
	forms["UTF-16 without a mark"] = encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)
	forms["UTF-32"] = encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean)
	want := users(clean)
	require.Len(t, want, 2)
	for name, form := range forms {
		require.Equal(t, want, users(form), name)
	}
}

func TestATableIsReadHoweverItWasSaved(t *testing.T) {
	const head, first, second = "id,user_name,hash\n", "1,Zoë,\"x,y\"\n", "2,密,\n"
	const clean = head + first + second
	requireSameUsers(t, columns("id=id", "signIn=user_name", "hash=hash"), clean, map[string]string{
		"semicolons":       "id;user_name;hash\n1;Zoë;x,y\n2;密;\n",
		"tabs":             "id\tuser_name\thash\n1\tZoë\tx,y\n2\t密\t\n",
		"Excel's sep line": "sep=;\nid;user_name;hash\n1;Zoë;x,y\n2;密;\n",
		"a title":          "[Users] of \"the site\", 2025\n,,\n" + clean,
		"another case":     "ID, User Name ,HASh\n" + first + second,
		"spaces":           head + " 1 , Zoë\u00a0, \"x,y\"\n" + second,
		"empty rows":       head + ",,\n" + first + " \n" + second + ",,\n(2 rows)\n",
		"carriage returns": strings.ReplaceAll(clean, "\n", "\r"),
		"two files joined": head + first + "\ufeff" + head + second,
	})
}

func TestJSONIsReadHoweverItWasSaved(t *testing.T) {
	const a, b = `{"localId":"1","displayName":"Zoë \"}"}`, `{"localId":"2","disabled":true}`
	requireSameUsers(t, Options{}, "{\"users\": [\n"+a+",\n"+b+"]}\n", map[string]string{
		"an array":        "[" + a + "," + b + "]",
		"lines":           a + "\n" + b,
		"other fields":    `{"n":2,"big":[{"users":[1]}],"users":[` + a + "," + b + `],"next":null}`,
		"two files":       "[" + a + "]\n\ufeff[" + b + "]",
		"a last comma":    "[" + a + "," + b + ",]",
		"looser literals": `[{"localId":1,"displayName":"Zo\u00eb \"}"},{"localId":2,"disabled":1,"email":null}]`,
	})
}

func TestFirebasesTableIsReadHoweverItWasSaved(t *testing.T) {
	first, second := firebaseRow(map[int]string{5: "\"Ann, Jr.\""}), firebaseRow(map[int]string{0: "f2", firebaseCreated: "", firebaseDisabled: "true"})
	requireSameUsers(t, Options{}, first+second, map[string]string{
		"a title":         "Users, 2025, all\n" + first + second,
		"a further comma": strings.ReplaceAll(first+second, "\n", ",\n"),
	})
}

func TestAnUnusableFileGetsOneMessageWithItsCause(t *testing.T) {
	record := `{"username":"山田","password":{"hash":"x"},"account":{}}` + "\n"
	for _, c := range []struct {
		want, file string
		opts       Options
	}{
		{"is a CSV table, where JSON was expected", "id,email,hash\n1,a@example.org,x\n", Options{Format: "aooth"}},
		{"is in the format aooth, where a table was expected", record, columns("signIn=name")},
		{"is in the format aooth, not keycloak", record, Options{Format: "keycloak"}},
		{"is in the format clerk, not supabase", clerkCSV, Options{Format: "supabase"}},
		{"line 1 is not UTF-8", encode(japanese.ShiftJIS, strings.Repeat(record, 6)), Options{}},
		{"line 2 is not UTF-8", encode(japanese.ShiftJIS, clerkCSV+"c1,山田,,,,,"), Options{}},
		{"is not UTF-8", encode(japanese.ShiftJIS, `[{"email":"表"}]`), Options{}}, // it ends in a backslash
		{"is not UTF-8", encode(japanese.ShiftJIS, `{"email":"表"}`), Options{}},
		{"a user on line 1, above its header", "c1,,a@example.org,,,,\n" + clerkCSV, Options{}},
		{"text above its JSON", "// users\n" + record, Options{}},
		{"text above its JSON", "// users\n" + `[{"name":"ann"}]`, columns("signIn=name")},
		{"without --natural-primary", strings.Replace(djangoWith(djangoTOTP("")), `"pk":7,`, "", 1), Options{}},
		{"no known encoding", record, Options{Encoding: "klingon"}},
		{"is empty", "\ufeff \r\n", Options{}},
		{"has no users", `{"users":[]}`, Options{}},
		{"has no users", clerkCSV, Options{}},
		{"give the export of auth.users", supabaseFactorsCSV + "u1,totp,verified,SECRET,", Options{}},
		{"spreadsheet", "PK\x03\x04rest", Options{}},
		{"line 2: not valid JSON: it ends too soon", "[" + djangoAnn + ",\n" + djangoAnn[:50], Options{}},
		{"line 3: not valid JSON: a quote", "{\n\"username\": \"a\",\n\"password\" {}}", Options{}},
		{"line 2: not valid CSV", clerkCSV + "c1,\"ann,,,,,\nc2,bo,,,,,\n", Options{}},
		{"more than 2 MiB", clerkCSV + "c1," + strings.Repeat("x", 2*maxEntry), Options{}},
		{"larger than 2 MiB", `[{"localId":"` + strings.Repeat("x", maxEntry), Options{}},
		{"with the columns id, email, pw:", "id,email,pw\n1,a@example.org,x\n", Options{}},
		{`has no column "hash"; its columns are id, email, pw`, "id,email,pw\n", columns("signIn=email", "hash=hash")},
		{"neither JSON nor a CSV table with a header", "1,a@example.org,\"HASH\"\n", Options{}},
		{"no known system, with the fields email, password", `[{"email":"a@example.org","password":"HASH"}]`, Options{}},
		{"is in the format supabase, not auth0", supabaseRow(""), Options{Format: "auth0"}},
		{"is in the format htpasswd, where a table was expected", "ann:HASH", columns("signIn=name")},
		{"a line of more than 2 MiB", "ann:HASH\nbo:" + strings.Repeat("x", maxEntry), Options{}},
		{`has no column "hash"; its columns are name, pw`, `[{"name":"ann","pw":"HASH"}]`, columns("signIn=name", "hash=hash")},
		{"larger than 2 MiB", "[" + strings.Repeat(`{"name":"ann"},`, 30) + `{"name":"` + strings.Repeat("x", maxEntry), columns("signIn=name")},
		{"too many different fields", `[{"name":"ann"},{"` + strings.Repeat("x", headSize) + `":1}]`, columns("signIn=name")},
		{"several Keycloak realms", `[{"realm":"a"},{"realm":"b"}]`, Options{}},
		{"federatedUsers", `{"realm":"a","federatedUsers":[{}],"users":[]}`, Options{}},
		{"--firebase-signer-key", firebaseRow(map[int]string{firebaseHash: "AAAA"}), Options{}},
		{"may be swapped", `{"users":[{"localId":"1","passwordHash":"AAAA"}]}`, Options{Firebase: Firebase{someFirebase.SignerKey, "Bw==", 14, 8}}},
		{`no role "login"`, "a,b\n", columns("login=a")},
	} {
		_, err := open(t, c.opts, c.file)
		require.ErrorContains(t, err, c.want)
		require.NotContains(t, err.Error(), someHash)
	}
	require.Equal(t, "山田", readOne(t, Options{Encoding: "Shift_JIS"}, encode(japanese.ShiftJIS, record)).user.Username)
}

func TestARelatedRowThatIsUnreadableStopsTheImport(t *testing.T) {
	_, err := open(t, Options{}, supabaseAnn, supabaseFactorsCSV+"u1,totp,verified")
	require.ErrorContains(t, err, "file1: line 2: it has 3 values")
	_, err = open(t, Options{}, djangoAnn+"\n"+djangoTOTP("")[:60])
	require.ErrorContains(t, err, "line 2: not valid JSON")
	_, err = open(t, Options{}, auth0AnnHash, `{"email":"x@example.org"}`+"\n"+`{"user_id":"auth0|a1","blocked":true`)
	require.ErrorContains(t, err, "line 2: not valid JSON")
}

func TestTheIndexFindsWhatWentToDisk(t *testing.T) {
	x := newIndex(0)
	defer func() { require.NoError(t, x.Close()) }()
	value := func(i int) []byte { return fmt.Appendf(nil, "%0*d", i%1000, i) }
	const keys = 3000
	for i := range 2 * keys {
		x.add(fmt.Sprint(i%keys), value(i))
	}
	require.Positive(t, x.written)
	require.LessOrEqual(t, len(x.tail), tailSize)
	for i := range keys {
		require.Equal(t, [][]byte{value(i), value(i + keys)}, x.get(fmt.Sprint(i)))
		require.Nil(t, x.get(fmt.Sprintf("%02000d", i)))
	}
	require.NoError(t, x.fault())
}
