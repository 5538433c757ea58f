package importer

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
)

// DjangoSQLite is the Options.Format that insists on Django's SQLite database.
const DjangoSQLite = "django-sqlite"

// openDjango selects the rows as dumpdata would write them, so that one reader serves both.
func (in *Input) openDjango(ctx context.Context, f *file, tx *sql.Tx, tables []sqliteTable) error {
	var queries []string
	for _, t := range tables {
		o := t.djangoObject()
		if t.IsView || !o.isUser() && o.owner() == "" {
			continue
		}
		var fields []string
		for _, column := range t.Columns {
			fields = append(fields, fmt.Sprintf("%s, iif(typeof(%s) = 'blob', NULL, %[2]s)", quoteSQL("'", djangoField(column)), quoteSQL(`"`, column)))
		}
		if t.Key == "" && o.has("id") {
			t.Key = "id"
		}
		queries = append(queries, fmt.Sprintf("SELECT %[2]s, json_object('model', %[1]s, 'pk', %[2]s, 'fields', json_object(%[3]s)) FROM %[4]s ORDER BY rowid",
			quoteSQL("'", o.Model), quoteSQL(`"`, cmp.Or(t.Key, "rowid")), strings.Join(fields, ", "), quoteSQL(`"`, t.Name)))
	}
	if err := in.spool(ctx, f, tx, queries, func(cells []string) string { return "id " + cells[0] }); err != nil {
		return err
	}
	rows := f.entries
	f.format, f.showsFactors = &djangoDump, true
	f.entries = func(yield func(*entry, error) bool) {
		for e, err := range rows {
			if err == nil {
				e.json, e.cells = []byte(e.cells[1]), nil
			}
			if !yield(e, err) {
				return
			}
		}
	}
	return nil
}

// djangoObject returns an object that has the model and the fields of t's rows.
func (t sqliteTable) djangoObject() *djangoObject {
	o := &djangoObject{Model: djangoModel(t.Name), Fields: map[string]json.RawMessage{}}
	for _, column := range t.Columns {
		o.Fields[djangoField(column)] = []byte("0")
	}
	return o
}

func djangoField(column string) string {
	if column == "user_id" || column == "device_id" {
		return strings.TrimSuffix(column, "_id")
	}
	return column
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
