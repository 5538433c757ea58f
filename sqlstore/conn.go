package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"time"
)

// finishWithin bounds the statements that must run even though the caller has left.
const finishWithin = 30 * time.Second

// A conn is one connection, for one attempt at a call. Its methods return the
// database's errors as a *fault.
type conn struct {
	sql    *sql.Conn
	engine *engine
	server *server
	caller context.Context
	ctx    context.Context // for statements

	inTransaction bool
	askedPlain    bool // a query has shown whether this connection is plain
	// ifConstrained is what is wrong with the user if the work breaks a constraint.
	// It is set before work that the application's own tables can refuse.
	ifConstrained string
}

func (s *Store) newConn(ctx context.Context, pooled *sql.Conn) *conn {
	c := &conn{sql: pooled, engine: s.layout.engine, server: &s.server, caller: ctx, ctx: ctx}
	if c.engine.embedded {
		// Statements are short, and a driver may drop an interrupted connection,
		// which for an in-memory database is all the data.
		c.ctx = context.WithoutCancel(ctx)
	}
	return c
}

func (c *conn) exec(query string, args ...any) error {
	_, err := c.sql.ExecContext(c.ctx, query, args...)
	return asFault(err)
}

// affect runs a statement, and fails with ifNone if it affected no row.
func (c *conn) affect(ifNone error, query string, args ...any) error {
	result, err := c.sql.ExecContext(c.ctx, query, args...)
	if err != nil {
		return asFault(err)
	}
	return requireRow(result, ifNone)
}

func requireRow(result sql.Result, ifNone error) error {
	n, err := result.RowsAffected()
	if err == nil && n == 0 {
		return ifNone
	}
	return asFault(err)
}

func (c *conn) insert(query string, args ...any) error {
	return c.takenIfDuplicate(c.affect(alreadyExists(), query, args...))
}

func (c *conn) takenIfDuplicate(err error) error {
	if err != nil && c.engine.duplicate.matches(err) {
		return alreadyExists()
	}
	return err
}

func (c *conn) number(query string, args ...any) (n int, err error) {
	if query, err = c.caughtUp(query); err != nil {
		return 0, err
	}
	err = c.sql.QueryRowContext(c.ctx, query, args...).Scan(&n)
	return n, asFault(err)
}

// each scans every row that query selects into columns, and then calls use.
func (c *conn) each(query string, args, columns []any, use func() error) error {
	query, err := c.caughtUp(query)
	if err != nil {
		return err
	}
	rows, err := c.sql.QueryContext(c.ctx, query, args...)
	if err != nil {
		return asFault(err)
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := rows.Scan(columns...); err != nil {
			return asFault(err)
		}
		if err := use(); err != nil {
			return err
		}
	}
	return asFault(rows.Err())
}

// transact runs work in a transaction. It uses plain statements because sql.Tx
// can neither begin IMMEDIATE nor repeat a COMMIT, and lets the context cut one off.
func (c *conn) transact(work func() error) error {
	begin, err := c.caughtUp(c.engine.begin)
	if err != nil {
		return err
	}
	if err := c.exec(begin); err != nil {
		if !c.engine.embedded {
			c.rollBack() // the server may have begun all the same
		}
		return err
	}
	committed := false
	c.inTransaction = true
	defer func() {
		if !committed { // after a panic too
			c.rollBack()
		}
		c.inTransaction = false
	}()
	if err := work(); err != nil {
		return err
	}
	err = c.commit()
	committed = err == nil
	return err
}

// savepoint runs work within a transaction, and fails if work left that aborted
// or ended. PostgreSQL would answer the COMMIT of an aborted one without an error.
func (c *conn) savepoint(name string, work func() error) error {
	if err := c.exec("SAVEPOINT " + name); err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	return c.exec("RELEASE SAVEPOINT " + name)
}

// commit is the last point at which the context counts. Past it the answer is
// awaited, so that a caller who leaves cannot make a stored write look failed.
func (c *conn) commit() error {
	statement, err := c.ending(c.ctx, "COMMIT")
	if err != nil {
		return err
	}
	for wait := newBackoff(c.caller); ; {
		if err := c.caller.Err(); err != nil {
			return asFault(err)
		}
		_, err := c.finish(statement)
		if err == nil {
			return nil
		}
		// Holding on keeps new readers out, so those that block the COMMIT drain.
		if !c.engine.embedded || !c.engine.transient.matches(err) || !wait.sleep() {
			return &fault{cause: err, atCommit: true}
		}
	}
}

func (c *conn) rollBack() {
	ctx, cancel := c.pastCaller()
	defer cancel()
	if statement, err := c.ending(ctx, "ROLLBACK"); err == nil {
		c.cleanUp(statement)
	} else {
		c.discard()
	}
}

// commitAlone runs a statement that is its own transaction, and so treats it as
// commit does a COMMIT. It fails with ifNone if no row was affected.
func (c *conn) commitAlone(ifNone error, query string, args ...any) error {
	if err := c.caller.Err(); err != nil {
		return asFault(err)
	}
	result, err := c.finish(query, args...)
	if err != nil {
		return &fault{cause: err, atCommit: true}
	}
	return requireRow(result, ifNone)
}

func (c *conn) pastCaller() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(c.caller), finishWithin)
}

func (c *conn) finish(query string, args ...any) (sql.Result, error) {
	ctx, cancel := c.pastCaller()
	defer cancel()
	return c.sql.ExecContext(ctx, query, args...)
}

// cleanUp undoes state on the connection, or else keeps it from the caller's pool.
func (c *conn) cleanUp(query string, args ...any) {
	if _, err := c.finish(query, args...); err != nil && !c.engine.rolledBack.matches(err) {
		c.discard()
	}
}

func (c *conn) discard() { _ = c.sql.Raw(func(any) error { return driver.ErrBadConn }) }
