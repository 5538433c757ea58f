package main

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/aooth-go/aooth"
)

// djangoQuery makes the extras of the columns that a User has no field for. The
// e-mail address is one of them, and no alias: Django does not keep it unique.
const djangoQuery = `
SELECT id, username, password, is_active, unixepoch(last_login, 'subsec'),
       json_object('email', email, 'firstName', first_name, 'lastName', last_name,
                   'isStaff', json(iif(is_staff, 'true', 'false')),
                   'isSuperuser', json(iif(is_superuser, 'true', 'false')),
                   'dateJoined', date_joined),
       last_login IS NOT NULL
FROM auth_user WHERE id > ? ORDER BY id LIMIT 500`

// djangoRows reads page by page, so that it holds no lock on the file while
// users are written, which may be to the same file.
func djangoRows(ctx context.Context, path string) source {
	return func(yield func(row, error) bool) {
		db, err := sql.Open("sqlite", sqliteURI(path, "mode=ro&_pragma=busy_timeout(5000)"))
		if err != nil {
			yield(row{}, err)
			return
		}
		defer func() { _ = db.Close() }()
		for after := int64(math.MinInt64); ; {
			page, err := djangoPage(ctx, db, &after)
			if err != nil {
				yield(row{}, fmt.Errorf("reading auth_user from %s: %w", path, err))
			}
			if len(page) == 0 {
				return
			}
			for _, r := range page {
				if !yield(r, nil) {
					return
				}
			}
		}
	}
}

func djangoPage(ctx context.Context, db *sql.DB, after *int64) (page []row, err error) {
	rows, err := db.QueryContext(ctx, djangoQuery, *after)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name, hash sql.NullString
		var active sql.NullBool
		var lastLogin sql.NullFloat64
		var extras []byte
		var hasLoggedIn bool
		if err := rows.Scan(after, &name, &hash, &active, &lastLogin, &extras, &hasLoggedIn); err != nil {
			return nil, err
		}
		// The ID stays, so that other tables still point at the user.
		u := &aooth.User{ID: strconv.FormatInt(*after, 10), Username: name.String, Extras: extras}
		u.Password.Hash = cmp.Or(hash.String, "!") // to Django, empty means no password too
		u.Account.Active = active.Bool
		r := row{where: "id " + u.ID, user: u}
		if lastLogin.Valid {
			u.Account.LastLogin = time.UnixMilli(int64(math.Round(lastLogin.Float64 * 1000)))
		} else if hasLoggedIn {
			r.problem = fmt.Errorf("last_login of %q is not a date", u.Username)
		}
		page = append(page, r)
	}
	if err := rows.Err(); err != nil {
		return nil, err
	}
	return page, nil
}
