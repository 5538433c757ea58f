// Migrate moves users from Django or @aooth/user into a sqlstore, with the
// password hashes that they have.
//
//	go run ./examples/migrate -django db.sqlite3 -to users.db -dry-run
//	go run ./examples/migrate -json export.json -to postgres://localhost/app
//
// It can be run again: users that are already there stay as they are. It exits
// with 1 if a row was refused, and with 2 if it had to stop.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"os"
	"os/signal"
	"strings"

	"github.com/aooth-go/aooth"
)

// A row is one user of the source, or the reason why it could not be read.
type row struct {
	where   string
	user    *aooth.User
	problem error
}

// A source yields rows. An error ends it.
type source = iter.Seq2[row, error]

type options struct {
	django, json, to string
	dryRun, exact    bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

func run(ctx context.Context, args []string, report, progress io.Writer) int {
	var o options
	flags := flag.NewFlagSet("migrate", flag.ContinueOnError)
	flags.SetOutput(progress)
	flags.StringVar(&o.django, "django", "", "read the auth_user table of this SQLite `file`")
	flags.StringVar(&o.json, "json", "", "read records of @aooth/user from this `file`: an array or JSON Lines")
	flags.StringVar(&o.to, "to", "", "write to this `database`: a SQLite file, postgres://… or mysql:DSN")
	flags.BoolVar(&o.dryRun, "dry-run", false, "report what would happen, and write nothing")
	flags.BoolVar(&o.exact, "exact-usernames", false, "keep Alice and alice apart; the application must then use aooth.ExactUsername")
	if flags.Parse(args) != nil {
		return 2
	}
	m := migration{report: report, progress: progress}
	err := m.run(ctx, o, flags.NArg())
	if err != nil {
		say(progress, "migrate: %v", err)
	}
	if err == nil || m.rows() > 0 {
		verb := "imported"
		if o.dryRun {
			verb = "to import (dry run)"
		}
		say(report, "%d %s, %d already there, %d refused", m.imported, verb, m.present, m.refused)
	}
	if err != nil {
		return 2
	}
	return min(m.refused, 1)
}

type migration struct {
	store                      aooth.Store
	users                      *aooth.UserService
	report, progress           io.Writer
	imported, present, refused int
}

func (m *migration) rows() int { return m.imported + m.present + m.refused }

func (m *migration) run(ctx context.Context, o options, extraArgs int) error {
	if (o.django == "") == (o.json == "") || o.to == "" || extraArgs > 0 {
		return errors.New("give -to and one of -django and -json; see -help")
	}
	rows := djangoRows(ctx, o.django)
	if o.json != "" {
		rows = jsonRows(o.json)
	}
	if _, err := os.Stat(o.django + o.json); err != nil {
		return err
	}
	store, closeStore, err := openTarget(ctx, o.to, o.dryRun)
	if err != nil {
		return err
	}
	defer closeStore()

	// Use the application's own Config here, above all its EncryptionKeys and Verifiers.
	var cfg aooth.Config
	if o.exact {
		cfg.NormalizeUsername = aooth.ExactUsername
	}
	m.store = store
	if m.users, err = aooth.NewUserService(store, cfg); err != nil {
		return err
	}
	for r, err := range rows {
		if err == nil {
			err = m.move(ctx, r)
		}
		if err != nil {
			return err
		}
		if m.rows()%500 == 0 {
			say(m.progress, "%d rows done", m.rows())
		}
	}
	return nil
}

// move returns an error only if going on is pointless.
func (m *migration) move(ctx context.Context, r row) error {
	problem := r.problem
	if problem == nil {
		r.where += fmt.Sprintf(" (%q)", r.user.Username)
		_, problem = m.users.ImportUser(ctx, r.user)
	}
	if errors.Is(problem, aooth.ErrAlreadyExists) {
		if problem = m.conflict(ctx, r.user); problem == nil {
			m.present++
			return nil
		}
	}
	switch {
	case errors.Is(problem, aooth.ErrUnavailable):
		return fmt.Errorf("stopped at %s: %w", r.where, problem)
	case problem != nil:
		m.refused++
		say(m.report, "refused %s: %v", r.where, problem)
	default:
		m.imported++
	}
	return nil
}

// conflict says what u collides with, or returns nil if that is u itself.
func (m *migration) conflict(ctx context.Context, u *aooth.User) error {
	switch other, err := m.store.FindByID(ctx, u.ID); {
	case err == nil && other.Username == strings.TrimSpace(u.Username), err == nil && other.Username == u.Username:
		return nil
	case err == nil:
		return fmt.Errorf("the ID %q belongs to %q", u.ID, other.Username)
	case !errors.Is(err, aooth.ErrNotFound):
		return err
	}
	for _, name := range append([]string{u.Username}, u.Aliases...) {
		switch other, err := m.users.GetUser(ctx, name); {
		case err == nil && other.Username != name:
			return fmt.Errorf("the name is taken by %q (ID %q); names that differ only in case are one name", other.Username, other.ID)
		case err == nil:
			return fmt.Errorf("the name is taken by the user with ID %q", other.ID)
		case errors.Is(err, aooth.ErrUnavailable):
			return err
		}
	}
	return errors.New("the name is taken")
}

func say(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }
