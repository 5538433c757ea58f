package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/hashformat"
	"github.com/aooth-go/aooth/passhash"
)

// A hashKind is what the users of one line of "aooth hashes" have in common.
type hashKind struct {
	Format string `json:"format"`
	Cost   string `json:"cost,omitempty"`
	// Default reports that it is what the zero Config writes, with a pepper or without.
	Default bool `json:"default"`
}

type hashCount struct {
	hashKind
	Users int `json:"users"`
}

const (
	formatNone   = "no password"
	formatSealed = "sealed"
	formatCustom = "custom"
)

func kindOf(hash string) hashKind {
	switch {
	case hash == "":
		return hashKind{Format: formatNone}
	case database.IsSealed(hash):
		return hashKind{Format: formatSealed}
	}
	return hashKind{
		Format:  cmp.Or(hashformat.Name(hash), formatCustom),
		Cost:    costOf(hash),
		Default: passhash.Hasher{}.IsCurrent(strings.TrimPrefix(hash, hashformat.PepperMark)),
	}
}

// hashFormats are the values of --list.
func hashFormats() []string { return append(hashformat.Names(), formatNone, formatCustom) }

func checkHashFormat(name string) error {
	known := func(format string) bool { return strings.EqualFold(format, name) }
	if name == "" || known(formatSealed) || slices.ContainsFunc(hashFormats(), known) {
		return nil
	}
	return fmt.Errorf("--list: no hash format is called %q; the formats are %s", name, strings.Join(hashFormats(), ", "))
}

func (a *app) hashesCommand() *cobra.Command {
	var asJSON bool
	var listed string
	cmd := &cobra.Command{
		Use:   "hashes --db DB",
		Short: "Count users by the format of their password hash",
		Long: `Count users by the format of their password hash.

An old hash is replaced when its user signs in, so this shows who has not yet.
If the hashes are sealed, it needs the encryption keys.`,
		Example: "  aooth hashes --db users.db\n  aooth hashes --db users.db --list phpass",
		Args:    cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE: func(*cobra.Command, []string) error { return checkHashFormat(listed) },
		RunE: a.withStore(func(ctx context.Context, db *database.DB, _ []string) error {
			list := db.List
			if users, err := a.keyedService(ctx, db); err == nil {
				list = users.ListUsers
			} else if !errors.Is(err, errNoKeys) {
				return err
			}
			if listed != "" {
				return a.printUsers(withFormat(database.All(ctx, list), listed), asJSON)
			}
			return a.countHashes(database.All(ctx, list), asJSON)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&listed, "list", "", "list the users whose hash has this `format`")
	_ = cmd.RegisterFlagCompletionFunc("list", cobra.FixedCompletions(hashFormats(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func withFormat(users iter.Seq2[*aooth.User, error], format string) iter.Seq2[*aooth.User, error] {
	return func(yield func(*aooth.User, error) bool) {
		for u, err := range users {
			if err == nil && database.IsSealed(u.Password.Hash) {
				err = fmt.Errorf("the hashes are sealed; %w", errNoKeys)
			}
			if (err != nil || strings.EqualFold(kindOf(u.Password.Hash).Format, format)) && !yield(u, err) {
				return
			}
		}
	}
}

func (a *app) countHashes(users iter.Seq2[*aooth.User, error], asJSON bool) error {
	counts := map[hashKind]int{}
	for u, err := range users {
		if err != nil {
			return err
		}
		counts[kindOf(u.Password.Hash)]++
	}
	if n := counts[hashKind{Format: formatSealed}]; n > 0 {
		a.say("warning: the hashes of %s are sealed; to see their formats, %v", counted(n, "user"), errNoKeys)
	}
	lines := []hashCount{}
	for kind, n := range counts {
		lines = append(lines, hashCount{kind, n})
	}
	slices.SortFunc(lines, func(x, y hashCount) int {
		return cmp.Or(y.Users-x.Users, cmp.Compare(x.Format, y.Format), cmp.Compare(x.Cost, y.Cost))
	})
	if asJSON {
		return printJSON(a.out, "", lines, "\n")
	}
	t := newTable(a.out)
	t.row("USERS", "FORMAT", "COST")
	for _, line := range lines {
		if line.Default {
			line.Cost += " (the default)"
		}
		t.row(strconv.Itoa(line.Users), line.Format, line.Cost)
	}
	return t.flush()
}
