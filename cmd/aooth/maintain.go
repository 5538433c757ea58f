package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

func (a *app) migrateCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "migrate --db DB",
		Short:   "Create the tables, or bring them up to date",
		Long:    "Create the tables, or bring them up to date. It is safe to run at any time.\nTo move users in from another system, see \"aooth import\".",
		Example: "  aooth migrate --db postgres://localhost/app --schema auth",
		Args:    cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if a.address.DB == "" {
				return errNoDatabase
			}
			db, err := database.Create(cmd.Context(), a.address)
			if err != nil {
				return err
			}
			_, _ = fmt.Fprintln(a.out, "the tables are up to date")
			return db.Close()
		},
	}
}

func (a *app) rekeyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rekey --db DB",
		Short: "Seal every user's secrets with the first encryption key",
		Long: `Seal every user's secrets with the first encryption key.

Give the new key first and the old ones after it, once every process of the
application has them all. It works while the application runs, and can be
interrupted and run again. When it succeeds, the old keys can be dropped.`,
		Example: "  aooth rekey --db users.db --keys-file /run/secrets/aooth-keys",
		Args:    cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.withStore(func(ctx context.Context, db *database.DB, _ []string) error {
			users, err := a.keyedService(ctx, db)
			if err != nil {
				return err
			}
			changed, err := users.Rekey(ctx)
			_, _ = fmt.Fprintln(a.out, counted(changed, "user"), "rekeyed")
			if errors.Is(err, aooth.ErrInternal) {
				return refusal{fmt.Errorf("keep the old keys: %w", err)}
			}
			return err
		}),
	}
}

// keyedService is for the commands that mean nothing without keys.
func (a *app) keyedService(ctx context.Context, db *database.DB) (*aooth.UserService, error) {
	cfg, err := a.config()
	if err != nil {
		return nil, err
	}
	if len(cfg.EncryptionKeys) == 0 {
		return nil, errNoKeys
	}
	return withKeys(ctx, db.Store, cfg)
}
