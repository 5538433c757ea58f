// Package text holds the rules for names and for codes that people type.
package text

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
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
		return fmt.Errorf("must be at most %d bytes", limit)
	case !utf8.ValidString(s):
		return errors.New("must be valid UTF-8")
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
		return errors.New("must not be empty")
	case strings.ContainsFunc(s, unicode.IsControl):
		return errors.New("must not contain control characters")
	}
	return nil
}

// Fold maps the spellings of one name to one string: trimmed, NFKC, without
// case. Stores keep its results as keys, so they must never change.
func Fold(s string) string {
	s = cases.Fold().String(norm.NFKC.String(strings.TrimSpace(s)))
	// Unicode folds Cherokee to upper case, but x/text swaps its two cases.
	s = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cherokee, r) {
			return unicode.ToUpper(r)
		}
		return r
	}, s)
	// Folding can undo a normal form, and NFKC can put a space at an end.
	return strings.TrimSpace(norm.NFKC.String(s))
}

// Code returns a typed or pasted code in upper case, with full-width forms
// narrowed and without spaces, dashes or invisible marks. Input that is far
// too long for any code gives "".
func Code(typed string) string {
	if len(typed) > maxTyped {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf) {
			return -1
		}
		return unicode.ToUpper(r)
	}, norm.NFKC.String(typed))
}
