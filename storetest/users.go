package storetest

import (
	"crypto"
	"fmt"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

const odd = "NUL \x00, emoji 🔑, quotes '\"\\ "

// values returns makers of times and strings that differ from seed to seed.
func values(seed int) (at func(int) time.Time, str func(string) string) {
	return func(n int) time.Time { return time.UnixMilli(4102444800123 + int64(seed*100+n)).UTC() }, // past 2038
		func(name string) string { return fmt.Sprint(name, "-", seed) }
}

// format1User has every field of record format 1 set, with the text and numbers
// that databases are apt to mangle. Stores have passed with it, so it never grows.
func format1User(seed int) *aooth.User {
	at, str := values(seed)
	return &aooth.User{
		ID: "full", Username: str("Zoë 🔑"),
		Aliases:  []string{str("z@example.com"), str("+1202")},
		Handles:  []string{str("zoë 🔑"), str("z@example.com"), str("+1202")},
		Password: aooth.PasswordData{Hash: str("hash"), History: []string{str("newer"), str("older")}, LastChanged: at(1), IsInitial: true},
		Account: aooth.AccountData{
			Active: true, Locked: true, LockReason: str(odd), LockEnds: at(2), LockedByFailures: true,
			LastLogin: at(3), FailedLoginAttempts: 70000 + seed,
		},
		MFA: aooth.MFAData{
			Methods: []aooth.MFAMethod{
				{Name: "totp", Value: str("secret"), Confirmed: true, LastUsedWindow: 1<<40 + int64(seed)},
				{Name: "email", Value: str("address")},
			},
			DefaultMethod: str("default"), AutoSend: true, PendingTOTP: str("pending"),
			SentCodes: []aooth.SentCode{{Method: "email", Hash: str("sent"), ExpiresAt: at(8), Failures: seed}},
		},
		BackupCodes: []string{str("code-b"), str("code-a")},
		TrustedDevices: []aooth.TrustedDevice{
			{ID: str("device-b"), Name: str(odd), IP: "2001:db8::1", TokenHash: str("trust-b"), IssuedAt: at(4), ExpiresAt: at(5)},
			{ID: str("device-a"), TokenHash: str("trust-a"), IssuedAt: at(6), ExpiresAt: at(7)},
		},
		Tokens: []aooth.Token{
			{Purpose: aooth.PurposePasswordReset, Hash: str("reset"), ExpiresAt: at(9)},
			{Purpose: aooth.PurposeActivation, Hash: str("activation"), ExpiresAt: at(10)},
		},
		SecurityStamp: str("stamp"),
		Extras: fmt.Appendf(nil, `{"big":9007199254740993,"odd":"\u0000🔑","seed":%d,"long":%q}`,
			seed, strings.Repeat("x", 65000)),
	}
}

// format2User is format1User with the fields of format 2 set as well. It never grows either.
func format2User(seed int) *aooth.User {
	at, str := values(seed)
	u := format1User(seed)
	u.Email, u.EmailVerified, u.PasskeyHandle = str("Zoë@bücher.example"), true, str("user_handle")
	u.Account.LastFailure, u.Account.Pending, u.Account.InvitedBy = at(11), true, str("inviter")
	totp := &u.MFA.Methods[0]
	totp.Digits, totp.Period, totp.Algorithm = 6+seed, time.Duration(seed)*time.Minute, crypto.SHA512
	u.KnownDevices = []aooth.KnownDevice{
		{TokenHash: str("known-b"), ExpiresAt: at(12), Failures: seed},
		{TokenHash: str("known-a"), ExpiresAt: at(13)},
	}
	u.Tickets = []aooth.Ticket{
		{
			Purpose: aooth.PurposeMFACode, Hash: str("ticket"), To: str("Zoë@example.com"), Method: str("method"),
			IssuedAt: at(14), ExpiresAt: at(15), Failures: seed, Device: str("sealed device"),
		},
		// Spent codes differ in nothing but their times, and each counts toward a limit.
		{Purpose: aooth.PurposeMFACode, IssuedAt: at(17), ExpiresAt: at(18)},
		{Purpose: aooth.PurposeMFACode, IssuedAt: at(16), ExpiresAt: at(18)},
	}
	u.Identities = []aooth.Identity{
		{Provider: "https://id.example", Subject: str("subject"), LinkedAt: at(19), LastLogin: at(20)},
		{Provider: "https://id.example", Subject: str("Subject")},
	}
	u.Passkeys = []aooth.Passkey{
		{
			ID: str(strings.Repeat("k", 1362)), Name: str(odd), PublicKey: str(strings.Repeat("p", 1400)), // the longest ID, and an RSA key
			AAGUID: str("model"), Transports: []string{"usb", str("hybrid")}, SignCount: 1<<32 - int64(seed), BackedUp: true,
			CreatedAt: at(21), LastUsed: at(22), SpentFloor: at(23),
			Spent: []aooth.SpentChallenge{{Nonce: str("nonce-b"), ExpiresAt: at(24)}, {Nonce: str("nonce-a"), ExpiresAt: at(25)}},
		},
		{ID: str("another"), PublicKey: str("key")},
	}
	return u
}

// fullUser is format2User with the fields of format 3 set as well.
func fullUser(seed int) *aooth.User {
	at, str := values(seed)
	u := format2User(seed)
	u.Password.ResetThrough, u.Account.FailedCodes = str("Zoë@bücher.example"), 60000+seed
	u.Tickets[0].IP, u.Tickets[0].UserAgent = "2001:db8::2", str(odd)
	u.TrustedDevices[0].SessionID = str("session-b")
	u.KnownDevices[0].FailedCodes, u.KnownDevices[0].SkippedFactor = seed, true
	u.Sessions = []aooth.SessionRecord{
		{
			ID: str("session-b"), Hash: str("secret-b"), IP: "2001:db8::3", UserAgent: str(odd),
			CreatedAt: at(26), LastSeen: at(27), ExpiresAt: at(28), ConfirmedUntil: at(29), Idle: time.Duration(seed) * 30 * 24 * time.Hour,
			Methods: []string{str("password"), str("backup_code")}, MultiFactor: true,
			KnownDeviceID: str("known"), TrustedDeviceID: str("device-a"), TrustedBy: str("granter"), Failures: seed,
		},
		{ID: str("session-a"), Hash: str("secret-a"), CreatedAt: at(30), LastSeen: at(30), ExpiresAt: at(31)},
	}
	return u
}
