package main

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/hashformat"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

func TestHashesRefusesAFormatThatDoesNotExist(t *testing.T) {
	s, _ := withUsers(t, "ann")
	out, log := s.run(2, "hashes", "--list", "foo")
	require.Empty(t, out)
	require.Regexp(t, `no hash format is called "foo".*phpass`, log)
	for _, unused := range []string{"PHPass", "no password", "custom"} {
		require.Equal(t, "[\n]\n", s.out("hashes", "--json", "--list", unused))
	}
}

func TestHashesShowsTheCostOfBcryptAndPBKDF2(t *testing.T) {
	s := newShell(t)
	key := strings.Repeat("A", 43) + "="
	s.out(importTable(t, "1,ann,,$2y$10$"+strings.Repeat(".", 53), "2,bo,,$2b$12$"+strings.Repeat(".", 53), "3,cy,,pbkdf2_sha256$600000$salt$"+key)...)
	require.Equal(t, `USERS  FORMAT         COST
1      Django PBKDF2  sha256,i=600000
1      bcrypt         cost=10
1      bcrypt         cost=12
`, s.out("hashes"))
}

func TestTheCostIsReadFromEachLayout(t *testing.T) {
	for hash, want := range map[string]string{
		"{bcrypt}$2a$04$x":                           "cost=4",
		"bcrypt_sha256$$2b$12$x":                     "cost=12",
		"$wp$2y$10$x":                                "cost=10",
		"{CRYPT}$2b$11$x":                            "cost=11",
		"$bcrypt-sha256$v=2,t=2b,r=13$x$y":           "cost=13",
		"pbkdf2:sha512:25000$x$y":                    "sha512,i=25000",
		"$pbkdf2-sha256$i=27500,l=32$x$y":            "sha256,i=27500",
		"$pbkdf2-sha256$29000$x$y":                   "sha256,i=29000",
		"$pbkdf2-sha512$l=64$x$y":                    "sha512,i=100000",
		"$pbkdf2$131000$x$y":                         "sha1,i=131000",
		"AQAAAAIAAYagAAAAEAAA":                       "sha512,i=100000",
		"scrypt:32768:8:1$x$y":                       "N=32768,r=8,p=1",
		"scrypt$16384$x$8$5$y":                       "N=16384,r=8,p=5",
		"{scrypt}$e0801$x$y":                         "ln=14,r=8,p=1",
		"$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw,sk=AA$x$y": "ln=14,r=8,p=1",
		"$6$rounds=656000$x$y":                       "rounds=656000",
		"$5$x$y":                                     "rounds=5000",
		"$P$Bx":                                      "rounds=8192",
		"U$S$Dx":                                     "rounds=32768",
		"mine:$argon2id$v=19$m=8,t=1,p=1$x$y":        "m=8,t=1,p=1",
		"md5$x$y":                                    "",
	} {
		require.Equal(t, want, costOf(hash), hash)
	}
}

func TestEveryHashThatStatesItsCostShowsIt(t *testing.T) {
	fixed := []string{
		hashformat.SpringPBKDF2, hashformat.SpringPBKDF2SHA1, hashformat.DjangoSHA1, hashformat.DjangoMD5, hashformat.BetterAuth,
		hashformat.MD5Crypt, hashformat.LDAPCrypt, hashformat.LDAP, hashformat.SaltedDigest, hashformat.HMAC,
	}
	var vectors []struct{ Hash string }
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("../../passhash/testdata/formats.json")), &vectors))
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		if kind := kindOf(v.Hash); !slices.Contains(fixed, kind.Format) && !strings.HasPrefix(v.Hash, "$apr1$") {
			require.Regexp(t, `^([\w-]+,)?\w+=\d+(,\w=\d+)*$`, kind.Cost, v.Hash)
		}
	}
}
