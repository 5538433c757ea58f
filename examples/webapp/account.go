package main

import (
	"cmp"
	"encoding/base64"
	"html/template"
	"net/http"

	"github.com/aooth-go/aooth"
)

func (a *app) account(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	a.showAccount(w, r, u, nil)
}

func (a *app) showAccount(w http.ResponseWriter, r *http.Request, u *aooth.User, problem error) {
	devices, err := a.users.ListTrustedDevices(r.Context(), u.Username)
	a.show(w, r, "account", view{Err: cmp.Or(problem, err), User: u, HasFactor: len(a.users.AvailableMFAMethods(u)) > 0, Devices: devices})
}

// done goes back to the account page, with the error if there is one.
func (a *app) done(w http.ResponseWriter, r *http.Request, u *aooth.User, err error) {
	if err != nil {
		a.showAccount(w, r, u, err)
		return
	}
	redirect(w, r, "/")
}

// withPassword asks for the password again, so that an unattended browser cannot
// change the second factor. Login, unlike VerifyPassword, counts wrong guesses.
func (a *app) withPassword(next userHandler) userHandler {
	return func(w http.ResponseWriter, r *http.Request, u *aooth.User) {
		if _, err := a.users.Login(r.Context(), u.Username, r.PostForm.Get("current")); err != nil {
			a.showAccount(w, r, u, err)
			return
		}
		next(w, r, u)
	}
}

func (a *app) changePassword(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	next := r.PostForm.Get("password")
	if err := a.users.ChangePassword(r.Context(), u.Username, r.PostForm.Get("current"), next, r.PostForm.Get("repeat")); err != nil {
		a.showAccount(w, r, u, err)
		return
	}
	// That ended every session. Login gives this one the stamp that goes with
	// the new password; it has passed the second factor already.
	result, err := a.users.Login(r.Context(), u.Username, next)
	if err != nil {
		redirect(w, r, "/login?notice=password")
		return
	}
	a.enter(w, r, result.User, signedIn, "/?notice=password")
}

// staySignedIn carries this session over a change of second factor that it made
// itself, but not over a password reset that landed at the same moment.
func (a *app) staySignedIn(w http.ResponseWriter, r *http.Request, u *aooth.User) error {
	fresh, err := a.users.GetUserByID(r.Context(), u.ID)
	if err != nil {
		return err
	}
	if !fresh.Account.Active || !fresh.Password.LastChanged.Equal(u.Password.LastChanged) {
		return aooth.NewError(aooth.ErrInvalidCredentials, "", nil)
	}
	return a.sessions.begin(w, r, fresh, signedIn)
}

func (a *app) enrol(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	enrolment, err := a.users.EnrollTOTP(r.Context(), u.Username)
	if err != nil {
		a.showAccount(w, r, u, err)
		return
	}
	png, err := enrolment.QRCode(480)
	image := template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(png)) //nolint:gosec // Our own image.
	a.show(w, r, "totp", view{Err: err, Secret: enrolment.Secret, QRCode: image})
}

func (a *app) confirmTOTP(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	err := a.users.VerifyTOTPSetupCode(r.Context(), u.Username, r.PostForm.Get("code"))
	if err == nil {
		err = a.staySignedIn(w, r, u)
	}
	if err != nil {
		a.show(w, r, "totp", view{Err: err})
		return
	}
	a.newBackupCodes(w, r, u)
}

func (a *app) newBackupCodes(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	codes, err := a.users.GenerateBackupCodes(r.Context(), u.Username, 0)
	a.show(w, r, "backup", view{Err: err, BackupCodes: codes})
}

func (a *app) removeTOTP(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	err := a.users.RemoveMFAMethod(r.Context(), u.Username, "totp")
	if err == nil {
		err = a.staySignedIn(w, r, u)
	}
	a.done(w, r, u, err)
}

func (a *app) revokeDevice(w http.ResponseWriter, r *http.Request, u *aooth.User) {
	a.done(w, r, u, a.users.RevokeTrustedDevice(r.Context(), u.Username, r.PostForm.Get("id")))
}
