package aoothtest

import (
	"cmp"
	"context"
	"crypto"
	"errors"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/totp"
)

// EnableTOTP gives a user a new, confirmed authenticator, whose codes come from
// [Kit.Code]. Like any new second factor, it ends the user's sessions.
func (k *Kit) EnableTOTP(name string) {
	k.t.Helper()
	m := aooth.MFAMethod{Name: "totp", Value: totp.NewSecret(), Confirmed: true}
	k.check("EnableTOTP", name, k.Users.AddMFAMethod(context.Background(), name, m))
}

// Code returns a code of the user's authenticator that the service accepts now. A
// code works once, so if the user has spent those of this moment, Code moves the
// clock on to the next. For a user who is enrolling a first authenticator, it is
// the code that confirms it.
func (k *Kit) Code(name string) string {
	k.t.Helper()
	u, err := k.Users.GetUser(context.Background(), name)
	k.check("Code", name, err)
	m, ok := authenticatorOf(u)
	if !ok {
		k.check("Code", name, errors.New("the user has no authenticator; call EnableTOTP first"))
	}
	code, _, err := k.nextCode(m)
	k.check("Code", name, err)
	return code
}

func authenticatorOf(u *aooth.User) (aooth.MFAMethod, bool) {
	for _, m := range u.MFA.Methods {
		if m.Name == "totp" {
			return m, true
		}
	}
	return aooth.MFAMethod{}, false
}

// nextCode returns an unspent code and a time at which it is accepted. It moves the
// clock as little as it can, because that ages everything else in the test.
func (k *Kit) nextCode(m aooth.MFAMethod) (code string, now time.Time, err error) {
	cfg := k.Config.TOTP
	seconds := int64(cmp.Or(m.Period, cfg.Period, 30*time.Second) / time.Second)
	drift := int64(*cmp.Or(cfg.Drift, new(1)))
	opts := hotp.ValidateOpts{Digits: otp.Digits(cmp.Or(m.Digits, cfg.Digits, 6)), Algorithm: otp.AlgorithmSHA1}
	switch cmp.Or(m.Algorithm, cfg.Algorithm) {
	case crypto.SHA256:
		opts.Algorithm = otp.AlgorithmSHA256
	case crypto.SHA512:
		opts.Algorithm = otp.AlgorithmSHA512
	}

	k.catchUp.Lock()
	defer k.catchUp.Unlock()
	now = k.Now()
	step := max(now.Unix()/seconds, m.LastUsedWindow+1)
	if wait := time.Unix((step-drift)*seconds, 0).Sub(now); wait > 0 {
		k.Advance(wait)
		now = now.Add(wait)
	}
	code, err = hotp.GenerateCodeCustom(m.Value, uint64(step), opts) //nolint:gosec // A step is positive.
	return code, now, err
}
