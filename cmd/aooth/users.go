package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

// usersFlags are those that every subcommand of "aooth users" takes.
type usersFlags struct{ json, byID bool }

func (a *app) usersCommand() *cobra.Command {
	var f usersFlags
	cmd := &cobra.Command{
		Use:   "users",
		Short: "Find users, help them with a password, and lock, sign out or delete them",
		Long: `Find users, help them with a password, and lock, sign out or delete them.

A NAME is a username, an alias or an e-mail address; with --id it is an ID. None of
these commands shows a stored secret. Only check-password and set-password need the
encryption keys.`,
		Example: "  aooth users list --db users.db --locked\n  aooth users remove-mfa --db users.db alice@example.org",
		// Without these, a mistyped subcommand would show the help and pass for success.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.AddCommand(a.listCommand(&f), a.countCommand(&f), a.showCommand(&f), a.checkPasswordCommand(&f), a.setPasswordCommand(&f))
	cmd.AddCommand(a.changeCommands(&f)...)
	return cmd
}

// naming sets up a command whose arguments are users.
func (f *usersFlags) naming(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&f.byID, "id", false, "take IDs in place of names")
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	if cmd.Args == nil {
		cmd.Args = cobra.MinimumNArgs(1)
	}
	return cmd
}

func (a *app) keyless(db *database.DB) (*aooth.UserService, error) {
	var cfg aooth.Config
	if a.exact {
		cfg.NormalizeUsername = aooth.ExactUsername
	}
	return aooth.NewUserService(database.Keyless{Store: db.Store}, cfg)
}

// find tries a name as it is typed first. Where the application keeps Alice and
// alice apart, a forgotten --exact-usernames must not reach the other one.
func (a *app) find(ctx context.Context, db *database.DB, name string, byID bool) (*aooth.User, error) {
	users, err := a.keyless(db)
	if err != nil {
		return nil, err
	}
	if byID {
		u, err := users.GetUserByID(ctx, name)
		if errors.Is(err, aooth.ErrNotFound) {
			err = refusal{fmt.Errorf("no user has the ID %q", name)}
		}
		return u, err
	}
	u, err := database.Keyless{Store: db.Store}.FindByHandle(ctx, name)
	if errors.Is(err, aooth.ErrNotFound) {
		u, err = users.GetUser(ctx, name)
	}
	if errors.Is(err, aooth.ErrNotFound) {
		err = refusal{fmt.Errorf("no user has the name %q; for an ID, give --id", name)}
	}
	return u, err
}
