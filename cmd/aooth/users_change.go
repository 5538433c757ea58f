package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/command/terminal"
)

// A change is a subcommand that acts on the users whom it names.
type change struct {
	name, short, example string
	question             string // for one that cannot be undone; %s is the users
	done                 string
	apply                func(ctx context.Context, t target) error
}

// A target is one user, and a service to which Username means that user.
type target struct {
	*aooth.UserService
	*aooth.User
	store aooth.Store
}

func (a *app) changeCommands(f *usersFlags) []*cobra.Command {
	var reason, method string
	var period time.Duration
	lock := a.changeCommand(f, change{
		name: "lock", short: "Stop users from signing in; their sessions go on", done: "locked",
		example: `alice --for 24h --reason "under review"`,
		apply:   func(ctx context.Context, t target) error { return t.LockAccount(ctx, t.Username, reason, period) },
	})
	lock.Flags().StringVar(&reason, "reason", "", "keep this `text` with the lock")
	lock.Flags().DurationVar(&period, "for", 0, "lift the lock after this `time`, such as 30m or 24h; without it, the lock stays")
	removeMFA := a.changeCommand(f, change{
		name: "remove-mfa", short: "Remove second factors and backup codes, for someone who lost a phone", done: "removed a second factor of",
		example: "alice\n  aooth users remove-mfa alice --method sms --yes", question: "Remove the second factor of %s? The password alone may then sign in.",
		apply: func(ctx context.Context, t target) error { return t.removeFactors(ctx, method) },
	})
	removeMFA.Flags().StringVar(&method, "method", "", "remove only the method of this `name`, such as totp or sms")
	return []*cobra.Command{lock, removeMFA, a.changeCommand(f, change{
		name: "unlock", short: "Lift the lock of users, and zero their failed attempts", done: "unlocked", example: "alice bob",
		apply: func(ctx context.Context, t target) error { return t.UnlockAccount(ctx, t.Username) },
	}), a.changeCommand(f, change{
		name: "activate", short: "Let inactive users sign in", done: "activated", example: "alice",
		apply: func(ctx context.Context, t target) error { return t.ActivateAccount(ctx, t.Username) },
	}), a.changeCommand(f, change{
		name: "deactivate", short: "Ban users, and end their sessions and links", done: "deactivated", example: "mallory",
		apply: func(ctx context.Context, t target) error { return t.DeactivateAccount(ctx, t.Username) },
	}), a.changeCommand(f, change{
		name: "sign-out", short: "End every session of users", done: "signed out", example: "alice",
		apply: func(ctx context.Context, t target) error { return t.SignOutEverywhere(ctx, t.Username) },
	}), a.changeCommand(f, change{
		name: "delete", short: "Delete users for good", done: "deleted", example: "--id 42 --yes", question: "Delete %s for good?",
		apply: func(ctx context.Context, t target) error { return t.DeleteUser(ctx, t.Username) },
	})}
}

func (a *app) changeCommand(f *usersFlags, c change) *cobra.Command {
	var yes bool
	cmd := f.naming(&cobra.Command{
		Use: c.name + " NAME...", Short: c.short, Example: "  aooth users " + c.name + " " + c.example,
		RunE: a.withStore(func(ctx context.Context, db *database.DB, names []string) error {
			// Everyone is found first, so that a mistyped name changes nothing.
			var users []*aooth.User
			var labels []string
			for _, name := range names {
				u, err := a.find(ctx, db, name, f.byID)
				if err != nil {
					return err
				}
				if label := fmt.Sprintf("%q (ID %q)", u.Username, u.ID); !slices.Contains(labels, label) {
					users, labels = append(users, u), append(labels, label)
				}
			}
			if c.question != "" && !yes {
				if err := a.confirm(ctx, fmt.Sprintf(c.question, strings.Join(labels, ", "))); err != nil {
					return err
				}
			}
			for i, u := range users {
				if err := c.applyTo(ctx, db, u); err != nil {
					return fmt.Errorf("%s: %w", labels[i], err)
				}
				if f.json {
					_ = printJSON(a.out, "", map[string]string{"done": c.name, "id": u.ID, "username": u.Username}, "\n")
				} else {
					_, _ = fmt.Fprintln(a.out, c.done, terminal.Safe(labels[i]))
				}
			}
			return nil
		}),
	})
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first")
	cmd.Flags().Lookup("yes").Hidden = c.question == ""
	return cmd
}

// only finds one user whatever is asked for, so that a change reaches the user who
// was confirmed, even if the name has changed hands since.
type only struct {
	aooth.Store
	id string
}

func (o only) FindByHandle(ctx context.Context, _ string) (*aooth.User, error) {
	return o.FindByID(ctx, o.id)
}

// applyTo takes the handle from the record, so it works under any normaliser.
func (c change) applyTo(ctx context.Context, db *database.DB, u *aooth.User) error {
	if len(u.Handles) == 0 {
		return errors.New("the record has no name to be found by")
	}
	store := only{database.Keyless{Store: db.Store}, u.ID}
	users, err := aooth.NewUserService(store, aooth.Config{NormalizeUsername: func(string) string { return u.Handles[0] }})
	if err == nil {
		err = c.apply(ctx, target{users, u, store})
	}
	if errors.Is(err, aooth.ErrNotFound) || errors.Is(err, aooth.ErrInvalidInput) || errors.Is(err, aooth.ErrMFANotConfigured) {
		return refusal{err}
	}
	return err
}

// removeFactors removes one method, or with "" all of them. Backup codes go with
// the last, or they would count again when the user sets up a new phone.
func (t target) removeFactors(ctx context.Context, method string) error {
	found := false
	for _, m := range t.MFA.Methods {
		if method == "" || method == m.Name {
			if err := t.RemoveMFAMethod(ctx, t.Username, m.Name); err != nil {
				return err
			}
			found = true
		}
	}
	if !found && (method != "" || len(t.BackupCodes) == 0) {
		return aooth.NewError(aooth.ErrMFANotConfigured, "the user has no such second factor", nil)
	}
	_, err := t.store.Update(ctx, t.ID, func(u *aooth.User) error {
		if factors(u) == "" {
			u.BackupCodes = nil
		}
		return nil
	})
	return err
}
