package aooth

import "slices"

// toRecord and toUser mirror each other, and give nil for every empty list.

func toRecord(u *User) *record {
	p, a := u.Password, u.Account
	return &record{
		Format: recordFormat, ID: u.ID, Username: u.Username, Aliases: u.Aliases, Handles: u.Handles,
		Password: passwordRecord{p.Hash, p.History, toMillis(p.LastChanged), p.IsInitial},
		Account: accountRecord{
			a.Active, a.Locked, a.LockReason, toMillis(a.LockEnds), a.LockedByFailures,
			toMillis(a.LastLogin), a.FailedLoginAttempts,
		},
		MFA: mfaRecord{
			Methods:       convert(u.MFA.Methods, func(m MFAMethod) methodRecord { return methodRecord(m) }),
			DefaultMethod: u.MFA.DefaultMethod, AutoSend: u.MFA.AutoSend, PendingTOTP: u.MFA.PendingTOTP,
			SentCodes: convert(u.MFA.SentCodes, func(c SentCode) sentCodeRecord {
				return sentCodeRecord{c.Method, c.Hash, toMillis(c.ExpiresAt), c.Failures}
			}),
		},
		BackupCodes: u.BackupCodes,
		TrustedDevices: convert(u.TrustedDevices, func(d TrustedDevice) deviceRecord {
			return deviceRecord{d.ID, d.Name, d.IP, d.TokenHash, toMillis(d.IssuedAt), toMillis(d.ExpiresAt)}
		}),
		Tokens:        convert(u.Tokens, func(t Token) tokenRecord { return tokenRecord{t.Purpose, t.Hash, toMillis(t.ExpiresAt)} }),
		SecurityStamp: u.SecurityStamp, Extras: u.Extras,
	}
}

func (r *record) toUser() *User {
	p, a := r.Password, r.Account
	return &User{
		ID: r.ID, Username: r.Username, Aliases: nilIfEmpty(r.Aliases), Handles: nilIfEmpty(r.Handles),
		Password: PasswordData{p.Hash, nilIfEmpty(p.History), fromMillis(p.LastChanged), p.IsInitial},
		Account: AccountData{
			a.Active, a.Locked, a.LockReason, fromMillis(a.LockEnds), a.LockedByFailures,
			fromMillis(a.LastLogin), a.FailedLoginAttempts,
		},
		MFA: MFAData{
			Methods:       convert(r.MFA.Methods, func(m methodRecord) MFAMethod { return MFAMethod(m) }),
			DefaultMethod: r.MFA.DefaultMethod, AutoSend: r.MFA.AutoSend, PendingTOTP: r.MFA.PendingTOTP,
			SentCodes: convert(r.MFA.SentCodes, func(c sentCodeRecord) SentCode {
				return SentCode{c.Method, c.Hash, fromMillis(c.ExpiresAt), c.Failures}
			}),
		},
		BackupCodes: nilIfEmpty(r.BackupCodes),
		TrustedDevices: convert(r.TrustedDevices, func(d deviceRecord) TrustedDevice {
			return TrustedDevice{d.ID, d.Name, d.IP, d.TokenHash, fromMillis(d.IssuedAt), fromMillis(d.ExpiresAt)}
		}),
		Tokens:        convert(r.Tokens, func(t tokenRecord) Token { return Token{t.Purpose, t.Hash, fromMillis(t.ExpiresAt)} }),
		SecurityStamp: r.SecurityStamp, Extras: r.Extras,
	}
}

// texts returns every string in r.
func (r *record) texts() []string {
	all := slices.Concat(r.Aliases, r.Handles, r.Password.History, r.BackupCodes, []string{
		r.ID, r.Username, r.Password.Hash, r.Account.LockReason, r.MFA.DefaultMethod, r.MFA.PendingTOTP, r.SecurityStamp,
	})
	for _, m := range r.MFA.Methods {
		all = append(all, m.Name, m.Value)
	}
	for _, d := range r.TrustedDevices {
		all = append(all, d.ID, d.Name, d.IP, d.TokenHash)
	}
	for _, c := range r.MFA.SentCodes {
		all = append(all, c.Method, c.Hash)
	}
	for _, t := range r.Tokens {
		all = append(all, string(t.Purpose), t.Hash)
	}
	return all
}

func convert[From, To any](list []From, f func(From) To) []To {
	var out []To
	for _, v := range list {
		out = append(out, f(v))
	}
	return out
}

func nilIfEmpty(list []string) []string {
	if len(list) == 0 {
		return nil
	}
	return list
}
