package reasons

import (
	"context"
	"crypto/sha1" //nolint:gosec // Pwned Passwords is keyed by it.
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothtest"
	"github.com/aooth-go/aooth/internal/testsupport/passkeykit"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/passcheck"
	"github.com/aooth-go/aooth/passkey/passkeytest"
)

const (
	ann, annsMail  = "ann", "ann@example.com"
	password, next = aoothtest.Password, "another long password"
)

var long = strings.Repeat("x", 5000)

// A scene is a service with the user ann, who has a password and a verified address.
type scene struct {
	*aoothtest.Kit
	ctx context.Context
}

func newScene(t *testing.T) scene {
	k := aoothtest.New(t, passkeykit.Site, func(c *aooth.Config) { c.Sessions.Lifetime = time.Hour })
	k.CreateUser(ann, aooth.WithEmail(annsMail))
	return scene{k, t.Context()}
}

// with returns the service under other settings.
func (s scene) with(edit kit.Option) *aooth.UserService {
	cfg := s.Config
	edit(&cfg)
	return kit.Must(aooth.NewUserService(s.Store, cfg))
}

func (s scene) me() *aooth.UserService { return s.Users.For(new(s.SignIn(ann))) }

func (s scene) login(name, password string) error {
	return kit.Err(s.Users.Login(s.ctx, name, password))
}

func (s scene) signUpAs(users *aooth.UserService, name string) error {
	m := kit.Must(users.RequestSignUp(s.ctx, "bob@example.com"))
	return kit.Err(users.CompleteSignUp(s.ctx, m.Token, name, next, next))
}

func (s scene) update(users *aooth.UserService, change func(*aooth.User)) error {
	return kit.Err(users.UpdateUser(s.ctx, ann, func(u *aooth.User) error { change(u); return nil }))
}

func (s scene) addMethod(name, value string) error {
	return s.Users.AddMFAMethod(s.ctx, ann, aooth.MFAMethod{Name: name, Value: value, Confirmed: true})
}

// addPasskey returns the response too, for sending it again.
func (s scene) addPasskey(device *passkeytest.Authenticator, name string) ([]byte, error) {
	options, err := s.Users.BeginPasskeyRegistration(s.ctx, ann)
	if err != nil {
		return nil, err
	}
	response := kit.Must(device.Create(options))
	return response, kit.Err(s.Users.FinishPasskeyRegistration(s.ctx, ann, name, response))
}

func newDevice() *passkeytest.Authenticator { return passkeytest.New(kit.Origin) }

// untilRefused adds one thing after another.
func untilRefused(add func(n string) error) (err error) {
	for i := 0; err == nil && i < 100; i++ {
		err = add(fmt.Sprint("n", i))
	}
	return err
}

// A cause brings a refusal about.
type cause func(scene) error

// causes has, under each code, the ways in which an end user meets it.
func causes(t *testing.T) map[string][]cause {
	all := map[string][]cause{}
	for code, c := range accountCauses {
		all[code] = append(all[code], c)
	}
	for _, field := range typedFields {
		for problem, typed := range field.problems {
			for _, give := range field.ways {
				all[field.prefix+problem] = append(all[field.prefix+problem], func(s scene) error { return give(s, typed) })
			}
		}
	}
	for code, p := range policies(t) {
		all[code] = append(all[code], func(s scene) error { return s.with(kit.Policies(p)).SetPassword(s.ctx, ann, weak) })
	}
	return all
}

