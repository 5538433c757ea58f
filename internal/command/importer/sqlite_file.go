package importer

import (
	"context"
	"database/sql"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aooth-go/aooth/internal/command/database"
)

const sqliteMagic = "SQLite format 3\x00"

// A sqliteTable is a table or a view of a SQLite file.
type sqliteTable struct {
	Name, Key string
	IsView    bool
	Columns   []string
}

// openSQLite copies the rows that matter to a scratch file, as CSV, in one
// transaction. So they are all of one moment, and no lock is held while users are
// written, which may be to the same file.
func (in *Input) openSQLite(ctx context.Context, f *file) error {
	uri := database.SQLiteURI(f.name, "mode=ro")
	// Even a reader makes or changes the -wal and -shm files of a database in WAL mode.
	if f.isPiped || f.isInWALMode() {
		dir, err := os.MkdirTemp("", "aooth-")
		if err != nil {
			return fmt.Errorf("cannot be read: %w", scratchFault(err))
		}
		defer func() { _ = os.RemoveAll(dir) }()
		path := filepath.Join(dir, "copy")
		if err := f.copyDatabase(path); err != nil {
			return fmt.Errorf("cannot be read: %w", err)
		}
		uri = database.SQLiteURI(path, "mode=ro")
	}
	db, err := sql.Open("sqlite", uri)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	tx, err := db.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	defer func() { _ = tx.Rollback() }()

	tables, err := sqliteTables(ctx, tx, in.opts.Table)
	isDjango := slices.ContainsFunc(tables, func(t sqliteTable) bool { return !t.IsView && t.djangoObject().isUser() })
	switch {
	case in.opts.Format == DjangoSQLite && !isDjango:
		if err == nil {
			err = errors.New("there is no such table, nor another with a password and a last_login")
		}
		return fmt.Errorf("is not a database of Django: reading auth_user: %w", err)
	case err != nil:
		return fmt.Errorf("cannot be read: %w", err)
	case in.opts.Table != "":
		return in.openSQLiteTable(ctx, f, tx, tables)
	case isDjango && len(in.opts.Columns) == 0 && djangoDump.wanted(in.opts.Format):
		return in.openDjango(ctx, f, tx, tables)
	}
	return fmt.Errorf("is a SQLite database with the tables %s: name the one of users with --table; for aooth's own tables, use aooth export", tableNames(tables))
}

func (f *file) isInWALMode() bool {
	const readVersion, wal = 19, 2
	b := []byte{0}
	_, _ = f.data.ReadAt(b, readVersion)
	return f.startsWith(sqliteMagic) && b[0] == wal
}

