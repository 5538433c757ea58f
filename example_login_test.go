package aooth_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/aooth-go/aooth"
)

// signedIn returns a service that has alice, and her session.
func signedIn(opts ...aooth.CreateOption) (context.Context, *aooth.UserService, aooth.Session) {
	ctx, users := withAlice(aooth.RecommendedConfig(), opts...)
	result, err := users.Login(ctx, "alice", passphrase)
	if err != nil {
		log.Fatal(err)
	}
	return ctx, users, result.Session
}

// withSecondFactor gives alice an authenticator, and returns the code that it shows.
func withSecondFactor() (ctx context.Context, users *aooth.UserService, code string) {
	ctx, users = withAlice(aooth.RecommendedConfig())
	secret := rand.Text()
	code, err := totp.GenerateCode(secret, time.Now())
	if err == nil {
		err = users.AddMFAMethod(ctx, "alice", aooth.MFAMethod{Name: "totp", Value: secret, Confirmed: true})
	}
	if err != nil {
		log.Fatal(err)
	}
	return ctx, users, code
}

func ExampleUserService_Login() {
	ctx, users := withAlice(aooth.RecommendedConfig())
	device := "" // from a cookie, which a new browser does not have

	result, err := users.Login(ctx, "Alice", passphrase, aooth.WithChallenge(), aooth.WithKnownDevice(device))
	switch {
	case err != nil:
		fmt.Println(aooth.Conceal(err))
	case result.MFARequired:
		fmt.Println("keep result.Challenge, and ask for a code")
	default:
		fmt.Println("keep result.Session and result.Device for", result.User.Username)
	}
	// Output: keep result.Session and result.Device for alice
}

func ExampleUserService_CompleteLogin() {
	ctx, users, code := withSecondFactor()

	first, err := users.Login(ctx, "alice", passphrase, aooth.WithChallenge())
	if err != nil {
		log.Fatal(err)
	}
	// first.MFARequired is true. The next request brings the challenge and a code:
	result, err := users.CompleteLogin(ctx, first.Challenge, aooth.TOTPFactor(code))
	if err != nil {
		log.Fatal(err)
	}

	for _, session := range []aooth.Session{first.Session, result.Session} {
		_, err := users.CheckSession(ctx, session)
		fmt.Println(err)
	}
	// Output:
	// Session has ended
	// <nil>
}

func ExampleUserService_For() {
	ctx, users, session := signedIn()
	elsewhere := session
	const next = "eight lively herons wade"
	device := "" // from a cookie

	u, err := users.CheckSession(ctx, session)
	if err != nil {
		log.Fatal(err)
	}
	me := users.For(&session).FromDevice(device)
	if err := me.ChangePassword(ctx, u.Username, passphrase, next, next); err != nil {
		log.Fatal(err)
	}
	// session now has the new stamp: store it again.

	_, here := users.CheckSession(ctx, session)
	_, there := users.CheckSession(ctx, elsewhere)
	fmt.Printf("here: %v, elsewhere: %v\n", here, there)
	// Output: here: <nil>, elsewhere: Session has ended
}

func ExampleUserService_EnrollTOTP() {
	ctx, users, session := signedIn()

	me := users.For(&session)
	enrolment, err := me.EnrollTOTP(ctx, "alice")
	if err != nil {
		log.Fatal(err)
	}
	png, err := enrolment.QRCode(256) // show it, with enrolment.Secret for typing in
	if err != nil {
		log.Fatal(err)
	}
	code, _ := totp.GenerateCode(enrolment.Secret, time.Now()) // stands in for the user's phone
	if err := me.VerifyTOTPSetupCode(ctx, "alice", code); err != nil {
		log.Fatal(err)
	}

	backupCodes, err := me.GenerateBackupCodes(ctx, "alice", 0) // show them once
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(http.DetectContentType(png), len(backupCodes))
	// Output: image/png 10
}

func ExampleUserService_RequestMFASetupCode() {
	ctx, users, session := signedIn()

	me := users.For(&session)
	m, err := me.RequestMFASetupCode(ctx, "alice", "sms", "+12025550143")
	if err != nil {
		log.Fatal(err)
	}
	code := send(m) // the user types it in
	if err := me.VerifyMFASetupCode(ctx, "alice", "sms", code); err != nil {
		log.Fatal(err)
	}

	result, err := users.Login(ctx, "alice", passphrase, aooth.WithChallenge())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(users.ChallengeMethods(ctx, result.Challenge))
	// Output:
	// aooth:mfa_code to +12025550143
	// [{sms false +12***143}] <nil>
}

func ExampleUserService_TrustDevice() {
	ctx, users, code := withSecondFactor()
	result, err := users.Login(ctx, "alice", passphrase, aooth.WithChallenge())
	if err == nil {
		result, err = users.CompleteLogin(ctx, result.Challenge, aooth.TOTPFactor(code))
	}
	if err != nil {
		log.Fatal(err)
	}

	// After CompleteLogin, if the user ticked "remember this device":
	token, err := users.For(&result.Session).TrustDevice(ctx, "alice", aooth.DeviceOptions{Name: "Laptop"})
	if err != nil {
		log.Fatal(err)
	}
	// Keep the token in a cookie, for the next login:
	result, err = users.Login(ctx, "alice", passphrase, aooth.WithChallenge(), aooth.WithTrustedDevice(token, ""))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.MFARequired)
	// Output: false
}

func ExampleUserService_LoginWithIdentity() {
	ctx, users := withAlice(aooth.RecommendedConfig())
	const provider, subject = "https://id.example.com", "248289761001" // from an answer that you have verified

	result, err := users.LoginWithIdentity(ctx, provider, subject)
	if errors.Is(err, aooth.ErrNotFound) { // a new user, whatever address the provider reports
		_, err = users.CreateUser(ctx, "user-"+rand.Text(), "",
			aooth.WithoutPassword(), aooth.WithActive(), aooth.WithIdentity(provider, subject))
		if err == nil {
			result, err = users.LoginWithIdentity(ctx, provider, subject)
		}
	}
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println(result.MFARequired, result.User.Identities[0].Subject)
	// Output: false 248289761001
}
