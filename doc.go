// Package aooth keeps user credentials: passwords, second factors, passkeys and an
// exact lockout, over a store of your choice. It is an independent port of the
// TypeScript package @aooth/user. Cookies, HTTP, OAuth and sending mail stay with
// the application, or with package aoothweb.
//
// Make one [UserService] with [NewUserService], from [RecommendedConfig] and a
// [Store]: [NewMemoryStore] in tests, package sqlstore in production. Package aoothtest
// sets one up for a test.
//
// Every failure is a [*UserAuthError]. Get it with [errors.As] and switch on its
// Type. [HTTPStatus] gives the status code. On public endpoints, [Conceal] and
// [ConcealRequest] hide which accounts exist. [UserAuthError.Reasons] serves translations.
//
// # Making accounts
//
// [UserService.CreateUser] makes an account at once. For people who sign up or are
// invited by e-mail, use [UserService.RequestSignUp] and [UserService.CompleteSignUp].
// Each Request method returns a [Message] for the application to send.
//
// # Signing in
//
// [UserService.Login] checks a password; give it [WithChallenge] and
// [WithKnownDevice]. If the result says MFARequired, [UserService.CompleteLogin]
// takes the code. The other ways in are [UserService.LoginWithPasskey],
// [UserService.LoginWithLink] and [UserService.LoginWithIdentity].
//
// Passwords and codes share one counter. At most Threshold wrong guesses are answered
// before the lock, however many arrive at once and from however many processes.
//
// # Sessions
//
// Set the Sessions of [Config], and each sign-in is recorded in the user, with an end and
// a secret of its own. Give the client [Session.Token], and on each request pass what
// [ParseSession] makes of it to [UserService.CheckSession].
//
// Make a signed-in user's changes through [UserService.For]. The sensitive ones fail with
// [ErrConfirmationRequired] until the user has signed in again through that view:
//
//   - Password: [UserService.ChangePassword]. For a forgotten one,
//     [UserService.RequestPasswordReset] and [UserService.ResetPassword].
//   - Address: [UserService.RequestEmailChange] and [UserService.ConfirmEmail].
//   - Second factors: [UserService.EnrollTOTP], [UserService.RequestMFASetupCode] and
//     [UserService.GenerateBackupCodes].
//   - Ways in: [UserService.BeginPasskeyRegistration] and [UserService.LinkIdentity].
//   - Other sessions: [UserService.Sessions], [UserService.EndSession] and
//     [UserService.SignOutEverywhere].
//
// # Operating
//
// [UserService.FindUsers], [UserService.LockAccount], [UserService.DeactivateAccount]
// and [UserService.ImportUser] are for administrators. The OnEvent of [Config] feeds
// an audit trail, and its EncryptionKeys seal the secrets in the database.
//
// [UserService.VerifyMFA], [UserService.IssueToken] and [UserService.IssueMFACode] are
// the primitives under these flows. They leave the order of the steps and the limits
// on messages to the caller.
package aooth
