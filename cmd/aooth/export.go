package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

func (a *app) exportCommand() *cobra.Command {
	var output string
	var unseal bool
	cmd := &cobra.Command{
		Use:   "export --db DB [--output FILE]",
		Short: "Write every user as JSON Lines, which import reads back whole",
		Long: `Write every user as JSON Lines, which "aooth import" reads back whole.

The export holds password hashes and TOTP secrets, so only you can read the file.
Secrets that are sealed stay sealed, and no keys are needed. It is not a snapshot:
for a change of database, stop the application first.`,
		Example: `  aooth export --db users.db --output users.jsonl
  aooth export --db users.db | aooth import --db postgres://localhost/app -`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.withStore(func(ctx context.Context, db *database.DB, _ []string) error {
			list := db.List
			if unseal {
				users, err := a.keyedService(ctx, db)
				if err != nil {
					return err
				}
				list = users.ListUsers
			}
			if output != "" && output != "-" {
				return a.exportToFile(output, database.All(ctx, list))
			}
			if isTerminal(a.out) {
				return errors.New("an export holds secrets, and is not shown on a terminal: give --output FILE")
			}
			if f, ok := a.out.(*os.File); ok {
				if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
					_ = f.Chmod(0o600) // the shell made it for everyone to read
				}
			}
			return a.export(a.out, database.All(ctx, list), func() error { return nil })
		}),
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "write to this new `file`, in place of standard output")
	cmd.Flags().BoolVar(&unseal, "unseal", false, "open sealed secrets with the encryption keys, and write them in clear")
	return cmd
}

// exportToFile names the file last, so that half an export never looks like a whole one.
func (a *app) exportToFile(path string, users iter.Seq2[*aooth.User, error]) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists: remove it, or choose another name", path)
	}
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-") // for its owner alone
	if err != nil {
		return err
	}
	defer func() { _, _ = f.Close(), os.Remove(f.Name()) }()
	return a.export(f, users, func() error {
		if err := cmp.Or(f.Sync(), f.Close()); err != nil {
			return err
		}
		return os.Rename(f.Name(), path)
	})
}

func (a *app) export(w io.Writer, users iter.Seq2[*aooth.User, error], keep func() error) error {
	out, n := bufio.NewWriter(w), 0
	for u, err := range users {
		var record []byte
		if err == nil {
			record, err = aooth.EncodeUser(u)
		}
		if err == nil {
			_, err = out.Write(append(record, '\n'))
		}
		if err != nil {
			return fmt.Errorf("the export is not whole: %w", err)
		}
		n++
	}
	err := out.Flush()
	if err == nil {
		err = keep()
	}
	if err == nil {
		a.say("%s exported", counted(n, "user"))
	}
	return err
}