var accountCauses = map[string]cause{
	"NOT_FOUND":                 func(s scene) error { return s.login("nobody", password) },
	"INVALID_CREDENTIALS":       func(s scene) error { return s.login(ann, "wrong") },
	"AOOTH_USER_ALREADY_EXISTS": func(s scene) error { return s.signUpAs(s.Users, ann) },
	"AOOTH_USER_LOCKED":         func(s scene) error { s.LockOut(ann); return s.login(ann, password) },
	"AOOTH_USER_INACTIVE": func(s scene) error {
		kit.Must(s.Users.RequestSignUp(s.ctx, "bob@example.com"))
		return s.login("bob@example.com", password)
	},
	"PASSWORDS_MISMATCH":  func(s scene) error { return s.me().ChangePassword(s.ctx, ann, password, next, "typo") },
	"PASSWORD_IN_HISTORY": func(s scene) error { return s.me().ChangePassword(s.ctx, ann, password, password, password) },
	"PASSWORD_EMPTY":      func(s scene) error { return s.with(kit.Policies()).SetPassword(s.ctx, ann, "") },
	"POLICY_VIOLATION": func(s scene) error {
		own := aooth.Policy{Message: aooth.ReasonTexts()["POLICY_VIOLATION"], Check: func(context.Context, string, *aooth.User) (bool, error) { return false, nil }}
		return s.with(kit.Policies(own)).SetPassword(s.ctx, ann, next)
	},
	"TOKEN_INVALID": func(s scene) error {
		m := kit.Must(s.Users.RequestLoginLink(s.ctx, ann))
		s.Advance(time.Hour)
		return kit.Err(s.Users.LoginWithLink(s.ctx, m.Token))
	},
	"RATE_LIMITED": func(s scene) error {
		return untilRefused(func(string) error { return kit.Err(s.Users.RequestPasswordReset(s.ctx, ann)) })
	},
	"UNAVAILABLE": func(s scene) error { s.FailStore(errors.New("down")); return s.login(ann, password) },
	"INTERNAL": func(s scene) error {
		kit.Must(s.with(kit.Keys("lost")).Rekey(s.ctx))
		return s.login(ann, password)
	},
	"SESSION_ENDED":         func(s scene) error { me := s.me(); s.Advance(2 * time.Hour); return me.DeleteUser(s.ctx, ann) },
	"CONFIRMATION_REQUIRED": func(s scene) error { me := s.me(); s.Advance(time.Hour / 2); return me.DeleteUser(s.ctx, ann) },

	"MFA_INVALID":        func(s scene) error { s.EnableTOTP(ann); return s.Users.VerifyMFA(s.ctx, ann, "wrong") },
	"MFA_NOT_CONFIGURED": func(s scene) error { return kit.Err(s.Users.RequestMFACode(s.ctx, ann, "sms")) },
	"MFA_EMAIL_AFTER_LINK": func(s scene) error {
		s.EnableTOTP(ann)
		kit.Must(0, s.addMethod("email", annsMail))
		first := kit.Must(s.Users.LoginWithLink(s.ctx, kit.Must(s.Users.RequestLoginLink(s.ctx, ann)).Token))
		return kit.Err(s.Users.CompleteLogin(s.ctx, first.Challenge, aooth.SentCodeFactor("email", "000000")))
	},
	"MFA_EMAIL_AFTER_RESET": func(s scene) error {
		s.EnableTOTP(ann)
		kit.Must(0, s.addMethod("email", annsMail))
		kit.Must(s.Users.ResetPassword(s.ctx, kit.Must(s.Users.RequestPasswordReset(s.ctx, ann)).Token, next, next))
		first := kit.Must(s.Users.Login(s.ctx, ann, next, aooth.WithChallenge()))
		return kit.Err(s.Users.CompleteLogin(s.ctx, first.Challenge, aooth.SentCodeFactor("email", "000000")))
	},
	"LAST_WAY_IN": func(s scene) error {
		s.CreateUser("bob", aooth.WithoutPassword(), aooth.WithIdentity("idp", "1"))
		return s.Users.UnlinkIdentity(s.ctx, "bob", "idp", "1")
	},

	"PASSKEY_NOT_FOUND": func(s scene) error { return s.Users.RenamePasskey(s.ctx, ann, "AAAA", "Laptop") },
	"PASSKEY_REFUSED": func(s scene) error {
		response := kit.Must(newDevice().Create(kit.Must(s.Users.BeginPasskeyRegistration(s.ctx, ann))))
		s.Advance(time.Hour)
		return kit.Err(s.Users.FinishPasskeyRegistration(s.ctx, ann, "", response))
	},
	"PASSKEY_ALREADY_REGISTERED": func(s scene) error {
		return kit.Err(s.Users.FinishPasskeyRegistration(s.ctx, ann, "", kit.Must(s.addPasskey(newDevice(), ""))))
	},
	"PASSKEY_UNKNOWN": func(s scene) error {
		device := newDevice()
		kit.Must(s.addPasskey(device, ""))
		kit.Must(0, s.Users.RemovePasskey(s.ctx, ann, device.ID()))
		response := kit.Must(device.Get(kit.Must(s.Users.BeginPasskeyLogin(s.ctx, kit.Browser))))
		return kit.Err(s.Users.LoginWithPasskey(s.ctx, kit.Browser, response))
	},

	"TOO_MANY_PASSKEYS": func(s scene) error {
		return untilRefused(func(n string) error { return kit.Err(s.addPasskey(newDevice(), n)) })
	},
	"TOO_MANY_IDENTITIES": func(s scene) error {
		return untilRefused(func(n string) error { return s.Users.LinkIdentity(s.ctx, ann, "idp", n) })
	},
	"TOO_MANY_MFA_METHODS": func(s scene) error { return untilRefused(func(n string) error { return s.addMethod(n, "1") }) },
	"TOO_MANY_ALIASES": func(s scene) error {
		return untilRefused(func(n string) error {
			return s.update(s.Users, func(u *aooth.User) { u.Aliases = append(u.Aliases, n) })
		})
	},
	"EXTRAS_TOO_LARGE": func(s scene) error {
		return s.update(s.me(), func(u *aooth.User) { u.Extras = []byte(`{"bio":"` + strings.Repeat(long, 20) + `"}`) })
	},
}

