package aooth

import (
	"crypto/rand"
	"maps"
	"slices"
	"time"
)

// settle applies what follows from the difference between before and u. Every
// write but a hash upgrade passes through here, so no method can forget it.
func settle(before, u *User, now time.Time) {
	if before.Account.Active && !u.Account.Active {
		endAccess(u)
	}
	if before.Password.Hash != u.Password.Hash || !maps.Equal(confirmedFactors(before), confirmedFactors(u)) {
		renewStamp(u)
	}
	prune(u, now)
}

// renewStamp ends what was granted under the old credentials.
func renewStamp(u *User) {
	u.SecurityStamp = rand.Text()
	u.TrustedDevices = nil
}

// endAccess ends everything that is outstanding.
func endAccess(u *User) {
	renewStamp(u)
}

// prune drops what has expired, and then the oldest of what is over its cap.
func prune(u *User, now time.Time) {
	u.TrustedDevices = newest(slices.DeleteFunc(u.TrustedDevices, func(d TrustedDevice) bool {
		return expired(d.ExpiresAt, now)
	}), maxDevices)
}

func expired(expiresAt, now time.Time) bool { return !now.Before(expiresAt) }
