package main

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/aooth-go/aooth/internal/hashformat"
)

// costForms find the parameters of a hash, which are no secret, and spell them alike.
var costForms = []struct {
	form *regexp.Regexp
	cost string
}{
	{regexp.MustCompile(`\$(m=\d+,t=\d+,p=\d+|(?:N|ln)=\d+,r=\d+,p=\d+)[$,]`), "$1"},
	{regexp.MustCompile(`^(?:\{\w+\}|bcrypt(?:_sha256)?\$|\$wp)?\$2[aby]\$0?(\d+)\$`), "cost=$1"},
	{regexp.MustCompile(`^\$bcrypt-sha256\$(?:v=2,t=2b,r=|2[ab],)0?(\d+)\$`), "cost=$1"},
	{regexp.MustCompile(`^\$?pbkdf2[-_:]([\w-]+)[$:](?:l=\d+,)?(?:i=)?(\d+)(?:,l=\d+)?\$[^$]*\$`), "$1,i=$2"},
	{regexp.MustCompile(`^\$pbkdf2\$(\d+)\$`), "sha1,i=$1"},
	{regexp.MustCompile(`^\$pbkdf2-([\w-]+)\$`), "$1,i=100000"}, // Auth0 may leave the number out
	{regexp.MustCompile(`^scrypt:(\d+):(\d+):(\d+)\$`), "N=$1,r=$2,p=$3"},
	{regexp.MustCompile(`^scrypt\$(\d+)\$[^$]*\$(\d+)\$(\d+)\$`), "N=$1,r=$2,p=$3"},
	{regexp.MustCompile(`^\$fbscrypt\$v=1,n=(\d+),r=(\d+),p=(\d+),`), "ln=$1,r=$2,p=$3"},
	{regexp.MustCompile(`^(?:\{\w+\})?\$[56]\$rounds=(\d+)\$`), "rounds=$1"},
	{regexp.MustCompile(`^(?:\{\w+\})?\$[56]\$`), "rounds=5000"},
}

var (
	phpassRounds     = regexp.MustCompile(`^U?\$[PHS]\$([5-9A-S])`)
	springScryptCost = regexp.MustCompile(`^\{scrypt[^}]*\}\$([[:xdigit:]]{1,8})\$`)
)

// costOf returns the cost that a hash states, or "" for a format whose cost is fixed.
func costOf(hash string) string {
	if hashformat.Name(hash) == hashformat.Identity {
		return identityCost(hash)
	}
	if m := phpassRounds.FindStringSubmatch(hash); m != nil {
		return fmt.Sprint("rounds=", 1<<strings.Index("./0123456789ABCDEFGHIJKLMNOPQRS", m[1]))
	}
	if m := springScryptCost.FindStringSubmatch(hash); m != nil {
		packed, _ := strconv.ParseUint(m[1], 16, 32) // the pattern admits nothing else
		return fmt.Sprintf("ln=%d,r=%d,p=%d", packed>>16, packed>>8&0xff, packed&0xff)
	}
	for _, f := range costForms {
		if m := f.form.FindStringSubmatchIndex(hash); m != nil {
			return string(f.form.ExpandString(nil, f.cost, hash, m))
		}
	}
	return ""
}

// identityCost reads the digest and the iterations that start a hash of ASP.NET Identity.
func identityCost(hash string) string {
	const header = 9
	b, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(hash, "="))
	if err != nil || len(b) < header {
		return ""
	}
	if b[0] == 0 { // version 2
		return "sha1,i=1000"
	}
	digest := map[uint32]string{0: "sha1", 1: "sha256", 2: "sha512"}[binary.BigEndian.Uint32(b[1:])]
	return fmt.Sprintf("%s,i=%d", digest, binary.BigEndian.Uint32(b[5:]))
}
