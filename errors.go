package aooth

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/aooth-go/aooth/internal/record"
)

// An ErrorType says what kind of failure a [UserAuthError] is. It is an error
// too, so the same names serve a switch on the Type field and [errors.Is].
type ErrorType string

// The kinds of failure. Where a comment names keys, they are in the Details.
const (
	// ErrNotFound means that no user has the name or ID.
	ErrNotFound ErrorType = "NOT_FOUND"
	// ErrAlreadyExists means that an ID, a name, an address or an identity is taken.
	ErrAlreadyExists ErrorType = "ALREADY_EXISTS"
	// ErrInactive refuses a sign-in to an account that is not active.
	ErrInactive ErrorType = "INACTIVE"
	// ErrLocked refuses a locked account, whatever was submitted. It has
	// "reason" (string) and "lockEnds" (int64 Unix milliseconds; 0: permanent).
	ErrLocked ErrorType = "LOCKED"
	// ErrInvalidCredentials means a wrong password. It has "lockEnds" if this
	// failure locked the account.
	ErrInvalidCredentials ErrorType = "INVALID_CREDENTIALS" //nolint:gosec // A name, not a credential.
	// ErrMFAInvalid means a wrong, expired or replayed code. It has "lockEnds"
	// if this failure locked the account.
	ErrMFAInvalid ErrorType = "MFA_INVALID"
	// ErrMFANotConfigured means that the user lacks the method that the call needs.
	ErrMFANotConfigured ErrorType = "MFA_NOT_CONFIGURED"
	// ErrPolicyViolation refuses a new password. It has "policies"
	// ([]PolicyResult), the passed ones included.
	ErrPolicyViolation ErrorType = "POLICY_VIOLATION"
	// ErrPasswordsMismatch means that the repeat differs from the new password.
	ErrPasswordsMismatch ErrorType = "PASSWORDS_MISMATCH"
	// ErrPasswordInHistory refuses the current password, or a remembered one, as the new one.
	ErrPasswordInHistory ErrorType = "PASSWORD_IN_HISTORY"
	// ErrMFARequired is never returned by this package; it is for the caller's
	// own layers. See the MFARequired field of [LoginResult].
	ErrMFARequired ErrorType = "MFA_REQUIRED"
	// ErrInvalidInput refuses an argument or a Config field. It has "field" (string).
	ErrInvalidInput ErrorType = "INVALID_INPUT"
	// ErrTokenInvalid means that a one-time token is unknown, spent or expired.
	ErrTokenInvalid ErrorType = "TOKEN_INVALID"
	// ErrUnavailable means a store fault, an ended context or a full hashing
	// queue. It says nothing about a guess, and the call can be tried again.
	ErrUnavailable ErrorType = "UNAVAILABLE"
	// ErrInternal means an unreadable record or hash, or a missing key.
	ErrInternal ErrorType = "INTERNAL"
	// ErrSessionEnded means that a [Session] no longer counts, or not for this user.
	ErrSessionEnded ErrorType = "SESSION_ENDED"
	// ErrRateLimited refuses one [Message] too many. It has "retryAt" (int64 Unix
	// milliseconds).
	ErrRateLimited ErrorType = "RATE_LIMITED"
	// ErrConfirmationRequired refuses a sensitive change to a recorded session whose user
	// has not signed in lately. See [UserService.For].
	ErrConfirmationRequired ErrorType = "CONFIRMATION_REQUIRED"
)

