// Package terminal prints text that strangers chose, such as their names, so that
// it cannot move the cursor, recolour or reorder a line, or hide a character.
package terminal

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Safe returns s as one line, with an escape such as \x1b or \u202e in place of
// each character that does not simply show.
func Safe(s string) string {
	return escape(s, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

// SafeJSON is [Safe] for compact JSON, whose value stays the same.
func SafeJSON(s string) string {
	return escape(s, func(r rune) (escaped string) {
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped += fmt.Sprintf(`\u%04x`, unit)
		}
		return escaped
	})
}

func escape(s string, as func(rune) string) string {
	var out strings.Builder
	for _, r := range s {
		if r == utf8.RuneError || !unicode.IsPrint(r) || r >= utf8.RuneSelf && (r == '\u2800' || unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)) {
			out.WriteString(as(r))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
