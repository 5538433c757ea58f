package aooth

import (
	"encoding/json"
	"slices"
	"time"
)

// A User is everything that is stored about one account. Times are in UTC, to
// the millisecond, and the zero time means none.
//
// Package fmt, package slog and [json.Marshal] show a User and its parts
// without their secrets. [EncodeUser] serialises all of it.
type User struct {
	// ID is a random UUID unless one was given. It never changes.
	ID       string `json:"id"`
	Username string `json:"username"`
	// Aliases are other names to sign in with, such as an e-mail address.
	Aliases []string `json:"aliases,omitempty"`
	// Handles are Username and Aliases, normalised: the store's unique keys.
	// The service sets them.
	Handles  []string     `json:"handles,omitempty"`
	Password PasswordData `json:"password"`
	Account  AccountData  `json:"account"`
	MFA      MFAData      `json:"mfa"`
	// BackupCodes are the hashes of the unused codes.
	BackupCodes    []string        `json:"-"`
	TrustedDevices []TrustedDevice `json:"trustedDevices,omitempty"`
	// Tokens are the outstanding one-time tokens.
	Tokens []Token `json:"tokens,omitempty"`
	// SecurityStamp changes with the password, with the set of confirmed second
	// factors and on deactivation. Keep it in the session, and end the session
	// when it differs.
	SecurityStamp string `json:"-"`
	// Extras holds the application's own fields: a JSON object of at most 64 KiB.
	Extras json.RawMessage `json:"extras,omitempty"`
}

// PasswordData is the password of a [User].
type PasswordData struct {
	// Hash is empty if the account has no password.
	Hash string `json:"-"`
	// History holds the hashes of earlier passwords, newest first.
	History     []string  `json:"-"`
	LastChanged time.Time `json:"lastChanged,omitzero"`
	// IsInitial is true until the user of an invited account sets a password.
	IsInitial bool `json:"isInitial"`
}

// AccountData is the standing of a [User].
type AccountData struct {
	Active bool `json:"active"`
	// Locked stays true after LockEnds until the next attempt clears it. See
	// [UserService.LockStatus].
	Locked     bool   `json:"locked"`
	LockReason string `json:"lockReason,omitempty"`
	// LockEnds is zero for a permanent lock.
	LockEnds time.Time `json:"lockEnds,omitzero"`
	// LockedByFailures tells a lock that wrong guesses caused from an administrator's.
	LockedByFailures    bool      `json:"lockedByFailures,omitempty"`
	LastLogin           time.Time `json:"lastLogin,omitzero"`
	FailedLoginAttempts int       `json:"failedLoginAttempts"`
}

// MFAData is the second factors of a [User].
type MFAData struct {
	Methods       []MFAMethod `json:"methods,omitempty"`
	DefaultMethod string      `json:"defaultMethod,omitempty"`
	// AutoSend is the user's wish to be sent a code without asking. The service only stores it.
	AutoSend bool `json:"autoSend"`
	// PendingTOTP is a new secret that waits for its setup code while the
	// confirmed one stays in force.
	PendingTOTP string `json:"-"`
	// SentCodes are the outstanding codes, at most one for each method.
	SentCodes []SentCode `json:"sentCodes,omitempty"`
}

// An MFAMethod is one second factor.
type MFAMethod struct {
	// Name is "totp", "email", "sms" or a name of the application's own.
	Name string `json:"name"`
	// Value is the base32 secret for "totp", and otherwise the address.
	Value     string `json:"-"`
	Confirmed bool   `json:"confirmed"`
	// LastUsedWindow is the latest TOTP step that was accepted.
	LastUsedWindow int64 `json:"lastUsedWindow,omitempty"`
}

// A SentCode is what is stored of a code from [UserService.IssueMFACode].
type SentCode struct {
	Method    string    `json:"method"`
	Hash      string    `json:"-"`
	ExpiresAt time.Time `json:"expiresAt"`
	// Failures counts the wrong tries at this code.
	Failures int `json:"failures"`
}

// A Token is what is stored of a token from [UserService.IssueToken].
type Token struct {
	Purpose   TokenPurpose `json:"purpose"`
	Hash      string       `json:"-"`
	ExpiresAt time.Time    `json:"expiresAt"`
}

// A TrustedDevice may sign in without a second factor until it expires.
type TrustedDevice struct {
	// ID names the device to [UserService.RevokeTrustedDevice]. It is no secret.
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
	// IP, if set, is the only address from which the token counts.
	IP        string    `json:"ip,omitempty"`
	TokenHash string    `json:"-"`
	IssuedAt  time.Time `json:"issuedAt,omitzero"`
	ExpiresAt time.Time `json:"expiresAt,omitzero"`
}

// Clone returns a copy of u that shares no memory with it. The clone of nil is nil.
func (u *User) Clone() *User {
	if u == nil {
		return nil
	}
	c := *u
	c.Aliases = slices.Clone(u.Aliases)
	c.Handles = slices.Clone(u.Handles)
	c.Password.History = slices.Clone(u.Password.History)
	c.MFA.Methods = slices.Clone(u.MFA.Methods)
	c.MFA.SentCodes = slices.Clone(u.MFA.SentCodes)
	c.Tokens = slices.Clone(u.Tokens)
	c.BackupCodes = slices.Clone(u.BackupCodes)
	c.TrustedDevices = slices.Clone(u.TrustedDevices)
	c.Extras = slices.Clone(u.Extras)
	return &c
}
