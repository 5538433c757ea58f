// Package aooth keeps user credentials: passwords, second factors and an exact
// lockout, over a store of your choice. It is an independent port of the
// TypeScript package @aooth/user. Sessions, HTTP and mail stay with the application.
//
// # Setting up
//
// Make one [UserService] with [NewUserService], from [RecommendedConfig] and a
// [Store]: [NewMemoryStore] in tests, package sqlstore in production.
//
// # Signing in
//
// [UserService.CreateUser] makes an account and [UserService.Login] checks its
// password. If the result says MFARequired, grant nothing until
// [UserService.VerifyMFA] or [UserService.ConsumeBackupCode] has passed too. Keep
// the user's ID and SecurityStamp in the session, and end the session when the
// stamp differs.
//
// # The rest of an account's life
//
// [UserService.IssueToken] makes the links for activation and password reset, and
// [UserService.IssueMFACode] the codes for e-mail and SMS. [UserService.ImportUser]
// takes users from another system with their hashes. The OnEvent of [Config] feeds
// an audit trail, and its EncryptionKeys seal the secrets in the database.
//
// # Errors
//
// Every failure is a [*UserAuthError]. Get it with [errors.As] and switch on its
// Type, or ask [errors.Is] for one [ErrorType]. [HTTPStatus] gives the status
// code, and [Conceal] hides from the public which accounts exist.
//
// # The lockout
//
// Passwords and codes share one counter. At most Threshold wrong guesses are
// answered before the lock, however many arrive at once and from however many
// processes, and only a complete sign-in zeroes the counter.
package aooth
