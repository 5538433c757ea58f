package sqlstore

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// A symptom tells errors apart by what the server says, never by a driver's
// types. The nil symptom matches none. An error may quote a user's text, so each
// symptom looks only at the part of it that cannot be a quotation.
type symptom func(error) bool

func (s symptom) matches(err error) bool { return s != nil && s(err) }

type symptoms struct {
	transient   symptom // the work was not done, and may succeed if repeated
	wrongServer symptom // the work was not done, because this server is read-only or has lost its cluster
	constraint  symptom // a foreign key, a unique index or a check refused the work
	duplicate   symptom // a key is taken
	rolledBack  symptom // a ROLLBACK found that the engine had already done it

	misconfigured symptom // only a setting helps, which advice names
	advice        string
}

// These texts come from SQLite itself.
var (
	sqliteLocked     = says(`database (table |schema )?is locked`)
	sqliteConstraint = says(`constraint failed`)
)

var sqliteSymptoms = symptoms{
	// A trigger that refuses can give any reason, with no quotation marks.
	transient:  func(err error) bool { return sqliteLocked(err) && !sqliteConstraint(err) },
	constraint: sqliteConstraint,
	duplicate:  says(`UNIQUE constraint failed`),
	rolledBack: says(`no transaction is active`), // as after SQLITE_FULL
}

var postgresSymptoms = symptoms{
	// Serialisation failure, deadlock, lock timeout, too many connections.
	transient:   hasCode(sqlState, "40001", "40P01", "55P03", "53300"),
	wrongServer: hasCode(sqlState, "25006"),
	constraint:  func(err error) bool { return strings.HasPrefix(sqlState(err), "23") },
	duplicate:   hasCode(sqlState, "23505"),
	// A prepared statement exists already, does not exist, or is another client's.
	misconfigured: hasCode(sqlState, "42P05", "26000", "08P01"),
	advice: "behind a pooler in transaction mode, such as PgBouncer, add to the connection string" +
		" default_query_exec_mode=exec for pgx, or binary_parameters=yes for lib/pq",
}

var mysqlSymptoms = symptoms{
	transient: func(err error) bool {
		switch mysqlNumber(err) {
		case "1213", "1205", "3572", "1020": // deadlock, lock timeout, NOWAIT, MariaDB's snapshot conflict
			return true
		case "1040", "1203": // too many connections
			return true
		case "1226": // or an hourly quota, which no retry outlasts
			return strings.Contains(err.Error(), "max_user_connections")
		}
		return false
	},
	// Three for read-only, and a Galera node that is cut off or not yet ready.
	wrongServer: hasCode(mysqlNumber, "1290", "1792", "1836", "1047"),
	// Four for foreign keys, a duplicate, a NULL, and each server's CHECK.
	constraint: hasCode(mysqlNumber, "1216", "1217", "1451", "1452", "1062", "1048", "3819", "4025"),
	// Not INSERT IGNORE, which would hide other errors as well.
	duplicate:     hasCode(mysqlNumber, "1062"),
	misconfigured: hasCode(mysqlNumber, "1665"),
	advice:        "set binlog_format to ROW or MIXED, or the isolation level to REPEATABLE READ",
}

// unquoted starts a pattern that must match before any quotation mark.
const unquoted = `^[^"']*?`

func says(pattern string) symptom {
	re := regexp.MustCompile(unquoted + pattern)
	return func(err error) bool { return re.MatchString(err.Error()) }
}

func hasCode(codeOf func(error) string, codes ...string) symptom {
	return func(err error) bool { return slices.Contains(codes, codeOf(err)) }
}

var (
	stateInText  = regexp.MustCompile(`SQLSTATE[ =:]+([0-9A-Z]{5})\)?$`)
	numberInText = regexp.MustCompile(unquoted + `(?i)error #?(\d{4})\b`)
)

func sqlState(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return firstGroup(stateInText, err)
}

func mysqlNumber(err error) string { return firstGroup(numberInText, err) }

func firstGroup(re *regexp.Regexp, err error) string {
	if m := re.FindStringSubmatch(err.Error()); m != nil {
		return m[1]
	}
	return ""
}