// A way hands what an end user typed to the service.
type way func(s scene, typed string) error

var (
	textProblems = map[string]string{"TOO_LONG": long, "NOT_UTF8": "a\xff"}
	nameProblems = map[string]string{
		"TOO_LONG": long, "NOT_UTF8": "a\xff", "CONTROL_CHARACTER": "a\x00b", "INVISIBLE_CHARACTER": "a\u200bb", "UNKNOWN_CHARACTER": "a\U00040000",
	}
	mailProblems = map[string]string{
		"INVISIBLE_CHARACTER": "a\u200bb@example.com", "UNKNOWN_CHARACTER": "a\U00040000@example.com",
		"MALFORMED": "Ann <a@example.com>", "CONFUSABLE": "ａnn@example.com", "BAD_DOMAIN": "a@example..com",
	}
	keyProblems = map[string]string{"TOO_LONG": long, "NOT_UTF8": "a\xff", "CONTROL_CHARACTER": "a\x00b", "EMPTY": ""}

	usernameWays = []way{
		func(s scene, v string) error { return kit.Err(s.Users.CreateUser(s.ctx, v, next)) },
		func(s scene, v string) error { return s.update(s.me(), func(u *aooth.User) { u.Username = v }) },
	}
	signUpWays = []way{
		func(s scene, v string) error { return s.signUpAs(s.Users, v) },
		func(s scene, v string) error {
			return kit.Err(s.Users.CompleteSignUpWithoutPassword(s.ctx, kit.Must(s.Users.RequestSignUp(s.ctx, "bob@example.com")).Token, v))
		},
	}
	aliasWays = []way{
		func(s scene, v string) error {
			return kit.Err(s.Users.CreateUser(s.ctx, "bob", next, aooth.WithAliases(v)))
		},
		func(s scene, v string) error {
			return s.update(s.me(), func(u *aooth.User) { u.Aliases = []string{v} })
		},
	}
	emailWays = []way{
		func(s scene, v string) error { return kit.Err(s.Users.RequestSignUp(s.ctx, v)) },
		func(s scene, v string) error { return kit.Err(s.me().RequestEmailChange(s.ctx, ann, v)) },
		func(s scene, v string) error {
			return kit.Err(s.Users.CreateUser(s.ctx, "bob", next, aooth.WithEmail(v)))
		},
	}
)

