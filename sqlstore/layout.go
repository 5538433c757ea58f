package sqlstore

import (
	"regexp"
	"strconv"
	"strings"
)

// A layout is an engine and the names of the tables in it.
type layout struct {
	*engine
	prefix string
	schema string // quoted, or "" to leave it to the connection
}

// The prefix and the schema are the only texts of the caller's that become part of a statement.
var (
	validPrefix = regexp.MustCompile(`^[a-z_][a-z0-9_]{0,39}$`)
	validSchema = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}$`)
)

func newLayout(d Dialect, opts []Option) (*layout, error) {
	o := gather(opts)
	l := &layout{engine: engines[d], prefix: o.prefix}
	switch {
	case l.engine == nil:
		return nil, invalid("dialect", "must be sqlstore.SQLite, sqlstore.Postgres or sqlstore.MySQL")
	case !validPrefix.MatchString(l.prefix):
		return nil, invalid("prefix", "must be 1 to 40 lower-case letters, digits and underscores, and not start with a digit")
	case strings.HasPrefix(l.prefix, "sqlite_"), strings.HasPrefix(l.prefix, "pg_"):
		return nil, invalid("prefix", "must not start with sqlite_ or pg_, which the engines keep for themselves")
	case o.schema == nil:
	case d != Postgres:
		return nil, invalid("schema", "is only for sqlstore.Postgres: elsewhere, use WithTablePrefix or another database")
	case !validSchema.MatchString(*o.schema) || strings.HasPrefix(*o.schema, "pg_"):
		return nil, invalid("schema", "must be 1 to 63 letters, digits, underscores and hyphens, and not start with pg_")
	default:
		l.schema = `"` + *o.schema + `"`
	}
	return l, nil
}

// table returns the name of a table as a statement spells it.
func (l *layout) table(name string) string {
	if l.schema == "" {
		return l.prefix + name
	}
	return l.schema + "." + l.prefix + name
}

// sql fills the engine's parameters and the names into a statement: {p} starts
// that of a table, and {i} that of an index, which takes no schema.
func (l *layout) sql(statement string) string {
	return strings.ReplaceAll(strings.ReplaceAll(l.parameters(statement), "{i}", l.prefix), "{p}", l.table(""))
}

func (l *layout) parameters(statement string) string {
	if !l.numbered {
		return statement
	}
	numbered := make([]byte, 0, 2*len(statement))
	n := int64(0)
	for _, b := range []byte(statement) {
		if b == '?' {
			n++
			numbered = strconv.AppendInt(append(numbered, '$'), n, 10)
		} else {
			numbered = append(numbered, b)
		}
	}
	return string(numbered)
}

const (
	intoUsers   = "{p}users (username, active, locked, lock_ends, last_login, record, id)"
	intoHandles = "{p}handles (handle, user_id)"
)

func (l *layout) insert(into string, columns int) string {
	return l.sql(l.briefly + "INSERT INTO " + into + " VALUES " + placeholders(1, columns) + l.onConflict)
}

// insertBatch has no onConflict, with which PostgreSQL searches each index twice.
func (l *layout) insertBatch(into string, rows, columns int) string {
	return l.sql(l.briefly + l.insertMany + " INTO " + into + " VALUES " + placeholders(rows, columns))
}

func (l *layout) selectUsers() string { return l.selectFromUsers("u.id, u.record") }

// selectRecord leaves out the ID, because drivers take measurably longer for each column.
func (l *layout) selectRecord() string { return l.selectFromUsers("u.record") }

func (l *layout) selectFromUsers(columns string) string {
	if l.plain != "" {
		columns += ", " + l.plain
	}
	return "SELECT " + columns + " FROM {p}users u"
}

type queries struct {
	byID, byHandle, lockUser                     string
	insertUser, updateUser, swapUser, deleteUser string
	insertHandle, deleteHandle, deleteHandles    string
}

func (l *layout) queries() queries {
	// SQLite and MySQL skip a write that changes nothing. The revision makes
	// a right guess cost, and fail, exactly as a wrong one does.
	const set = "username = ?, active = ?, locked = ?, lock_ends = ?, last_login = ?, record = ?, revision = revision + 1"
	byID := l.selectRecord() + " WHERE id = ?"
	return queries{
		byID:          l.sql(byID),
		byHandle:      l.sql(l.selectUsers() + " JOIN {p}handles h ON u.id = h.user_id WHERE h.handle = ?"),
		lockUser:      l.sql(l.briefly + byID + l.forUpdate),
		insertUser:    l.insert(intoUsers, 7),
		updateUser:    l.sql(l.briefly + "UPDATE {p}users SET " + set + " WHERE id = ?"),
		swapUser:      l.sql(strings.Replace(l.swap, "{set}", set, 1)),
		deleteUser:    l.sql(l.briefly + "DELETE FROM {p}users WHERE id = ?"),
		insertHandle:  l.insert(intoHandles, 2),
		deleteHandle:  l.sql(l.briefly + "DELETE FROM {p}handles WHERE handle = ? AND user_id = ?"),
		deleteHandles: l.sql(l.briefly + "DELETE FROM {p}handles WHERE user_id = ?"),
	}
}
