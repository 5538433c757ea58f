// Migrate moves users from Django or @aooth/user into a sqlstore, with the
// password hashes that they have.
//
// Use "aooth import" instead, which reads these formats and more: see
// docs/migration.md. This program is not for copying, because it imports that
// command's internal packages. To import from your own code, see the example of
// [aooth.UserService.ImportUsers].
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
	"os"
	"os/signal"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/command/importer"
	"github.com/aooth-go/aooth/internal/command/terminal"
)

type options struct {
	django, json, to string
	dryRun, exact    bool
	read             importer.Options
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
	flags.StringVar(&o.django, "django", "", "read the users of Django from this SQLite `file`")
	flags.StringVar(&o.json, "json", "", "read records of @aooth/user from this `file`: an array or JSON Lines")
	flags.StringVar(&o.to, "to", "", "write to this `database`: a SQLite file, postgres://… or mysql:DSN")
	flags.BoolVar(&o.dryRun, "dry-run", false, "report what would happen, and write nothing")
	flags.BoolVar(&o.exact, "exact-usernames", false, "keep Alice and alice apart; the application must then use aooth.ExactUsername")
	flags.BoolVar(&o.read.AllowMFALoss, "allow-mfa-loss", false, "import users whose second factor cannot be carried over, without it")
	if flags.Parse(args) != nil {
		return 2
	}
	result, err := importer.Result{}, errors.New("give -to and one of -django and -json; see -help")
	if (o.django == "") != (o.json == "") && o.to != "" && flags.NArg() == 0 {
		result, err = move(ctx, o, report, progress)
	}
	if err != nil {
		say(progress, "migrate: "+database.HidePasswords(err.Error()))
	}
	if err == nil || result.Done() > 0 {
		say(report, result.String())
	}
	if err != nil {
		return 2
	}
	return min(result.Refused, 1)
}

func move(ctx context.Context, o options, report, progress io.Writer) (importer.Result, error) {
	if o.read.Format = "aooth"; o.django != "" {
		o.read.Format = importer.DjangoSQLite
	}
	in, err := importer.Open(ctx, []string{o.django + o.json}, o.read)
	if err != nil {
		return importer.Result{}, err
	}
	defer in.Close()

	var cfg aooth.Config
	if o.exact {
		cfg.NormalizeUsername = aooth.ExactUsername
	}
	return in.Import(ctx, importer.Target{
		Address: database.Address{DB: o.to}, Config: cfg, DryRun: o.dryRun,
		Notify: func(n importer.Notice) {
			n.File = "" // there is only one
			say(report, n.String())
		},
		Progress: func(r importer.Result) {
			if r.Done()%500 == 0 {
				say(progress, fmt.Sprint(r.Done(), " rows done"))
			}
		},
	})
}

func say(w io.Writer, line string) { _, _ = fmt.Fprintln(w, terminal.Safe(line)) }