var errorTable = map[ErrorType]struct {
	message string
	status  int
}{
	ErrNotFound:           {"User not found", http.StatusNotFound},
	ErrAlreadyExists:      {"User already exists", http.StatusConflict},
	ErrInactive:           {"Account is inactive", http.StatusForbidden},
	ErrLocked:             {"Account is locked", http.StatusForbidden},
	ErrInvalidCredentials: {"Invalid credentials", http.StatusUnauthorized},
	ErrMFAInvalid:         {"Invalid MFA code", http.StatusUnauthorized},
	ErrMFANotConfigured:   {"MFA method is not configured", http.StatusBadRequest},
	ErrPolicyViolation:    {"Password does not meet the policies", http.StatusUnprocessableEntity},
	ErrPasswordsMismatch:  {"Passwords don't match", http.StatusBadRequest},
	ErrPasswordInHistory:  {"Password was used recently", http.StatusBadRequest},
	ErrMFARequired:        {"Multi-factor authentication is required", http.StatusUnauthorized},
	ErrInvalidInput:       {"Invalid input", http.StatusBadRequest},
	ErrTokenInvalid:       {"Invalid or expired token", http.StatusBadRequest},
	ErrUnavailable:        {"Service unavailable", http.StatusServiceUnavailable},
	ErrInternal:           {"Internal error", http.StatusInternalServerError},
	ErrSessionEnded:       {"Session has ended", http.StatusUnauthorized},
	ErrRateLimited:        {"Too many requests", http.StatusTooManyRequests},

	ErrConfirmationRequired: {"Confirm that it is you", http.StatusForbidden},
}

// Error returns the value of t, such as "NOT_FOUND".
func (t ErrorType) Error() string { return string(t) }

// A UserAuthError is every error that the service returns. Its Message and its
// JSON never hold the cause, so they can go to a client; its Error method adds
// the cause, for logs.
type UserAuthError struct {
	Type    ErrorType      `json:"type"`
	Message string         `json:"message"`
	Details map[string]any `json:"details"`

	cause   error
	reasons []Reason // nil if the type says it all
}

// NewError returns an error of type t. An empty message takes the type's default.
func NewError(t ErrorType, message string, details map[string]any) *UserAuthError {
	return &UserAuthError{Type: t, Message: cmp.Or(message, errorTable[t].message, string(t)), Details: details}
}

// Error returns the message, followed by the cause if there is one.
func (e *UserAuthError) Error() string {
	if e == nil {
		return "<nil>"
	}
	if e.cause == nil {
		return e.Message
	}
	cause := e.cause.Error()
	if strings.HasPrefix(cause, e.Message) {
		return cause
	}
	return e.Message + ": " + cause
}

// Unwrap returns the cause, or nil.
func (e *UserAuthError) Unwrap() error {
	if e == nil {
		return nil
	}
	return e.cause
}

// Is reports whether target is the [ErrorType] of e.
func (e *UserAuthError) Is(target error) bool { return e != nil && target == error(e.Type) }

// LockEnds reports whether e met a lock or caused one, and when that lock ends.
// The zero time with true means a permanent lock.
func (e *UserAuthError) LockEnds() (ends time.Time, locked bool) {
	if e == nil {
		return time.Time{}, false
	}
	ends, locked = e.instant("lockEnds")
	return ends, locked || e.Type == ErrLocked
}

// RetryAt returns when a call that met [ErrRateLimited] can be made again, and the
// zero time for any other error.
func (e *UserAuthError) RetryAt() (at time.Time) {
	if e != nil {
		at, _ = e.instant("retryAt")
	}
	return at
}

func (e *UserAuthError) instant(key string) (time.Time, bool) {
	switch ms := e.Details[key].(type) {
	case int64:
		return record.FromMillis(ms), true
	case int:
		return record.FromMillis(int64(ms)), true
	case float64: // after a trip through JSON
		return record.FromMillis(int64(ms)), true
	}
	return time.Time{}, false
}

// Policies returns the result of every policy for an [ErrPolicyViolation], and
// nil otherwise.
func (e *UserAuthError) Policies() []PolicyResult {
	if e == nil {
		return nil
	}
	results, _ := e.Details["policies"].([]PolicyResult)
	return results
}

// HTTPStatus returns the status code that suits err: 200 for nil, and 500 for a
// foreign error or an unknown type.
func HTTPStatus(err error) int {
	if err == nil {
		return http.StatusOK
	}
	return cmp.Or(errorTable[typeOf(err)].status, http.StatusInternalServerError)
}

