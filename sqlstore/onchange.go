package sqlstore

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
)

// A Tx is the store's transaction, as [OnChange] lends it. It is for one
// goroutine, until the callback returns. The store commits it or rolls it back.
type Tx interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

type changeFunc func(ctx context.Context, tx Tx, before, after *aooth.User) error

// sameProfile reports whether OnChange has nothing to learn. It must not look at
// anything that a guess changes.
func sameProfile(a, b *aooth.User) bool {
	return a.Username == b.Username && slices.Equal(a.Aliases, b.Aliases) &&
		a.Email == b.Email && a.EmailVerified == b.EmailVerified &&
		a.Account.Active == b.Account.Active && bytes.Equal(a.Extras, b.Extras)
}

func (s *Store) runOnChange(c *conn, before, after *aooth.User) error {
	for _, f := range s.onChange {
		c.ifConstrained = "breaks a constraint of a table that OnChange writes"
		err := c.savepoint("aooth_change", func() error {
			tx := &lentTx{conn: c.sql}
			defer tx.takeBack()
			err := f(c.ctx, tx, before.Clone(), after.Clone())
			if err == nil || hasType(err) {
				return err
			}
			return tx.blame(fmt.Errorf("OnChange: %w", err))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func hasType(err error) bool {
	_, whole := errors.AsType[*aooth.UserAuthError](err)
	_, bare := errors.AsType[aooth.ErrorType](err)
	return whole || bare
}

// A lentTx remembers the results of its queries, because one that is left open
// would keep the connection, and the user's row, locked for ever.
type lentTx struct {
	conn *sql.Conn
	rows []*sql.Rows
	row  []*sql.Row
	errs []error // those that came from the database
}

func (tx *lentTx) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	result, err := tx.conn.ExecContext(ctx, query, args...)
	tx.note(err)
	return result, err
}

func (tx *lentTx) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	rows, err := tx.conn.QueryContext(ctx, query, args...)
	if err == nil {
		tx.rows = append(tx.rows, rows)
	}
	tx.note(err)
	return rows, err
}

func (tx *lentTx) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	row := tx.conn.QueryRowContext(ctx, query, args...)
	tx.row = append(tx.row, row)
	return row
}

func (tx *lentTx) takeBack() {
	for _, rows := range tx.rows {
		tx.note(rows.Close())
		tx.note(rows.Err())
	}
	for _, row := range tx.row {
		tx.note(row.Scan()) // the only way to close one; it also repeats an earlier failure
	}
	tx.rows, tx.row = nil, nil
}

func (tx *lentTx) note(err error) {
	if err != nil {
		tx.errs = append(tx.errs, err)
	}
}

// blame returns a fault if the callback has passed on an error of the database,
// which may be a deadlock to retry. Any other error is the callback's own. It may
// quote a user, so its text decides nothing.
func (tx *lentTx) blame(err error) error {
	tx.takeBack()
	for _, cause := range slices.Backward(tx.errs) {
		if errors.Is(err, cause) || strings.Contains(err.Error(), cause.Error()) { // wrapped with %w, or with %v
			return &fault{cause: cause, wrapped: err}
		}
	}
	return because(aooth.ErrUnavailable, err)
}