// copyDatabase copies f, and then its -wal file with the latest commits. The
// application may be running: every page that it moves from the log to the database
// meanwhile is still in the log, unless it starts a new one.
func (f *file) copyDatabase(to string) error {
	if f.isPiped {
		return writeFile(to, io.NewSectionReader(f.data, 0, f.data.Size()))
	}
	from, err := filepath.EvalSymlinks(f.name)
	if err != nil {
		return err
	}
	for range 5 {
		before := logVersion(from)
		if err := copyFile(to, from); err != nil {
			return err
		}
		_ = os.Remove(to + "-wal")
		if err := copyFile(to+"-wal", from+"-wal"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if logVersion(from) == before {
			return nil
		}
	}
	return errors.New("it keeps changing: stop the application, or import a copy from sqlite3's .backup")
}

// logVersion returns the header of a database's log, which is new for each log.
// Without a log, it returns when the database was last written.
func logVersion(path string) string {
	if log, err := os.Open(filepath.Clean(path + "-wal")); err == nil {
		defer func() { _ = log.Close() }()
		if header, _ := io.ReadAll(io.LimitReader(log, 32)); len(header) > 0 {
			return string(header)
		}
	}
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
}

func copyFile(to, from string) error {
	source, err := os.Open(filepath.Clean(from))
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	return writeFile(to, source)
}

func writeFile(path string, content io.Reader) error {
	f, err := os.OpenFile(filepath.Clean(path), os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return scratchFault(err)
	}
	_, err = io.Copy(f, content)
	return scratchFault(errors.Join(err, f.Close()))
}

// sqliteTables lists the tables and views. It asks for the columns of a view or a
// virtual table only if that is the wanted one, since it may need the application's code.
func sqliteTables(ctx context.Context, tx *sql.Tx, wanted string) (tables []sqliteTable, err error) {
	var list []byte
	err = tx.QueryRowContext(ctx, `SELECT json_group_array(json_object('name', name, 'isView', json(iif(plain, 'false', 'true')),
		'columns', json(iif(plain OR name = ?1 COLLATE NOCASE, (SELECT json_group_array(name) FROM pragma_table_xinfo(m.name) WHERE hidden != 1), NULL)),
		'key', iif(plain, (SELECT name FROM pragma_table_info(m.name) WHERE pk = 1), NULL)))
		FROM (SELECT name, type = 'table' AND sql NOT LIKE 'CREATE VIRTUAL%' AS plain FROM sqlite_master
			WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\') m`, wanted).Scan(&list)
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(list, &tables)
	return tables, err
}

func tableNames(tables []sqliteTable) string {
	var list []string
	for _, t := range tables {
		list = append(list, t.Name)
	}
	return sorted(slices.Values(list))
}

func (in *Input) openSQLiteTable(ctx context.Context, f *file, tx *sql.Tx, tables []sqliteTable) error {
	i := slices.IndexFunc(tables, func(t sqliteTable) bool { return strings.EqualFold(t.Name, in.opts.Table) })
	if i < 0 {
		return fmt.Errorf("has no table %q; its tables are %s", in.opts.Table, tableNames(tables))
	}
	t := tables[i]
	if err := in.chooseTable(f, newHeader(slices.Clone(t.Columns))); err != nil {
		return err
	}
	var cells []string
	for _, column := range t.Columns {
		// Some programs store a hash as a blob. One that is no text, such as a UUID, is read as hex.
		// A value that is over the limit is not even loaded: a filler of that size stands for it.
		cells = append(cells, fmt.Sprintf(`CASE WHEN octet_length(%[1]s) > %[2]d THEN hex(zeroblob(%[2]d))
			WHEN typeof(%[1]s) = 'blob' AND (instr(%[1]s, x'00') OR CAST(%[1]s AS TEXT) GLOB '*[^ -~]*') THEN lower(hex(%[1]s))
			ELSE CAST(%[1]s AS TEXT) END`, quoteSQL(`"`, column), maxEntry))
	}
	count := 0
	return in.spool(ctx, f, tx, []string{"SELECT " + strings.Join(cells, ", ") + " FROM " + quoteSQL(`"`, t.Name)}, func([]string) string {
		count++
		return fmt.Sprint("row ", count)
	})
}

// spool makes f a CSV table of the rows of the queries. The first cell of each row
// in the scratch file says where the row is from.
func (in *Input) spool(ctx context.Context, f *file, tx *sql.Tx, queries []string, where func(cells []string) string) error {
	scratch, err := newScratchFile()
	if err != nil {
		return fmt.Errorf("cannot be read: %w", scratchFault(err))
	}
	in.closers = append(in.closers, scratch)
	w := csv.NewWriter(scratch)
	for _, query := range queries {
		if err := writeRows(ctx, w, tx, query, where); err != nil {
			return fmt.Errorf("cannot be read: %w", err)
		}
	}
	w.Flush()
	size, err := scratch.Seek(0, io.SeekCurrent)
	if err := errors.Join(w.Error(), err); err != nil {
		return fmt.Errorf("cannot be read: %w", scratchFault(err))
	}
	f.data = io.NewSectionReader(scratch, 0, size)
	rows := &file{data: f.data, header: &header{comma: ','}}
	f.entries = func(yield func(*entry, error) bool) {
		for e, err := range rows.tableEntries {
			if err == nil {
				e.file, e.where, e.cells = f, e.cells[0], e.cells[1:]
				if e.problem != nil {
					err = fmt.Errorf("%s is not UTF-8", e.where)
				}
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
	return nil
}

func writeRows(ctx context.Context, w *csv.Writer, tx *sql.Tx, query string, where func(cells []string) string) error {
	rows, err := tx.QueryContext(ctx, query)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	values, targets, line := make([]sql.NullString, len(columns)), make([]any, len(columns)), make([]string, 1+len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		size := 0
		for i, value := range values {
			line[1+i], size = value.String, size+len(value.String)
		}
		if line[0] = where(line[1:]); size > maxEntry {
			return fmt.Errorf("%s has more than %d MiB", line[0], maxEntry>>20)
		}
		if err := w.Write(line); err != nil {
			return scratchFault(err)
		}
	}
	return rows.Err()
}

func quoteSQL(mark, s string) string { return mark + strings.ReplaceAll(s, mark, mark+mark) + mark }