// Conceal is for public sign-in endpoints. It turns [ErrNotFound],
// [ErrInactive], [ErrLocked] and [ErrInvalidCredentials] into one identical
// ErrInvalidCredentials with no details, and returns any other err as it is.
func Conceal(err error) error {
	if isRefusal(err) {
		return fail(ErrInvalidCredentials)
	}
	return err
}

// ConcealRequest is for the public endpoints that ask for a sign-up, a reset or a
// sign-in link. It turns the errors that tell something about an account into nil:
// [ErrNotFound], [ErrAlreadyExists], [ErrInactive], [ErrLocked] and
// [ErrRateLimited]. There is then no [Message] to send, but the visitor gets the
// same answer. It returns any other err as it is.
func ConcealRequest(err error) error {
	if t := typeOf(err); isRefusal(err) || t == ErrAlreadyExists || t == ErrRateLimited {
		return nil
	}
	return err
}

// isRefusal reports whether err is one of the answers to a password that the
// public must not be able to tell apart.
func isRefusal(err error) bool {
	t := typeOf(err)
	return t == ErrNotFound || t == ErrInactive || t == ErrLocked || t == ErrInvalidCredentials
}

// These make the errors that the service returns. They return error, never the
// pointer type, so that a typed nil cannot arise.

func fail(t ErrorType) error { return NewError(t, "", nil) }

// failAs is fail with a message for the programmer.
func failAs(t ErrorType, message string) error {
	return because(NewError(t, message, nil), t.code(), nil)
}

// failFor is fail for a cause that has a code of its own, whose text is the message.
func failFor(t ErrorType, code string) error {
	return because(NewError(t, reasonTexts[code], nil), code, nil)
}

// because gives e its reason.
func because(e *UserAuthError, code string, params map[string]any) error {
	e.reasons = []Reason{newReason(code, params)}
	return e
}

func failWith(t ErrorType, cause error) error {
	e := NewError(t, "", nil)
	e.cause = cause
	return e
}

// invalid refuses a field. The problem continues a sentence that starts with its name.
func invalid(field, problem string) error { return invalidBecause(field, problem, nil) }

// invalidFor is invalid for a cause that an end user can meet.
func invalidFor(field, problem, code string, params map[string]any) error {
	return because(NewError(ErrInvalidInput, field+" "+problem, map[string]any{"field": field}), code, params)
}

func invalidBecause(field, problem string, cause error) error {
	e := NewError(ErrInvalidInput, field+" "+problem, map[string]any{"field": field})
	e.cause = cause
	return because(e, ErrInvalidInput.code(), nil)
}

// invalidIf refuses a field if a check of it found a problem.
func invalidIf(field string, problem error) error {
	if problem == nil {
		return nil
	}
	code, params := codeOf(field, problem)
	return invalidFor(field, problem.Error(), code, params)
}

// classify makes a *UserAuthError of an error from a store or a callback. It
// keeps the type that err carries; with none, err is an [ErrUnavailable].
func classify(err error) error {
	if err == nil {
		return nil
	}
	inner, _ := errors.AsType[*UserAuthError](err)
	switch {
	case inner == nil:
		return failWith(cmp.Or(typeOf(err), ErrUnavailable), err)
	case err == error(inner): //nolint:errorlint // The question is whether it is wrapped.
		return err
	}
	return &UserAuthError{Type: inner.Type, Message: inner.Message, Details: inner.Details, cause: err, reasons: inner.reasons}
}

// typeOf returns the outermost type in err, or "" if there is none.
func typeOf(err error) ErrorType {
	if e, _ := errors.AsType[*UserAuthError](err); e != nil {
		return e.Type
	}
	t, _ := errors.AsType[ErrorType](err)
	return t
}

func isNotFound(err error) bool { return typeOf(err) == ErrNotFound }
