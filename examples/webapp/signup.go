package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/mail"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/aooth-go/aooth"
)

// profile is what this site keeps in a user's Extras.
type profile struct {
	// Unproven tells a sign-up that is not finished from a deactivated account.
	Unproven bool `json:"unproven,omitempty"`
}

func isUnproven(u *aooth.User) bool {
	var p profile
	return u.DecodeExtras(&p) == nil && p.Unproven
}

func (a *app) signUp(w http.ResponseWriter, r *http.Request) {
	if err := a.createAccount(r); err != nil {
		a.show(w, r, "signup", view{Err: err})
		return
	}
	redirect(w, r, "/login?notice=activate")
}

func (a *app) createAccount(r *http.Request) error {
	ctx, name, password := r.Context(), r.PostForm.Get("username"), r.PostForm.Get("password")
	email, err := mail.ParseAddress(r.PostForm.Get("email"))
	switch {
	case err != nil:
		return aooth.NewError(aooth.ErrInvalidInput, "That is not an e-mail address", nil)
	case strings.Contains(norm.NFKC.String(name), "@"): // or it could take somebody's address
		return aooth.NewError(aooth.ErrInvalidInput, "A username cannot contain @", nil)
	case password != r.PostForm.Get("repeat"):
		return aooth.NewError(aooth.ErrPasswordsMismatch, "", nil)
	}
	u, err := a.users.CreateUser(ctx, name, password, aooth.WithAliases(email.Address), aooth.WithExtras(profile{Unproven: true}))
	if errors.Is(err, aooth.ErrAlreadyExists) {
		// If it is the address that is taken, only its owner is told.
		if _, lookup := a.users.GetUser(ctx, name); errors.Is(lookup, aooth.ErrNotFound) {
			a.mail(email.Address, "This address has an account already. Forgot the password? "+a.site.JoinPath("forgot").String())
			return nil
		}
	}
	if err != nil {
		return err
	}
	return a.mailLink(ctx, u, aooth.PurposeActivation, 24*time.Hour, "activate", "Activate your account")
}

func (a *app) mailLink(ctx context.Context, u *aooth.User, p aooth.TokenPurpose, ttl time.Duration, page, text string) error {
	if len(u.Aliases) == 0 {
		return nil
	}
	// Asking by address makes sure that it is still this user's when the token is stored.
	token, err := a.users.IssueToken(ctx, u.Aliases[0], p, ttl)
	if err == nil {
		a.mail(u.Aliases[0], text+": "+a.site.JoinPath(page).String()+"?token="+token+"\nIf you did not ask for this, ignore it.")
	}
	return err
}

// activate is a POST, because mail scanners follow links.
func (a *app) activate(w http.ResponseWriter, r *http.Request) {
	u, err := a.users.RedeemToken(r.Context(), aooth.PurposeActivation, r.PostForm.Get("token"))
	if err == nil {
		err = a.finishSignUp(r.Context(), u)
	}
	if err != nil {
		a.show(w, r, "error", view{Err: err})
		return
	}
	redirect(w, r, "/login?notice=active")
}

// finishSignUp is for a user who has just followed a link from the mailbox.
func (a *app) finishSignUp(ctx context.Context, u *aooth.User) error {
	_, err := a.users.UpdateUser(ctx, u.Username, func(u *aooth.User) error {
		if isUnproven(u) {
			u.Account.Active, u.Extras = true, nil
		}
		return nil
	})
	return err
}

// forgot answers before it looks, so that neither the page nor its timing shows
// whether the account exists.
func (a *app) forgot(w http.ResponseWriter, r *http.Request) {
	name := r.PostForm.Get("username")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), requestTimeout)
	a.background.Go(func() {
		defer cancel()
		u, err := a.users.GetUser(ctx, name)
		if err == nil && (u.Account.Active || isUnproven(u)) {
			err = a.mailLink(ctx, u, aooth.PurposePasswordReset, time.Hour, "reset", "Choose a new password")
		}
		if err != nil && !errors.Is(err, aooth.ErrNotFound) {
			slog.ErrorContext(ctx, "sending a reset link", "error", err)
		}
	})
	redirect(w, r, "/login?notice=forgot")
}

func (a *app) reset(w http.ResponseWriter, r *http.Request) {
	u, err := a.users.ResetPassword(r.Context(), r.PostForm.Get("token"), r.PostForm.Get("password"), r.PostForm.Get("repeat"))
	if err == nil {
		err = a.finishSignUp(r.Context(), u) // the way in after an activation link has expired
	}
	if err != nil {
		a.show(w, r, "reset", view{Err: err})
		return
	}
	redirect(w, r, "/login?notice=password")
}
