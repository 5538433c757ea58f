package sqlstore

// A Dialect names the SQL that the database speaks.
type Dialect string

// The dialects.
const (
	// SQLite needs version 3.24 or later.
	SQLite Dialect = "sqlite"
	// Postgres is PostgreSQL.
	Postgres Dialect = "postgres"
	// MySQL serves MySQL 8 and MariaDB, with InnoDB.
	MySQL Dialect = "mysql"
)

// An engine is all that differs between the dialects. Its SQL has {p} for the
// table prefix and ? for parameters.
type engine struct {
	begin       string
	endSuffix   string // follows COMMIT and ROLLBACK on a connection that is not plain
	forUpdate   string
	briefly     string // put before a statement, it bounds the server's wait for locks
	onConflict  string // makes the INSERT of a taken key affect no row
	numbered    bool   // parameters are $1, $2, ...
	hexLiterals bool   // see inline
	utcSuffix   string
	// embedded marks SQLite: it has one writer at a time, and a COMMIT that
	// finds it busy leaves the transaction open.
	embedded   bool
	insertMany string // starts the INSERT of a batch, which is rolled back whole if it fails
	// batchValues is about how many parameters a statement of a batch gets.
	batchValues int

	// swap is an UPDATE, given its {set}, of the row with an ID and a record. It
	// waits for no row, because its caller cannot leave while it runs.
	swap string
	// hasSwap and plain are conditions, each 1 or 0: that the server knows swap,
	// and that a statement on this connection is a transaction of its own. plain
	// is empty where that is always so.
	hasSwap, plain string
	mayBeGalera    bool

	hasTable     string // counts the tables of a name
	findSchema   string // selects the schema that has either of two tables, quoted
	lockSchema   string // waits for its turn to migrate, given a name; selects 1 if it came
	unlockSchema string // for a lock that outlives the transaction
	migrations   [][]string

	symptoms
}

const mysqlPlain = "@@autocommit AND @@completion_type = 'NO_CHAIN'"

var engines = map[Dialect]*engine{
	SQLite: {
		// IMMEDIATE takes the write lock first. A transaction that has read
		// cannot wait for that lock, whatever the busy timeout.
		begin:      "BEGIN IMMEDIATE",
		onConflict: " ON CONFLICT DO NOTHING",
		embedded:   true,
		// With the default of ABORT, each statement first copies the pages that it changes.
		insertMany:  "INSERT OR FAIL",
		batchValues: 112,
		hasSwap:     "0", // there are no round trips to save
		hasTable:    "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name = ?",
		migrations:  sqliteMigrations,
		symptoms:    sqliteSymptoms,
	},
	Postgres: {
		// At this level FOR UPDATE waits for the row and returns its newest
		// version. At a stricter default it would fail instead.
		begin:       "BEGIN ISOLATION LEVEL READ COMMITTED",
		forUpdate:   " FOR UPDATE",
		onConflict:  " ON CONFLICT DO NOTHING",
		numbered:    true,
		utcSuffix:   "+00",
		insertMany:  "INSERT",
		batchValues: 1750,
		// It can still wait for a lock on the whole table. The test of the clock
		// keeps it from writing after finishWithin has made us give up on it.
		swap: "UPDATE {p}users SET {set} WHERE id = (SELECT id FROM {p}users WHERE id = ? AND record = ?" +
			" AND clock_timestamp() < now() + interval '2 seconds' FOR NO KEY UPDATE SKIP LOCKED)",
		hasSwap:    "1",
		hasTable:   "SELECT count(to_regclass(?))",
		findSchema: "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = COALESCE(to_regclass(?), to_regclass(?))",
		lockSchema: "SELECT 1 FROM pg_advisory_xact_lock(('x' || left(md5(?), 16))::bit(64)::bigint)",
		migrations: postgresMigrations,
		symptoms:   postgresSymptoms,
	},
	MySQL: {
		// InnoDB's locking reads see the newest version at every isolation level.
		begin:     "START TRANSACTION",
		endSuffix: " AND NO CHAIN NO RELEASE", // whatever completion_type says
		// The server does not notice that a client has left while it waits for a
		// lock. Only MySQL 8 reads the first comment, and only MariaDB the second.
		forUpdate:   " FOR UPDATE /*!80001 NOWAIT */",
		briefly:     "/*M! SET STATEMENT innodb_lock_wait_timeout = 1, lock_wait_timeout = 1 FOR */ ",
		hexLiterals: true,
		insertMany:  "INSERT",
		batchValues: 1750,
		swap: "/*M! SET STATEMENT innodb_lock_wait_timeout = 0, lock_wait_timeout = 0 FOR */ " +
			"UPDATE {p}users SET {set} WHERE id = ? AND record = ? AND " + mysqlPlain,
		// A replica that repeats statements might see other variables than swap did.
		hasSwap:     "0 /*M!100300 + (NOT @@log_bin OR @@binlog_format <> 'STATEMENT') */",
		plain:       mysqlPlain,
		mayBeGalera: true,
		hasTable:    "SELECT count(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?",
		// DDL commits by itself here, so the lock belongs to the connection.
		lockSchema:   "SELECT COALESCE(GET_LOCK(?, 1), 0)",
		unlockSchema: "DO RELEASE_LOCK(?)",
		migrations:   mysqlMigrations,
		symptoms:     mysqlSymptoms,
	},
}
