package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
)

// A server is what a store has learned about the database behind its pool.
type server struct {
	hasSwap atomic.Bool
	// notPlain is set for good once a connection was seen on which a statement may
	// join an open transaction, as under MySQL's autocommit=0. There a read would
	// see an old snapshot, and a lone write would not be committed.
	notPlain atomic.Bool

	// hasGalera is set if the server can be a node of a Galera cluster. It may
	// become one under a running store, so its reads are treated as a node's.
	hasGalera atomic.Bool
	inCluster atomic.Bool // it was a node when learn last looked, as Migrate does first
	mariaDB   atomic.Bool
}

// errNotPlain stops a read that finds such a connection after learn found none.
var errNotPlain = errors.New("the connection does not commit each statement")

func (s *server) learn(c *conn) error {
	var hasSwap, plain int
	err := c.each("SELECT "+c.engine.hasSwap+", "+cmp.Or(c.engine.plain, "1"), nil, []any{&hasSwap, &plain}, func() error {
		s.hasSwap.Store(hasSwap == 1)
		c.notePlain(plain)
		return nil
	})
	if err != nil || !c.engine.mayBeGalera {
		return err
	}
	return s.learnGalera(c)
}

func (s *server) learnGalera(c *conn) error {
	// Not @@wsrep_on, which is an error on a server that was built without Galera.
	var name, on string
	err := c.each("SHOW VARIABLES LIKE 'wsrep_on'", nil, []any{&name, &on}, func() error { return nil })
	if err != nil || name == "" {
		return err
	}
	mariaDB, err := c.number("SELECT 0 /*M! + 1 */")
	if err != nil {
		return err
	}
	s.mariaDB.Store(mariaDB == 1)
	s.inCluster.Store(on == "ON")
	s.hasGalera.Store(true)
	return nil
}

// caughtUp returns a query, or the start of a transaction, in a form that first
// waits until this node has applied all that its cluster has committed. By default
// a Galera node answers at once, and would accept a session that another has ended.
// Dirty reads are turned off because they skip the wait.
func (c *conn) caughtUp(statement string) (string, error) {
	switch {
	case !c.server.hasGalera.Load() || c.inTransaction:
		return statement, nil
	case c.server.mariaDB.Load():
		return "/*M! SET STATEMENT wsrep_sync_wait = 1, wsrep_dirty_reads = 0 FOR */ " + statement, nil
	}
	// MySQL has no SET STATEMENT, so the setting stays on the connection.
	return statement, c.exec("SET wsrep_sync_wait = @@wsrep_sync_wait | 1, wsrep_dirty_reads = 0")
}

// cutOff reports whether err is a lock timeout that stands for a lost cluster.
// That is how the wait of caughtUp fails on a node that cannot reach the others.
func (c *conn) cutOff(err error) bool {
	if !c.server.hasGalera.Load() || mysqlNumber(err) != "1205" {
		return false
	}
	var on bool
	if err := c.sql.QueryRowContext(c.ctx, "SELECT @@wsrep_on").Scan(&on); err == nil && !on {
		return false
	}
	var ready string
	err = c.sql.QueryRowContext(c.ctx, "SHOW STATUS LIKE 'wsrep_ready'").Scan(new(string), &ready)
	return err != nil || ready != "ON"
}

// notePlain takes note of what the engine's plain condition was on this connection.
func (c *conn) notePlain(plain int) {
	c.askedPlain = true
	if plain == 0 {
		c.server.notPlain.Store(true)
	}
}

// ending returns COMMIT or ROLLBACK in a form that leaves the connection open and
// outside any transaction. That is the bare word wherever it will do, because
// Vitess knows no other.
func (c *conn) ending(ctx context.Context, verb string) (string, error) {
	if c.engine.plain != "" && !c.askedPlain && !c.server.notPlain.Load() {
		var plain int
		if err := c.sql.QueryRowContext(ctx, "SELECT "+c.engine.plain).Scan(&plain); err != nil {
			return "", asFault(err)
		}
		c.notePlain(plain)
	}
	if c.server.notPlain.Load() {
		return verb + c.engine.endSuffix, nil
	}
	return verb, nil
}

func (s *server) canSwap() bool { return s.hasSwap.Load() && !s.notPlain.Load() }

// look runs reads so that they see every write that was committed before them.
func (s *server) look(c *conn, reads func() error) error {
	if s.notPlain.Load() {
		return c.transact(reads)
	}
	return reads()
}
