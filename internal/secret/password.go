package secret

import (
	"crypto/rand"
	"math/big"
	"slices"
	"strings"
)

// No look-alikes, and no sign that a shell or a spreadsheet would act on.
const (
	upper   = "ABCDEFGHJKLMNPQRSTUVWXYZ"
	lower   = "abcdefghijkmnopqrstuvwxyz"
	digits  = "23456789"
	special = "_.,:/%"
)

// A Mix is the least number of characters of each kind.
type Mix struct{ Upper, Lower, Digits, Special int }

// Password returns length random characters, or more if mix needs that. Those that mix
// leaves open are letters and digits. No character follows itself.
func Password(length int, mix Mix) string {
	alphabets := slices.Concat(
		slices.Repeat([]string{upper}, mix.Upper), slices.Repeat([]string{lower}, mix.Lower),
		slices.Repeat([]string{digits}, mix.Digits), slices.Repeat([]string{special}, mix.Special))
	for len(alphabets) < length {
		alphabets = append(alphabets, upper+lower+digits)
	}
	var password strings.Builder
	for last := ""; len(alphabets) > 0; {
		drawn, _ := rand.Int(rand.Reader, big.NewInt(int64(len(alphabets)))) // documented never to fail
		i := int(drawn.Int64())
		last = Chars(strings.ReplaceAll(alphabets[i], last, ""), 1)
		password.WriteString(last)
		alphabets = slices.Delete(alphabets, i, i+1)
	}
	return password.String()
}
