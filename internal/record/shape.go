// Package record is the stored form of a user, and all else that has to know
// every field: copying, finding the secrets, and hiding them. It reads what it
// needs from two tags, so a field is declared in one place.
//
// The tag "record" is required. It has the field's name in the stored JSON with
// the options of encoding/json, and "v2" or "v3" if the field came with that format.
// Order and names are part of the format.
//
// The tag "secret" marks a string, or a list of them, that is never printed:
//
//	secret:"password"          sealed under the place "password"
//	secret:"token,by=Purpose"  sealed under "token:" and the value of the field Purpose
//	secret:"totp,if=Name"      sealed only if the field Name is "totp"
//	secret:"-"                 never sealed
package record

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

type kind int

const (
	plain kind = iota // a number or a boolean
	text
	instant // a time.Time, stored as Unix milliseconds
	rawJSON
	list
	object
)

// A shape is what the tags say about one type.
type shape struct {
	kind   kind
	stored reflect.Type // what encoding/json reads and writes in its place
	elem   *shape       // of a list
	fields []field      // of an object
	shared bool         // an assignment would share memory
	secret bool         // there is a secret somewhere inside
}

type field struct {
	*shape
	name   string // in the stored form
	format int    // the first that has the field
	place  string // of a secret; empty for any other field
	by, on string // the names of the fields that qualify the place
}

// lateFormat matches a tag that would otherwise be taken for one of format 1.
var lateFormat = regexp.MustCompile(`,v\d+(,|$)`)

var shapes sync.Map // by reflect.Type

func shapeOf(t reflect.Type) *shape {
	if s, ok := shapes.Load(t); ok {
		return s.(*shape)
	}
	s := &shape{stored: t}
	switch {
	case t == reflect.TypeFor[time.Time]():
		s.kind, s.stored = instant, reflect.TypeFor[int64]()
	case t == reflect.TypeFor[json.RawMessage]():
		s.kind, s.shared = rawJSON, true
	case t.Kind() == reflect.String:
		s.kind = text
	case t.Kind() == reflect.Slice:
		s.kind, s.shared, s.elem = list, true, shapeOf(t.Elem())
		s.stored, s.secret = reflect.SliceOf(s.elem.stored), s.elem.secret
	case t.Kind() == reflect.Struct:
		s.readFields(t)
	case t.Kind() > reflect.Uint64:
		panic("record: cannot store a " + t.String())
	}
	shapes.Store(t, s)
	return s
}

func (s *shape) readFields(t reflect.Type) {
	var stored []reflect.StructField
	for declared := range t.Fields() {
		tag, ok := declared.Tag.Lookup("record")
		if !ok {
			panic("record: " + t.String() + "." + declared.Name + " has no record tag")
		}
		f := field{shape: shapeOf(declared.Type), format: 1}
		for format := 2; format <= newest; format++ {
			if rest, ok := strings.CutSuffix(tag, ",v"+strconv.Itoa(format)); ok {
				tag, f.format = rest, format
			}
		}
		if lateFormat.MatchString(tag) {
			panic("record: " + t.String() + "." + declared.Name + " names a format that does not exist")
		}
		f.name, _, _ = strings.Cut(tag, ",")
		f.place, f.by, _ = strings.Cut(declared.Tag.Get("secret"), ",by=")
		f.place, f.on, _ = strings.Cut(f.place, ",if=")

		s.fields = append(s.fields, f)
		s.shared, s.secret = s.shared || f.shared, s.secret || f.secret || f.place != ""
		stored = append(stored, reflect.StructField{Name: declared.Name, Type: f.stored, Tag: reflect.StructTag("json:" + strconv.Quote(tag))})
	}
	s.kind, s.stored = object, reflect.StructOf(stored)
}

func inspect[T any](v *T) (*shape, reflect.Value) {
	return shapeOf(reflect.TypeFor[T]()), reflect.ValueOf(v).Elem()
}
