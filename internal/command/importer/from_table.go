package importer

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Column gives the column of a plain table with the Header one of the [Roles].
type Column struct{ Role, Header string }

// Roles are the meanings that a column can have. Those from inactiveIfSet on can
// be given to several.
var Roles = []string{
	"id", "signIn", "email", "hash", "verifiedIfSet", "activeIfSet", "provider", "subject", "totp", "mfaIfSet",
	"inactiveIfSet", "alias", "extra",
}

// checkColumns also brings the roles to their usual spelling.
func checkColumns(opts *Options) error {
	opts.Columns = slices.Clone(opts.Columns)
	given := names{}
	for i, c := range opts.Columns {
		n := slices.IndexFunc(Roles, func(role string) bool { return columnKey(role) == columnKey(c.Role) })
		switch {
		case n < 0:
			return fmt.Errorf("--column has no role %q: choose from %s", c.Role, strings.Join(Roles, ", "))
		case columnKey(c.Header) == "":
			return fmt.Errorf("--column needs a header after the role, such as %s=%[1]s", Roles[n])
		case given[Roles[n]] && n < slices.Index(Roles, "inactiveIfSet"):
			return fmt.Errorf("--column %s is given twice", Roles[n])
		}
		opts.Columns[i].Role, given[Roles[n]] = Roles[n], true
	}
	switch {
	case len(given) == 0:
		return nil
	case !plainTable.wanted(opts.Format):
		return fmt.Errorf("--column is for a plain table, not for the format %s", opts.Format)
	case !given.some("signIn", "email"):
		return errors.New("say which column users sign in with: give --column signIn=HEADER")
	case given["provider"] != given["subject"]:
		return errors.New("--column provider and --column subject go together")
	}
	return nil
}

// optionalColumns are those that Laravel and Devise add only with a feature that an
// application may lack. Each has a part that any other name for it would share.
var optionalColumns = map[Column]string{
	{"inactiveIfSet", "deleted_at"}:        "delet",
	{"inactiveIfSet", "locked_at"}:         "lock",
	{"verifiedIfSet", "confirmed_at"}:      "confirm",
	{"verifiedIfSet", "email_verified_at"}: "verif",
}

// lacks reports whether the table must have c and does not. A mistyped header could
// let banned users in, so only an optional column may be absent, and none be like it.
func (h *header) lacks(c Column) bool {
	part, isOptional := optionalColumns[c]
	return !h.has(c.Header) && (!isOptional || slices.ContainsFunc(h.titles, func(title string) bool { return strings.Contains(columnKey(title), part) }))
}

func missingColumns(candidates []*header, columns []Column, titles string) error {
	var fewest []string
	for _, h := range candidates {
		var missing []string
		for _, c := range columns {
			if h.lacks(c) {
				missing = append(missing, fmt.Sprintf("%q", c.Header))
			}
		}
		if fewest == nil || len(missing) < len(fewest) {
			fewest = missing
		}
	}
	message := "has no column " + strings.Join(slices.Compact(fewest), " or ")
	if titles != "" {
		message += fmt.Sprintf("; its columns are %.1000s", titles)
	}
	return errors.New(message)
}

