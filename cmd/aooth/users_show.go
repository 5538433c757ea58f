package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

// filtering sets up a command that takes the flags of a Filter.
func filtering(cmd *cobra.Command, f *aooth.Filter) *cobra.Command {
	cmd.Args, cmd.ValidArgsFunction = cobra.NoArgs, cobra.NoFileCompletions
	cmd.Flags().BoolVar(&f.Locked, "locked", false, "only users whose lock is in force")
	cmd.Flags().BoolVar(&f.Inactive, "inactive", false, "only users who are not active")
	cmd.Flags().BoolVar(&f.Pending, "pending", false, "only sign-ups and invitations that are not finished")
	cmd.Flags().StringVar(&f.NamePrefix, "prefix", "", "only users with a name or address that starts with this `text`")
	return cmd
}

func (a *app) listCommand(f *usersFlags) *cobra.Command {
	var filter aooth.Filter
	var limit uint
	cmd := filtering(&cobra.Command{
		Use: "list", Short: "List users, in order of ID",
		Example: "  aooth users list --locked\n  aooth users list --prefix ali --json",
		RunE: a.withStore(func(ctx context.Context, db *database.DB, _ []string) error {
			users, err := a.keyless(db)
			if err != nil {
				return err
			}
			left := limit
			return a.printUsers(database.All(ctx, func(ctx context.Context, afterID string, n int) ([]*aooth.User, error) {
				page, err := users.FindUsers(ctx, filter, afterID, n)
				if limit > 0 {
					page = page[:min(uint(len(page)), left)]
					left -= uint(len(page))
				}
				return page, err
			}), f.json)
		}),
	}, &filter)
	cmd.Flags().UintVar(&limit, "limit", 0, "list at most this `number` of users")
	return cmd
}

func (a *app) countCommand(f *usersFlags) *cobra.Command {
	var filter aooth.Filter
	return filtering(&cobra.Command{
		Use: "count", Short: "Count users", Example: "  aooth users count --inactive",
		RunE: a.withStore(func(ctx context.Context, db *database.DB, _ []string) error {
			users, err := a.keyless(db)
			if err != nil {
				return err
			}
			n, err := users.CountUsers(ctx, filter)
			if err != nil {
				return err
			}
			if f.json {
				return printJSON(a.out, `{"count":`, n, "}\n")
			}
			return printJSON(a.out, "", n, "\n")
		}),
	}, &filter)
}

func (a *app) showCommand(f *usersFlags) *cobra.Command {
	return f.naming(&cobra.Command{
		Use: "show NAME", Short: "Show a user and their sessions, without secrets", Args: cobra.ExactArgs(1),
		Example: "  aooth users show alice\n  aooth users show --id 42 --json",
		RunE: a.withStore(func(ctx context.Context, db *database.DB, args []string) error {
			u, err := a.find(ctx, db, args[0], f.byID)
			if err != nil {
				return err
			}
			users, err := a.keyless(db)
			if err != nil {
				return err
			}
			sessions := users.Sessions(u)
			if f.json {
				return printJSON(a.out, "", shownUser{u, sessions}, "\n")
			}
			if err := a.printUser(u); err != nil {
				return err
			}
			return a.printSessions(sessions)
		}),
	})
}

type shownUser struct {
	*aooth.User
	Sessions []aooth.SessionInfo `json:"sessions,omitempty"`
}

// printUsers leaves a JSON array open after an error, so that it cannot pass for whole.
func (a *app) printUsers(users iter.Seq2[*aooth.User, error], asJSON bool) error {
	if !asJSON {
		t := newTable(a.out)
		t.row("ID", "USERNAME", "EMAIL", "STATUS", "FACTORS", "LAST SIGN-IN")
		for u, err := range users {
			if err != nil {
				return errors.Join(err, t.flush())
			}
			t.row(u.ID, u.Username, u.Email, status(u), factors(u), when(u.Account.LastLogin))
		}
		return t.flush()
	}
	out, before := bufio.NewWriter(a.out), "\n"
	_ = out.WriteByte('[')
	for u, err := range users {
		if err == nil {
			err = printJSON(out, before, u, "")
		}
		if before = ",\n"; err != nil {
			return err
		}
	}
	_, _ = out.WriteString("\n]\n")
	return out.Flush()
}

func isLocked(u *aooth.User) bool {
	return u.Account.Locked && (u.Account.LockEnds.IsZero() || !time.Now().After(u.Account.LockEnds))
}

func status(u *aooth.User) string {
	standing := "inactive"
	switch {
	case u.Account.Pending:
		standing = "pending"
	case u.Account.Active:
		standing = "active"
	}
	if isLocked(u) {
		standing += ",locked"
	}
	return standing
}

func factors(u *aooth.User) string {
	var names []string
	for _, m := range u.MFA.Methods {
		if m.Confirmed {
			names = append(names, m.Name)
		}
	}
	return strings.Join(names, ",")
}

func (a *app) printUser(u *aooth.User) error {
	t := newTable(a.out)
	t.row("ID", u.ID)
	t.row("Username", u.Username)
	for _, alias := range u.Aliases {
		t.row("Alias", alias)
	}
	if u.Email != "" && !u.EmailVerified {
		t.row("E-mail", u.Email+" (not verified)")
	} else {
		t.row("E-mail", u.Email)
	}
	t.row("Status", status(u))
	if isLocked(u) {
		t.row("Lock reason", u.Account.LockReason)
		t.row("Lock ends", when(u.Account.LockEnds))
	}
	t.row("Failed attempts", strconv.Itoa(u.Account.FailedLoginAttempts))
	t.row("Last sign-in", when(u.Account.LastLogin))
	t.row("Password", kindOf(u.Password.Hash).Format)
	t.row("Password changed", when(u.Password.LastChanged))
	if u.Password.IsInitial && u.Password.Hash != "" {
		t.row("Password expired", "yes")
	}
	t.row("Second factors", factors(u))
	t.row("Backup codes", strconv.Itoa(len(u.BackupCodes)))
	t.row("Trusted devices", strconv.Itoa(len(u.TrustedDevices)))
	for _, id := range u.Identities {
		t.row("Identity", fmt.Sprint(id.Provider, " ", id.Subject))
	}
	for _, key := range u.Passkeys {
		t.row("Passkey", key.Name)
	}
	t.row("Extras", string(u.Extras))
	return t.flush()
}
