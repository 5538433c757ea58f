package importer

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// detect finds the format of a text file. One without records is left with none.
func (in *Input) detect(f *file) error {
	if err := f.findEncoding(in.opts.Encoding); err != nil {
		return err
	}
	head, err := f.head()
	start := bytes.TrimLeft(head, " \t\r\n\ufeff")
	switch {
	case err != nil:
		return err
	case len(start) == 0:
		return errors.New("is empty")
	case bytes.IndexByte(head, 0) >= 0:
		return errors.New("is not text: give an export in JSON or CSV, or Django's SQLite database")
	case startOfJSON.Match(start):
		err = in.detectJSON(f)
	default:
		err = in.detectTable(f, head)
	}
	return err
}

// A title such as "[Export]" is not the start of JSON.
var startOfJSON = regexp.MustCompile(`^(\{|\[\s*([\[\]{"]|$))`)

func (in *Input) detectJSON(f *file) error {
	fields, err := f.openJSON()
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	if fields == nil {
		return nil
	}
	f.isCopy = in.opts.CopyStored && fields.all("aoothFormat", "handles")
	var named []*format
	for _, format := range formats {
		if format.isJSON != nil && format.wanted(in.opts.Format) {
			named = append(named, format)
		}
	}
	i := slices.IndexFunc(named, func(format *format) bool { return format.isJSON(fields) })
	other := slices.IndexFunc(formats, func(format *format) bool { return format.isJSON != nil && format.isJSON(fields) })
	switch {
	case len(named) == 0 || len(in.opts.Columns) > 0:
		return errors.New("is JSON, where a CSV table was expected")
	case i >= 0:
		f.format = named[i]
	case other >= 0:
		return fmt.Errorf("is in the format %s, not %s", formats[other].name, in.opts.Format)
	case fields["realm"]:
		return errors.New("holds several Keycloak realms: export one, with --realm")
	case in.opts.Format != "":
		f.format = named[len(named)-1]
	default:
		return fmt.Errorf("is JSON of no known system, with the fields %.300s: give --format, or convert it to CSV and use --column", sorted(maps.Keys(fields)))
	}
	return nil
}

func (in *Input) detectTable(f *file, head []byte) error {
	candidates := headers(head)
	var other *format
	for _, format := range formats {
		for _, h := range candidates {
			if format.isTable == nil || !format.isTable(h, &in.opts) {
				continue
			}
			if other = format; !format.wanted(in.opts.Format) {
				continue
			}
			if format == &firebaseCSV {
				firebaseLayout(h, candidates)
			} else if i := slices.IndexFunc(candidates[:h.skip-1], h.fitsAsRow); i >= 0 {
				return fmt.Errorf("has a user on line %d, above its header: put the header first", i+1)
			}
			h.null = in.opts.Null
			f.format, f.header, f.entries = format, h, f.tableEntries
			return nil
		}
		if len(in.opts.Columns) > 0 && format == &plainTable {
			return missingColumns(candidates, in.opts.Columns)
		}
	}
	wantsTable := slices.ContainsFunc(formats, func(format *format) bool { return format.isTable != nil && format.wanted(in.opts.Format) })
	titles := likelyTitles(candidates)
	switch {
	case !wantsTable && (other != nil || titles != ""):
		return errors.New("is a CSV table, where JSON was expected")
	case !wantsTable:
		return errors.New("is not JSON: it must start with [ or {")
	case other != nil:
		return fmt.Errorf("is in the format %s, not %s", other.name, in.opts.Format)
	case titles == "" && slices.ContainsFunc(bytes.SplitN(head, []byte("\n"), 5), startOfJSON.Match):
		return errors.New("has text above its JSON: remove that")
	case titles == "":
		return errors.New("is neither JSON nor a CSV table with a header")
	}
	return fmt.Errorf("is a plain table with the columns %s: say what they mean, such as with --column signIn=email --column hash=password", titles)
}

var plainTitle = regexp.MustCompile(`^(\pL[\pL\d _.()-]{0,60})?$`)

// likelyTitles lists the header, for a message. Without one, the first line holds
// a user's secrets, so it takes only a line of plain words that names a user's column.
func likelyTitles(candidates []*header) string {
	for _, h := range candidates {
		if len(h.titles) > 1 && !slices.ContainsFunc(h.titles, func(title string) bool { return !plainTitle.MatchString(title) }) &&
			slices.ContainsFunc([]string{"id", "email", "mail", "username", "login", "name", "user", "password", "hash"}, func(title string) bool { return h.has(title) }) {
			return strings.Join(h.titles, ", ")
		}
	}
	return ""
}
