// Aooth moves users into and out of a database of package sqlstore, and looks after
// them there. Run "aooth --help", or see docs/command.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/spf13/cobra"
	_ "modernc.org/sqlite"

	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/command/terminal"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second interrupt ends the program at once
	os.Exit(run(ctx, os.Args[1:], &app{in: os.Stdin, out: os.Stdout, log: os.Stderr, getenv: os.Getenv}))
}

// An app is one run of the command. Results go to out, and all else to log.
type app struct {
	in       io.Reader
	out, log io.Writer
	getenv   func(string) string

	address  database.Address
	keysFile string
	exact    bool
	started  bool // the command line was understood
}

// A refusal is a failure that concerns a user, not the command: the exit code is 1.
type refusal struct{ error }

// errRefusalsShown ends a command that has said all there is to say about them.
var errRefusalsShown error = refusal{errors.New("refused")}

func isRefusal(err error) bool {
	_, ok := errors.AsType[refusal](err)
	return ok
}

func run(ctx context.Context, args []string, a *app) (exitCode int) {
	root := a.rootCommand()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errRefusalsShown):
		return 1
	case ctx.Err() != nil:
		err = errors.New("interrupted; it is safe to run the same command again")
	case !a.started:
		err = fmt.Errorf("%s (see %s --help)", strings.Join(strings.Fields(err.Error()), " "), cmd.CommandPath())
	}
	a.complain(err)
	if isRefusal(err) {
		return 1
	}
	return 2
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "aooth",
		Short: "Import, export and look after the users in an aooth database",
		Long: `Import, export and look after the users in an aooth database.

The database is a SQLite file, a postgres:// URL, or "mysql:" and a DSN. Encryption
keys are ID:BASE64, several divided by commas or lines; the first one seals.

Keep secrets off the command line with AOOTH_DB, AOOTH_KEYS and AOOTH_PEPPER. Each
has a form such as AOOTH_DB_FILE, which names a file that holds the value.

The exit code is 0, 1 if a user was refused or not found, or 2 if it had to stop.`,
		Example: `  aooth import --db users.db --dry-run realm-export.json
  aooth users list --db users.db --locked
  AOOTH_DB_FILE=/run/secrets/db aooth users unlock alice`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			a.started = true
			return a.readEnvironment(cmd)
		},
	}
	root.SetIn(a.in)
	root.SetOut(a.out)
	root.SetErr(a.log)
	flags := root.PersistentFlags()
	flags.StringVar(&a.address.DB, "db", "", "the `database`: a SQLite file, postgres://… or mysql:DSN")
	flags.StringVar(&a.address.Schema, "schema", "", "the PostgreSQL `schema` of the tables, if the application uses WithSchema")
	flags.StringVar(&a.address.TablePrefix, "table-prefix", "", "the `prefix` of the tables, if it is not aooth_")
	flags.StringVar(&a.keysFile, "keys-file", "", "read the encryption keys from this `file`")
	flags.BoolVar(&a.exact, "exact-usernames", false, "keep Alice and alice apart, for an application that uses ExactUsername")
	root.AddCommand(a.importCommand(), a.exportCommand(), a.usersCommand(), a.hashesCommand(), a.migrateCommand(), a.rekeyCommand())
	return root
}

// say writes a line that is no part of the result.
func (a *app) say(format string, args ...any) {
	_, _ = fmt.Fprintln(a.log, terminal.Safe(fmt.Sprintf(format, args...)))
}

func (a *app) complain(err error) { a.say("aooth: %s", database.HidePasswords(err.Error())) }
