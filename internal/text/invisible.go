package text

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// CheckNew says why s may not become a name: a character in it cannot be seen,
// so that two names would look alike, or has no meaning yet.
func CheckNew(s string) error {
	if isASCII(s) {
		return nil
	}
	runes := []rune(s)
	for i, r := range runes {
		switch {
		case invisible(r) && !needed(runes, i):
			return Problem{InvisibleCharacter, fmt.Sprintf("must not contain the invisible character %U", r), character(r)}
		case !unicode.Is(assigned, r):
			return Problem{UnknownCharacter, fmt.Sprintf("must not contain %U, which is no character in Unicode %s", r, unicodeVersion), character(r)}
		}
	}
	return nil
}

func character(r rune) map[string]any { return map[string]any{"character": fmt.Sprintf("%U", r)} }

// Visible returns s without the invisible characters that [CheckNew] refuses,
// which come along when a name is pasted.
func Visible(s string) string {
	if isASCII(s) || !utf8.ValidString(s) {
		return s
	}
	var out strings.Builder
	runes := []rune(s)
	for i, r := range runes {
		if !invisible(r) || needed(runes, i) {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Token returns a pasted token without white space or invisible characters. Input
// that is far too long for any token gives "".
func Token(pasted string) string {
	if len(pasted) > maxTyped {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || invisible(r) {
			return -1
		}
		return r
	}, pasted)
}

// Printable returns what can be shown of a stranger's text, in at most limit bytes.
func Printable(s string, limit int) string {
	s = strings.ToValidUTF8(s[:min(len(s), limit)], "")
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || invisible(r) {
			return -1
		}
		return r
	}, s))
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

func invisible(r rune) bool {
	const brailleBlank = '\u2800'
	return r >= utf8.RuneSelf && !unicode.Is(unicode.Prepended_Concatenation_Mark, r) && (r == brailleBlank ||
		unicode.In(r, unicode.Cf, unicode.Zl, unicode.Zp, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector))
}

// joining are the scripts whose spelling uses the two zero-width joiners.
var joining = []*unicode.RangeTable{
	unicode.Arabic, unicode.Syriac, unicode.Nko, unicode.Mongolian, unicode.Devanagari, unicode.Bengali, unicode.Gurmukhi,
	unicode.Gujarati, unicode.Oriya, unicode.Tamil, unicode.Telugu, unicode.Kannada, unicode.Malayalam, unicode.Sinhala,
	unicode.Myanmar, unicode.Khmer, unicode.Tibetan,
}

// needed reports whether the invisible character at i is part of how a word or an
// emoji is written.
func needed(runes []rune, i int) bool {
	const (
		nonJoiner, joiner, emojiStyle, keycap = '\u200c', '\u200d', '\ufe0f', '\u20e3'
		blackFlag, firstTag, endTag           = '\U0001f3f4', '\U000e0020', '\U000e007f'
		virama                                = 9 // a combining class
	)
	if i == 0 {
		return false
	}
	r, before, after := runes[i], runes[i-1], rune(0)
	if i+1 < len(runes) {
		after = runes[i+1]
	}
	pictorial := func(r rune) bool { return r >= utf8.RuneSelf && unicode.In(r, unicode.So, unicode.Sk, unicode.Sm) }
	joins := func(r rune) bool { return unicode.In(r, joining...) && unicode.In(r, unicode.L, unicode.M) }
	switch {
	case r == joiner && (pictorial(before) || before == emojiStyle) && pictorial(after):
		return true
	case r == joiner || r == nonJoiner:
		inWord := joins(before) || unicode.Is(unicode.Mn, before) && !invisible(before)
		return inWord && joins(after) || joins(before) && norm.NFC.PropertiesString(string(before)).CCC() == virama
	case unicode.Is(unicode.Variation_Selector, r):
		return pictorial(before) || after == keycap || !invisible(before) && unicode.In(before, unicode.Han, unicode.Mongolian)
	case r >= firstTag && r <= endTag: // the flags of Scotland and its like
		return before == blackFlag || before >= firstTag && before < endTag && needed(runes, i-1)
	}
	return false
}
