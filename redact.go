package aooth

import (
	"fmt"
	"log/slog"

	"github.com/aooth-go/aooth/internal/record"
	"github.com/aooth-go/aooth/internal/redact"
	"github.com/aooth-go/aooth/passhash"
)

// Struct tags keep secrets out of JSON, and these methods keep them out of fmt.
// Package slog uses one or the other.

// Format prints u without its secrets.
func (u User) Format(f fmt.State, verb rune) {
	type user User
	redact.Print(f, verb, user(record.Hide(u)))
}

// Format prints p without its hashes.
func (p PasswordData) Format(f fmt.State, verb rune) {
	type passwordData PasswordData
	redact.Print(f, verb, passwordData(record.Hide(p)))
}

// Format prints m without its secrets.
func (m MFAData) Format(f fmt.State, verb rune) {
	type mfaData MFAData
	redact.Print(f, verb, mfaData(record.Hide(m)))
}

// Format prints m without its value.
func (m MFAMethod) Format(f fmt.State, verb rune) {
	type mfaMethod MFAMethod
	redact.Print(f, verb, mfaMethod(record.Hide(m)))
}

// Format prints c without its hash.
func (c SentCode) Format(f fmt.State, verb rune) {
	type sentCode SentCode
	redact.Print(f, verb, sentCode(record.Hide(c)))
}

// Format prints t without its hash.
func (t Token) Format(f fmt.State, verb rune) {
	type token Token
	redact.Print(f, verb, token(record.Hide(t)))
}

// Format prints t without its secrets.
func (t Ticket) Format(f fmt.State, verb rune) {
	type ticket Ticket
	redact.Print(f, verb, ticket(record.Hide(t)))
}

// Format prints d without its hash.
func (d TrustedDevice) Format(f fmt.State, verb rune) {
	type trustedDevice TrustedDevice
	redact.Print(f, verb, trustedDevice(record.Hide(d)))
}

// Format prints d without its hash.
func (d KnownDevice) Format(f fmt.State, verb rune) {
	type knownDevice KnownDevice
	redact.Print(f, verb, knownDevice(record.Hide(d)))
}

// Format prints r without its hash.
func (r SessionRecord) Format(f fmt.State, verb rune) {
	type sessionRecord SessionRecord
	redact.Print(f, verb, sessionRecord(record.Hide(r)))
}

// Format prints c without its pepper, or its verifiers, which may hold one.
func (c PasswordConfig) Format(f fmt.State, verb rune) {
	type passwordConfig PasswordConfig
	c.Pepper, c.Verifiers = redact.String(c.Pepper), make([]passhash.Verifier, len(c.Verifiers))
	redact.Print(f, verb, passwordConfig(c))
}

// Format prints k without its secret.
func (k Key) Format(f fmt.State, verb rune) {
	type key struct{ ID, Secret string }
	redact.Print(f, verb, key{k.ID, redact.String(string(k.Secret))})
}

// Format prints e without its secret, which the URI holds too.
func (e TOTPEnrollment) Format(f fmt.State, verb rune) {
	type totpEnrollment TOTPEnrollment
	redact.Print(f, verb, totpEnrollment{Secret: redact.String(e.Secret), URI: redact.String(e.URI)})
}

// LogValue hides e from slog, whose JSON handler would otherwise show it.
func (e TOTPEnrollment) LogValue() slog.Value { return slog.StringValue(redact.Mark) }

// Format prints s without its stamp.
func (s Session) Format(f fmt.State, verb rune) {
	type session Session
	redact.Print(f, verb, session{s.UserID, redact.String(s.Stamp)})
}

// LogValue hides the stamp from slog, whose JSON handler would otherwise show it.
func (s Session) LogValue() slog.Value {
	return slog.GroupValue(slog.String("userId", s.UserID), slog.String("stamp", redact.String(s.Stamp)))
}

// Format prints r without its challenge or its device's token.
func (r LoginResult) Format(f fmt.State, verb rune) {
	type loginResult LoginResult
	r.Challenge, r.Device = redact.String(r.Challenge), redact.String(r.Device)
	redact.Print(f, verb, loginResult(r))
}

// Format prints m without its token.
func (m Message) Format(f fmt.State, verb rune) {
	type message Message
	m.Token = redact.String(m.Token)
	redact.Print(f, verb, message(m))
}

// LogValue hides the token from slog, whose JSON handler would otherwise show it.
func (m Message) LogValue() slog.Value {
	return slog.GroupValue(slog.String("purpose", string(m.Purpose)), slog.String("to", m.To), slog.Time("expiresAt", m.ExpiresAt))
}
