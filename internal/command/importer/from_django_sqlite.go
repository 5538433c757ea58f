package importer

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/aooth-go/aooth/internal/command/database"
)

// DjangoSQLite is the Options.Format that insists on Django's SQLite database.
const DjangoSQLite = "django-sqlite"

const sqliteMagic = "SQLite format 3\x00"

// A djangoTable selects its rows as dumpdata would write them, so that one reader serves both.
type djangoTable struct {
	name, query string
	isUsers     bool
}

func (in *Input) openDjango(ctx context.Context, f *file) error {
	if !djangoDump.wanted(in.opts.Format) {
		return fmt.Errorf("is a SQLite database, not in the format %s", in.opts.Format)
	}
	db, err := sql.Open("sqlite", database.SQLiteURI(f.name, "mode=ro"))
	if err != nil {
		return err
	}
	in.closers = append(in.closers, db)
	tables, err := djangoTables(ctx, db)
	if err == nil && !slices.ContainsFunc(tables, func(t djangoTable) bool { return t.isUsers }) {
		err = errors.New("there is no such table, nor another with a password and a last_login; for aooth's own tables, use aooth export")
	}
	if err != nil {
		return fmt.Errorf("is not a database of Django: reading auth_user: %w", err)
	}
	f.format, f.showsFactors = &djangoDump, true
	f.entries = func(yield func(*entry, error) bool) {
		for _, t := range tables {
			// Page by page, so that no lock is held while users are written, which may be to the same file.
			for after, more := int64(math.MinInt64), true; more; {
				page, err := t.page(ctx, db, f, &after)
				if err != nil {
					yield(nil, fmt.Errorf("reading %s: %w", t.name, err))
					return
				}
				if slices.ContainsFunc(page, func(e *entry) bool { return !yield(e, nil) }) {
					return
				}
				more = len(page) > 0
			}
		}
	}
	return nil
}

func djangoTables(ctx context.Context, db *sql.DB) (tables []djangoTable, err error) {
	var list []byte
	err = db.QueryRowContext(ctx, `SELECT json_group_array(json_object('name', m.name,
		'columns', json((SELECT json_group_array(name) FROM pragma_table_info(m.name))),
		'key', (SELECT name FROM pragma_table_info(m.name) WHERE pk = 1)))
		FROM sqlite_master m WHERE type = 'table' AND sql NOT LIKE 'CREATE VIRTUAL%'`).Scan(&list)
	if err != nil {
		return nil, err
	}
	var found []struct {
		Name, Key string
		Columns   []string
	}
	err = json.Unmarshal(list, &found)
	for _, t := range found {
		o := djangoObject{Model: djangoModel(t.Name), Fields: map[string]json.RawMessage{}}
		var fields []string
		for _, column := range t.Columns {
			field := column
			if column == "user_id" || column == "device_id" {
				field = strings.TrimSuffix(column, "_id")
			}
			o.Fields[field] = []byte("0")
			fields = append(fields, fmt.Sprintf("%s, iif(typeof(%s) = 'blob', NULL, %[2]s)", quoteSQL("'", field), quoteSQL(`"`, column)))
		}
		if t.Key == "" && o.has("id") {
			t.Key = "id"
		}
		if o.isUser() || o.owner() != "" {
			tables = append(tables, djangoTable{t.Name, fmt.Sprintf(
				"SELECT rowid, %[2]s, json_object('model', %[1]s, 'pk', %[2]s, 'fields', json_object(%[3]s)) FROM %[4]s WHERE rowid > ? ORDER BY rowid LIMIT 500",
				quoteSQL("'", o.Model), quoteSQL(`"`, cmp.Or(t.Key, "rowid")), strings.Join(fields, ", "), quoteSQL(`"`, t.Name)), o.isUser()})
		}
	}
	return tables, err
}

// djangoModel returns the model of a table, which is named app_model unless it says otherwise.
func djangoModel(table string) string {
	i := strings.LastIndex(table, "_")
	switch {
	case table == "social_auth_usersocialauth":
		return "social_django.usersocialauth"
	case strings.HasSuffix(table, "user_groups"), strings.HasSuffix(table, "user_permissions"):
		return djangoMembership
	case i < 0:
		return table
	}
	return table[:i] + "." + table[i+1:]
}

func quoteSQL(mark, s string) string { return mark + strings.ReplaceAll(s, mark, mark+mark) + mark }

func (t djangoTable) page(ctx context.Context, db *sql.DB, f *file, after *int64) (page []*entry, err error) {
	rows, err := db.QueryContext(ctx, t.query, *after)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var id sql.NullString
		e := &entry{file: f}
		if err := rows.Scan(after, &id, &e.json); err != nil {
			return nil, err
		}
		if e.where = "id " + id.String; !utf8.Valid(e.json) {
			return nil, fmt.Errorf("the row with the %s is not UTF-8", e.where)
		}
		page = append(page, e)
	}
	return page, rows.Err()
}
