// Webapp is a small site that shows the whole life of an account: sign-up,
// activation, sign-in with a second factor, trusted devices and password reset.
//
//	go run ./examples/webapp
//
// Mail goes to the terminal. In production, put it behind HTTPS and a rate limit
// by address, and set -url.
package main

import (
	"cmp"
	"context"
	"database/sql"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/sqlstore"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "listen on this `address`")
	public := flag.String("url", "", "the site's public `URL`, for links in mail (default: http://<addr>)")
	dir := flag.String("data", "webapp-data", "keep sessions and the SQLite file in this `folder`")
	postgres := flag.String("postgres", "", "keep users in PostgreSQL at this `URL` instead")
	flag.Parse()
	if err := serve(*addr, *public, *dir, *postgres); err != nil {
		log.Fatal(err)
	}
}

func serve(addr, public, dir, postgres string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return fmt.Errorf("%w (choose another address with -addr)", err)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	driver, dialect, dsn := "pgx", sqlstore.Postgres, postgres
	if postgres == "" {
		driver, dialect = "sqlite", sqlstore.SQLite
		dsn = "file:" + url.PathEscape(filepath.Join(dir, "users.db")) + "?_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)"
	}
	db, err := sql.Open(driver, dsn)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	db.SetMaxOpenConns(10)
	db.SetMaxIdleConns(10)
	store, err := sqlstore.New(db, dialect)
	if err != nil {
		return err
	}
	if err := store.Migrate(ctx); err != nil {
		return err
	}

	cfg := aooth.RecommendedConfig()
	cfg.TOTP.Issuer = "aooth demo"
	cfg.MinFailedLoginDuration = 250 * time.Millisecond
	cfg.OnEvent = func(ctx context.Context, e aooth.Event) { slog.InfoContext(ctx, "account", "event", e) }
	users, err := aooth.NewUserService(store, cfg)
	if err != nil {
		return err
	}
	a, err := newApp(users, cmp.Or(public, "http://"+listener.Addr().String()), dir, func(to, text string) {
		fmt.Printf("\n--- mail to %s ---\n%s\n\n", to, text)
	})
	if err != nil {
		return err
	}
	defer a.background.Wait()
	go a.sessions.sweep(ctx)

	server := &http.Server{
		Handler: a.routes(), MaxHeaderBytes: 32 << 10,
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	fmt.Println("Open", a.site)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		stop() // a second Ctrl-C ends it at once
		return server.Shutdown(context.Background())
	}
}
