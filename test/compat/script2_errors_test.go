package compat

import (
	"errors"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

// refusals holds the JSON of errors, and so their messages and details, beyond those
// that the flows meet.
func (p *program) refusals() {
	long := strings.Repeat("x", 5000)
	for _, name := range []string{"", " ", long, "a\x00b", "a\nb", "\xff", "a\u200bb", "a\u202eb", "\u3164", "ANN", "bea@example.com"} {
		p.call("CreateUser", name, first, aooth.WithID("refused"))
		p.call("CreateUser", "refused", first, aooth.WithID("refused"), aooth.WithAliases(name))
	}
	for _, address := range []string{"", "nobody", "a@", "@example.com", "a@b@example.com", "a b@example.com", "a..b@example.com",
		"a@exa_mple..com", "Ann <a@example.com>", "a\n@example.com", long + "@example.com", long[:65] + "@example.com"} {
		p.call("RequestSignUp", address)
		p.call("RequestEmailChange", "ann", address)
	}
	for _, password := range []string{"", long, "\xff" + first[:3], "short", "annie annie annie", "the fourth password"} {
		p.call("SetPassword", "ann", password)
	}
	p.call("CheckPolicies", "annie", p.user("ann"))
	p.call("TransferablePolicies")
	p.call("Login", "nobody", wrong)
	p.call("Login", "ann", long)
	p.call("ChangePassword", "ann", wrong, first, second)
	p.call("CreateUser", "refused", first, aooth.WithoutPassword())
	p.call("CreateUser", "refused", first, aooth.WithExtras(7))
	p.call("CreateUser", "refused", first, aooth.WithID(""))
	p.call("RequestSignUp", "new@example.com", aooth.WithActive())
	p.call("UpdateUser", "ann", func(*aooth.User) error { return errors.New("no") })
	p.call("ListUsers", "", -1)
	p.call("LockAccount", "ann", long, time.Hour)
	p.call("VerifyMFA", "ann", "000000")
	p.call("VerifyTOTPSetupCode", "ann", "000000")
	p.call("RequestMFACode", "ann", "sms")
	p.call("AddMFAMethod", "ann", aooth.MFAMethod{Name: "totp", Value: "not base32!"})
	p.call("AddMFAMethod", "ann", aooth.MFAMethod{Name: "sms"})
	p.call("GenerateBackupCodes", "ann", 101)
	p.call("TrustDevice", "ann", aooth.DeviceOptions{IP: "laptop"})
	p.call("TrustDevice", "ann", aooth.DeviceOptions{Name: long})
	p.call("RedeemToken", aooth.PurposeActivation, "nonsense")
	p.call("CompleteLogin", "nonsense", aooth.TOTPFactor("000000"))
	p.call("CompleteLogin", "nonsense", aooth.Factor{})
	p.call("LinkIdentity", "ann", "", "1")
	p.call("BeginPasskeyLogin", "")
	p.call("FinishPasskeyRegistration", "ann", long, []byte("{}"))
	p.call("FinishPasskeyRegistration", "ann", "", []byte(strings.Repeat(long, 14)))
	p.call("LoginWithPasskey", browser, []byte("{}"))
	p.call("CheckSession", aooth.Session{})
	p.wrongMethods()
}

// wrongMethods are the mistakes whose messages may point to the right method. Their
// types and details stay.
func (p *program) wrongMethods() {
	r := p.signIn("Login", "cy@example.org", second, aooth.WithChallenge())
	r = p.signIn("CompleteLogin", r.Challenge, aooth.SentCodeFactor("sms", p.call("IssueMFACode", "cy@example.org", "sms").(string)))
	whole := p.answer
	defer func() { p.answer = whole }()
	p.answer = firstRelease.answer
	p.call("VerifyMFACode", "ann", "totp", "000000")
	p.call("CompleteLogin", "", aooth.TOTPFactor("000000"))
	p.as(&r.Session, "GetUser", r.User.ID)
}
