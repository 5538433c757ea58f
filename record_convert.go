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
		},
		BackupCodes: u.BackupCodes,
		TrustedDevices: convert(u.TrustedDevices, func(d TrustedDevice) deviceRecord {
			return deviceRecord{d.ID, d.Name, d.IP, d.TokenHash, toMillis(d.IssuedAt), toMillis(d.ExpiresAt)}
		}),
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
		},
		BackupCodes: nilIfEmpty(r.BackupCodes),
		TrustedDevices: convert(r.TrustedDevices, func(d deviceRecord) TrustedDevice {
			return TrustedDevice{d.ID, d.Name, d.IP, d.TokenHash, fromMillis(d.IssuedAt), fromMillis(d.ExpiresAt)}
		}),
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
