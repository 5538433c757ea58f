package aooth

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aooth-go/aooth/internal/text"
)

// A Reason is one cause of an error, in a form that can be translated. Show Text, or look
// Code up in a catalogue of your own and fill in the Params.
type Reason struct {
	// Code is one of those in [ReasonTexts], or the Code of a [Policy] of your own. A cause
	// keeps its code, and later releases may add codes.
	Code string `json:"code"`
	// Params has a value for each placeholder in the text of the code.
	Params map[string]any `json:"params,omitempty"`
	// Text is the English for an end user. For a policy it is that policy's Message.
	Text string `json:"text"`
}

// Reasons returns why e happened: one reason, or for an [ErrPolicyViolation] one for each
// policy that failed. They are in neither its Details nor its JSON.
func (e *UserAuthError) Reasons() []Reason {
	if e == nil {
		return nil
	}
	if len(e.reasons) == 0 {
		return []Reason{{Code: e.Type.code(), Text: cmp.Or(e.Message, errorTable[e.Type].message, string(e.Type))}}
	}
	reasons := slices.Clone(e.reasons)
	for i := range reasons {
		reasons[i].Params = maps.Clone(reasons[i].Params)
	}
	return reasons
}

// ReasonTexts returns the English text of every code, with placeholders such as {min}, as
// the source for a translation. The checklist line of a policy is under its code and
// "_DESCRIPTION". The map is the caller's own.
func ReasonTexts() map[string]string { return maps.Clone(reasonTexts) }

// code is the type itself, but for those that @aooth/user gives a prefix.
func (t ErrorType) code() string {
	if t == ErrAlreadyExists || t == ErrLocked || t == ErrInactive {
		return "AOOTH_USER_" + string(t)
	}
	return string(t)
}

func newReason(code string, params map[string]any) Reason {
	filled := reasonTexts[code]
	for name, value := range params {
		filled = strings.ReplaceAll(filled, "{"+name+"}", fmt.Sprint(value))
	}
	return Reason{code, params, filled}
}

// typedFields gives the start of the codes for each field that an end user types.
var typedFields = map[string]string{
	"username": "USERNAME", "aliases": "ALIAS", "email": "EMAIL", "name": "NAME", "address": "ADDRESS", "method.value": "ADDRESS",
}

// codeOf returns the code of a problem with a field. One that only a programmer can cause
// has the plain code of its type.
func codeOf(field string, problem error) (code string, params map[string]any) {
	p, _ := errors.AsType[text.Problem](problem)
	code = cmp.Or(typedFields[field], "OTHER") + "_" + p.Code
	if field == "address" && reasonTexts[code] == "" { // what only an e-mail address can have
		code = "EMAIL_" + p.Code
	}
	if reasonTexts[code] == "" {
		return ErrInvalidInput.code(), nil
	}
	return code, p.Params
}

var reasonTexts = allReasonTexts()

func allReasonTexts() map[string]string {
	texts := map[string]string{ //nolint:gosec // Sentences about passwords, not passwords.
		"PP_MIN_LENGTH":               "Password must have at least {min} characters",
		"PP_MIN_LENGTH_DESCRIPTION":   "At least {min} characters",
		"PP_MAX_LENGTH":               "Password must have at most {max} characters",
		"PP_MAX_LENGTH_DESCRIPTION":   "At most {max} characters",
		"PP_UPPERCASE":                "Password must have at least {count} uppercase letters",
		"PP_UPPERCASE_DESCRIPTION":    "At least {count} uppercase letters",
		"PP_LOWERCASE":                "Password must have at least {count} lowercase letters",
		"PP_LOWERCASE_DESCRIPTION":    "At least {count} lowercase letters",
		"PP_NUMBER":                   "Password must have at least {count} digits",
		"PP_NUMBER_DESCRIPTION":       "At least {count} digits",
		"PP_SPECIAL_CHAR":             "Password must have at least {count} special characters",
		"PP_SPECIAL_CHAR_DESCRIPTION": "At least {count} special characters",
		"PP_MAX_REPEATED":             "Password must have at most {max} identical characters in a row",
		"PP_MAX_REPEATED_DESCRIPTION": "At most {max} identical characters in a row",
		"PP_NOT_USERNAME":             "Password must not contain your username",
		"PP_NOT_USERNAME_DESCRIPTION": "Does not contain your username",
		"PP_BLOCKLIST":                "Password is too common",
		"PP_BLOCKLIST_DESCRIPTION":    "Not a common password",
		"PP_STRENGTH":                 "Password is too easy to guess",
		"PP_STRENGTH_DESCRIPTION":     "Hard to guess",
		"PP_PWNED":                    "Password has appeared in a data breach",
		"PP_PWNED_DESCRIPTION":        "Not found in a data breach",

		"PASSWORD_EMPTY":    "Password must not be empty",
		"PASSWORD_TOO_LONG": "Password must be at most {max} bytes long",

		"USERNAME_HAS_AT": `Username must not contain "@", unless it is your e-mail address`,

		"PASSKEY_UNKNOWN":            "This site does not know that passkey",
		"PASSKEY_NOT_FOUND":          "Passkey not found",
		"PASSKEY_REFUSED":            "The passkey could not be added; try again",
		"PASSKEY_ALREADY_REGISTERED": "That passkey is already registered",
		"LAST_WAY_IN":                "This is your last way to sign in; add a password or another one first",
		"MFA_EMAIL_AFTER_LINK":       "A code by e-mail is no second factor after a link by e-mail",
		"MFA_EMAIL_AFTER_RESET":      "A code by e-mail is no second factor after a password reset by e-mail",

		"TOO_MANY_ALIASES":     "An account can have at most {max} aliases",
		"TOO_MANY_IDENTITIES":  "An account can have at most {max} linked accounts",
		"TOO_MANY_MFA_METHODS": "An account can have at most {max} second factors",
		"TOO_MANY_PASSKEYS":    "An account can have at most {max} passkeys",
		"EXTRAS_TOO_LARGE":     "The account's data must be at most {max} bytes long",
	}
	for t, entry := range errorTable {
		texts[t.code()] = entry.message
	}

	problems := map[string]string{
		text.TooLong:            "must be at most {max} bytes long",
		text.NotUTF8:            "is not valid text",
		text.Empty:              "must not be empty",
		text.ControlCharacter:   "must not contain control characters",
		text.InvisibleCharacter: "must not contain the invisible character {character}",
		text.UnknownCharacter:   "must not contain the unknown character {character}",
		text.Reserved:           "is reserved",
		text.Malformed:          "must be one plain address, such as name@example.org",
		text.Confusable:         "has a character before the @ that could be taken for another one",
		text.BadDomain:          "must have a valid domain after the @",
	}
	add := func(prefix, subject string, codes ...string) {
		for _, code := range append(codes, text.TooLong, text.NotUTF8) {
			texts[prefix+"_"+code] = subject + " " + problems[code]
		}
	}
	ofKeys := []string{text.Empty, text.ControlCharacter, text.InvisibleCharacter, text.UnknownCharacter}
	ofNames := slices.Concat(ofKeys, []string{text.Reserved})
	ofAddresses := slices.Concat(ofKeys, []string{text.Malformed, text.Confusable, text.BadDomain})
	add("USERNAME", "Username", ofNames...)
	add("ALIAS", "Alias", ofNames...)
	add("EMAIL", "E-mail address", ofAddresses...)
	add("ADDRESS", "Address", text.Empty, text.ControlCharacter)
	add("NAME", "Name")
	return texts
}
