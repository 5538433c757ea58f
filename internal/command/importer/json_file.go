package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

var (
	errEnough  = errors.New("no more entries are wanted")
	errNotUTF8 = errors.New("unreadable user record: it is not UTF-8")
)

// A sample is the fields that the first few records of a file have.
type sample struct {
	names
	values map[string]json.RawMessage // the last that each had
}

// header looks fields up as a table does, whatever their case and underscores.
func (s sample) header() *header { return newHeader(slices.Sorted(maps.Keys(s.names))) }

// openJSON finds where the records of f are: in an array, in the "users" of an
// object, or one after another. It returns nil if there are none.
func (f *file) openJSON() (_ *sample, err error) {
	s := newScanner(f)
	fields, values := names{}, map[string]json.RawMessage{}
	wrapped := false
	if f.isLines = s.next() == '{'; f.isLines {
		err = s.members(func(key string) error {
			if key == "username" || key == "users" && s.next() == '[' {
				wrapped = key == "users"
				return errEnough
			}
			fields[key] = true
			return s.skip(3)
		})
		// A realm's own file has no users when they were exported beside it.
		if wrapped = wrapped || fields["realm"]; wrapped && !errors.Is(err, errEnough) && err != nil {
			return nil, err
		}
		f.isLines = !wrapped
		fields = names{"realm": fields["realm"]}
	}
	f.entries = f.jsonEntries
	var problem error
	seen := 0
	for e, err := range f.entries {
		if err != nil {
			return nil, err
		}
		var object map[string]json.RawMessage
		if problem = cmp.Or(problem, e.problem); e.json != nil && json.Unmarshal(e.json, &object) == nil {
			for key, value := range object {
				fields[key], values[key] = true, value
			}
		}
		if seen++; seen == 20 {
			break
		}
	}
	maps.DeleteFunc(fields, func(_ string, has bool) bool { return !has })
	if len(fields) == 0 && errors.Is(problem, errNotUTF8) {
		return nil, errors.New("it " + notUTF8)
	}
	if len(fields) == 0 && problem != nil {
		return nil, problem
	}
	if seen == 0 {
		return nil, nil
	}
	return &sample{fields, values}, nil
}

func (f *file) jsonEntries(yield func(*entry, error) bool) {
	s, count := newScanner(f), 0
	record := func(string) error {
		s.next()
		count++
		e := &entry{file: f, where: lineName(s.line)}
		if !f.isLines {
			e.where = fmt.Sprintf("record %d, %s", count, e.where)
		}
		var err error
		if e.json, err = s.value(); err == nil && !utf8.Valid(e.json) {
			e.problem = errNotUTF8
		}
		if syntax, ok := errors.AsType[*syntaxError](err); ok && f.isLines && s.lineIsRecord() {
			e.problem, err = errors.New("not valid JSON: "+syntax.cause), nil
			if s.skipLine(); syntax.cause == notUTF8 {
				e.problem = errNotUTF8
			}
		}
		if err == nil && !yield(e, nil) {
			return errEnough
		}
		return err
	}
	var err error
	for err == nil && s.next() != endOfText {
		switch {
		case f.isLines:
			err = record("")
			s.accept(',')
		case s.next() == '[':
			err = s.members(record)
		case s.next() == '{':
			err = s.members(func(key string) error {
				switch isList := s.next() == '['; {
				case isList && key == "users":
					return s.members(record)
				case isList && key == "federatedUsers":
					return s.members(func(string) error {
						return errors.New(`it has "federatedUsers", whose accounts are in another directory: remove that list to import the others`)
					})
				}
				return s.skip(3)
			})
		default:
			err = &syntaxError{s.line, "there is text after its end"}
		}
	}
	if err = cmp.Or(s.err, err); err != nil && !errors.Is(err, errEnough) {
		yield(nil, err)
	}
}

// lineIsRecord tells a broken line from a broken record of many lines, after which
// there is no telling where the next one starts.
func (s *scanner) lineIsRecord() bool {
	start := strings.TrimLeft(string(s.peek(4)), " \t")
	return !strings.HasPrefix(start, "{\n") && !strings.HasPrefix(start, "{\r")
}

// names is a set of the names of fields or columns.
type names map[string]bool

func (n names) all(want ...string) bool {
	return !slices.ContainsFunc(want, func(name string) bool { return !n[name] })
}

func (n names) some(want ...string) bool {
	return slices.ContainsFunc(want, func(name string) bool { return n[name] })
}

func sorted(names iter.Seq[string]) string { return strings.Join(slices.Sorted(names), ", ") }