var plainTable = format{
	name: "csv",
	isTable: func(h *header, opts *Options) bool {
		return len(opts.Columns) > 0 && !slices.ContainsFunc(opts.Columns, h.lacks)
	},
	survey: func(in *Input, e *entry) (bool, error) {
		if t := (tableRow{e, in.opts.Columns}); e.problem == nil && t.title("email") != "" && t.title("signIn") != t.title("email") {
			in.reserve(t.cell("signIn"))
		}
		return true, nil
	},
	read: func(in *Input, e *entry, r *row) bool {
		t := tableRow{e, in.opts.Columns}
		r.user.ID = r.key("the ID", t.cell("id"))
		r.email(t.cell("email"), r.isSet(t.title("verifiedIfSet"), t.cell("verifiedIfSet")))
		// A user may be called Nan or None.
		r.name(cmp.Or(t.raw(t.title("signIn")), t.cell("email")))
		r.user.Password.Hash = string(t.cell("hash"))
		if sum, err := hex.DecodeString(r.user.Password.Hash); err == nil && len(sum) == 16 && in.opts.HashPrefix == "" && columnKey(t.title("hash")) == "userpass" {
			r.user.Password.Hash = unsaltedHash("md5", sum) // only in WordPress is it known what bare hex means
		}
		r.identity(t.cell("provider"), t.cell("subject"))
		r.user.Account.Active = t.title("activeIfSet") == "" || r.isSet(t.title("activeIfSet"), t.cell("activeIfSet"))
		for _, c := range t.columns {
			switch c.Role {
			case "inactiveIfSet":
				r.user.Account.Active = r.user.Account.Active && isUnset(e.cell(c.Header))
			case "alias":
				r.name(e.cell(c.Header))
			case "extra":
				r.extraText(c.Header, e.raw(c.Header))
			}
		}
		t.factor(r)
		return true
	},
	caveats: func(in *Input, f *file) (list []string) {
		t := tableRow{columns: in.opts.Columns}
		if t.title("totp") == "" && t.title("mfaIfSet") == "" && len(f.header.factorTitles()) == 0 {
			list = append(list, blindToFactors)
		}
		if t.title("hash") == "" {
			list = append(list, "no --column hash was given, so no user will have a password")
		}
		if columnKey(t.title("hash")) == "encryptedpassword" && in.opts.HashPrefix == "" {
			list = append(list, "if it is from Devise with a pepper, no password will work without --hash-prefix and a verifier")
		}
		var read []string
		for _, c := range t.columns {
			if read = append(read, c.Header); !f.header.has(c.Header) {
				list = append(list, fmt.Sprintf("it has no column %s, so that is taken as empty for every user", c.Header))
			}
		}
		return append(list, f.header.unread(read)...)
	},
}

type tableRow struct {
	*entry
	columns []Column
}

func (t tableRow) title(role string) string {
	if i := slices.IndexFunc(t.columns, func(c Column) bool { return c.Role == role }); i >= 0 {
		return t.columns[i].Header
	}
	return ""
}

func (t tableRow) cell(role string) scalar { return t.entry.cell(t.title(role)) }

func (t tableRow) factor(r *row) {
	secret, told := t.cell("totp"), t.title("mfaIfSet") != ""
	switch {
	case told && isUnset(t.cell("mfaIfSet")):
	case told && secret == "":
		r.loseFactor("the one that " + t.title("mfaIfSet") + " stands for")
	case secret != "":
		r.totp(secret, usualAuthenticator)
	case t.title("totp") == "":
		for _, title := range t.file.header.factorTitles() {
			if !isUnset(t.entry.cell(title)) {
				r.loseFactor("the one in the column " + title)
				break
			}
		}
	}
}

func isUnset(s scalar) bool {
	value, ok := truth(s)
	return ok && !value
}

// isSet reads a column that grants something by holding a time or "true".
func (r *row) isSet(title string, s scalar) bool {
	value, ok := truth(s)
	if !ok && (!strings.ContainsAny(string(s), "0123456789") || strings.ContainsAny(string(s), "{[")) {
		r.refuse(fmt.Errorf("%s must be a time, true, false or empty; if its value means nothing, give that word as --null", title))
	}
	return value || !ok
}

func (h *header) factorTitles() []string {
	if h.factors == nil {
		h.factors = slices.DeleteFunc(slices.Clone(h.titles), func(title string) bool { return !factorTitle.MatchString(columnKey(title)) })
	}
	return h.factors
}

// unread warns of the columns other than those that are read.
func (h *header) unread(read []string) []string {
	rest := slices.DeleteFunc(slices.Clone(h.titles), func(title string) bool {
		return title == "" || slices.ContainsFunc(read, func(s string) bool { return columnKey(s) == columnKey(title) })
	})
	if len(rest) == 0 {
		return nil
	}
	return []string{"these columns are not read: " + strings.Join(rest, ", ")}
}
