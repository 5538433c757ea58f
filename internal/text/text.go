// Package text holds the rules for names and for codes that people type.
package text

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

const (
	// MaxName is the size in bytes of the longest ID, username or alias.
	MaxName = 254
	// MaxHandle is the size in bytes of the longest normalised name. It is
	// larger than MaxName because NFKC expands some characters.
	MaxHandle = 1024

	maxTyped = 1024
)

// Check says why s is not free text of at most limit bytes.
func Check(s string, limit int) error {
	switch {
	case len(s) > limit:
		return Problem{TooLong, fmt.Sprintf("must be at most %d bytes", limit), map[string]any{"max": limit}}
	case !utf8.ValidString(s):
		return Problem{Code: NotUTF8, Message: "must be valid UTF-8"}
	}
	return nil
}

// CheckKey says why s cannot identify something: it is empty, longer than
// limit bytes, or holds what some database cannot store or a log cannot show.
func CheckKey(s string, limit int) error {
	if err := Check(s, limit); err != nil {
		return err
	}
	switch {
	case s == "":
		return Problem{Code: Empty, Message: "must not be empty"}
	case strings.ContainsFunc(s, unicode.IsControl):
		return Problem{Code: ControlCharacter, Message: "must not contain control characters"}
	}
	return nil
}

// unicodeVersion is the one by which names are folded, whichever x/text has.
const unicodeVersion = "15.0.0"

var assigned = rangetable.Assigned(unicodeVersion)

// Fold maps the spellings of one name to one string: trimmed, NFKC, without
// case. Stores keep its results as keys, so they must never change: a character
// that came after [unicodeVersion] stays as it is, whatever newer tables say.
func Fold(s string) string { return foldAssigned(s, fold) }

// FoldNewest is [Fold] by the tables of this build, for finding the names that an
// earlier release stored when it was built with a newer Unicode.
func FoldNewest(s string) string { return strings.TrimSpace(fold(strings.TrimSpace(s))) }

func foldAssigned(s string, fold func(string) string) string {
	var out strings.Builder
	for s = strings.TrimSpace(s); s != ""; {
		i := strings.IndexFunc(s, func(r rune) bool { return r >= utf8.RuneSelf && !unicode.Is(assigned, r) })
		if i < 0 {
			out.WriteString(fold(s))
			break
		}
		_, size := utf8.DecodeRuneInString(s[i:])
		out.WriteString(fold(s[:i]) + s[i:i+size])
		s = s[i+size:]
	}
	return strings.TrimSpace(out.String()) // NFKC can put a space at an end
}

func fold(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	s = cases.Fold().String(norm.NFKC.String(s))
	// Unicode folds Cherokee to upper case, but x/text swaps its two cases.
	s = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cherokee, r) {
			return unicode.ToUpper(r)
		}
		return r
	}, s)
	return norm.NFKC.String(s) // folding can undo a normal form
}

// Code returns a typed or pasted code in upper case, with full-width forms
// narrowed, the digits of any script as 0 to 9, and without spaces, dashes or
// invisible marks. Input that is far too long for any code gives "".
func Code(typed string) string {
	if len(typed) > maxTyped {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf) || invisible(r) {
			return -1
		}
		return unicode.ToUpper(asciiDigit(r))
	}, norm.NFKC.String(typed))
}

// asciiDigit relies on Unicode's rule that decimal digits stand in runs from 0 to 9.
func asciiDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return r
	}
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return '0' + (r-zero)%10
}

// BackupCode returns a [Code] in hyphenated groups of four.
func BackupCode(typed string) string {
	groups := slices.Collect(slices.Chunk([]byte(Code(typed)), 4))
	return string(bytes.Join(groups, []byte("-")))
}