func setUp(method string) way {
	return func(s scene, v string) error { return kit.Err(s.me().RequestMFASetupCode(s.ctx, ann, method, v)) }
}

// Only a normaliser that keeps capitals lets a name take the reserved form.
func exactly(c *aooth.Config) { c.NormalizeUsername = aooth.ExactUsername }

var reserved = map[string]string{"RESERVED": "Aooth-Key:" + strings.Repeat("0", 64)}

// typedFields gives each problem of a field to each method that takes the field.
var typedFields = []struct {
	prefix   string
	problems map[string]string
	ways     []way
}{
	{"USERNAME_", nameProblems, append(signUpWays, usernameWays...)},
	{"USERNAME_", map[string]string{"EMPTY": " ", "TOO_LONG": strings.Repeat("\ufdfa", 84)}, usernameWays},
	{"USERNAME_", map[string]string{"HAS_AT": "bob@example.org"}, signUpWays},
	{"USERNAME_", reserved, []way{func(s scene, v string) error { return s.signUpAs(s.with(exactly), v) }}},
	{"ALIAS_", nameProblems, aliasWays},
	{"ALIAS_", map[string]string{"EMPTY": " "}, aliasWays},
	{"ALIAS_", reserved, []way{func(s scene, v string) error {
		return s.update(s.with(exactly), func(u *aooth.User) { u.Aliases = []string{v} })
	}}},
	{"EMAIL_", keyProblems, emailWays},
	{"EMAIL_", mailProblems, append(emailWays, setUp("email"))},
	{"ADDRESS_", keyProblems, []way{setUp("sms"), setUp("email"), func(s scene, v string) error { return s.addMethod("sms", v) }}},
	{"NAME_", textProblems, []way{
		func(s scene, v string) error { return kit.Err(s.addPasskey(newDevice(), v)) },
		func(s scene, v string) error { return s.Users.RenamePasskey(s.ctx, ann, "AAAA", v) },
		func(s scene, v string) error {
			return kit.Err(s.me().TrustDevice(s.ctx, ann, aooth.DeviceOptions{Name: v}))
		},
	}},
	{"PASSWORD_", map[string]string{"TOO_LONG": long}, []way{
		func(s scene, v string) error { return s.login(ann, v) },
		func(s scene, v string) error { return s.me().Reauthenticate(s.ctx, ann, v) },
		func(s scene, v string) error { return s.me().ChangePassword(s.ctx, ann, v, next, next) },
		func(s scene, v string) error { return s.me().ChangePassword(s.ctx, ann, password, v, v) },
		func(s scene, v string) error {
			return kit.Err(s.Users.ResetPassword(s.ctx, kit.Must(s.Users.RequestPasswordReset(s.ctx, ann)).Token, v, v))
		},
	}},
}

// weak fails every policy, as ann's password.
const weak = "ann@example.com!!!"

// policies returns each policy that the library has, by its code.
func policies(t *testing.T) map[string]aooth.Policy {
	breaches := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, "%s:7\r\n", fmt.Sprintf("%X", sha1.Sum([]byte(weak)))[5:]) //nolint:gosec // See the import.
	}))
	t.Cleanup(breaches.Close)
	return map[string]aooth.Policy{
		"PP_MIN_LENGTH": aooth.MinLength(25), "PP_MAX_LENGTH": aooth.MaxLength(2), "PP_MAX_REPEATED": aooth.MaxRepeated(2),
		"PP_UPPERCASE": aooth.MinUpper(2), "PP_LOWERCASE": aooth.MinLower(20), "PP_NUMBER": aooth.MinDigits(3), "PP_SPECIAL_CHAR": aooth.MinSpecial(9),
		"PP_NOT_USERNAME": aooth.NotUsername(), "PP_BLOCKLIST": aooth.Blocklist(weak),
		"PP_STRENGTH": kit.Must(passcheck.MinStrength(4)), "PP_PWNED": kit.Must(passcheck.NotPwned(passcheck.PwnedOptions{BaseURL: breaches.URL})),
	}
}
