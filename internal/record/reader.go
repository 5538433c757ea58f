package record

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
)

// readOwn is a short cut for the bytes that Encode writes, which every request
// reads: the fields are in their order, and there is no white space. It is several
// times as fast as encoding/json. It gives up, with nil, on anything else, so
// encoding/json still decides what else is accepted, and words every error.
func (c Codec[T]) readOwn(b []byte) *T {
	r := reader{rest: b}
	if !r.skip(`{"`+formatKey+`":`) || slices.Min(b) < ' ' { // JSON allows no control character in a string
		return nil
	}
	format, ok := r.integer()
	if !ok || format < 1 || format > newest {
		return nil
	}
	r.format = int(format)
	var v T
	if !r.fields(c.shape, reflect.ValueOf(&v).Elem(), `,"`) || len(r.rest) > 0 {
		return nil
	}
	return &v
}

// A reader fills in zero values. Each method reports whether it could.
type reader struct {
	rest   []byte
	format int
}

func (r *reader) startsWith(at int, s string) bool {
	return len(r.rest) >= at+len(s) && string(r.rest[at:at+len(s)]) == s
}

func (r *reader) skip(s string) bool {
	if !r.startsWith(0, s) {
		return false
	}
	r.rest = r.rest[len(s):]
	return true
}

// fields reads to the end of an object. Its next field, if any, starts with lead.
func (r *reader) fields(s *shape, v reflect.Value, lead string) bool {
	for i := range s.fields {
		f := &s.fields[i]
		if !r.startsWith(len(lead), f.name) || !r.startsWith(len(lead)+len(f.name), `":`) {
			continue
		}
		if !r.skip(lead) || !r.skip(f.name) || !r.skip(`":`) || f.format > r.format || !r.value(f.shape, v.Field(i)) {
			return false
		}
		lead = `,"`
	}
	return r.skip("}")
}

func (r *reader) value(s *shape, v reflect.Value) bool {
	switch {
	case s.kind == object:
		return r.skip("{") && r.fields(s, v, `"`)
	case s.kind == list:
		return r.skip("[") && r.list(s, v)
	case s.kind == text:
		return r.text(v)
	case s.kind == rawJSON:
		return r.anyJSON(v)
	case v.Kind() == reflect.Bool:
		v.SetBool(r.skip("true"))
		return v.Bool() || r.skip("false")
	}
	n, ok := r.integer()
	switch {
	case !ok:
		return false
	case s.kind == instant:
		*timeAt(v) = FromMillis(n)
	case v.CanInt() && !v.OverflowInt(n):
		v.SetInt(n)
	case v.CanUint() && n >= 0 && !v.OverflowUint(uint64(n)):
		v.SetUint(uint64(n))
	default:
		return false
	}
	return true
}

func (r *reader) list(s *shape, v reflect.Value) bool {
	for i := 0; i == 0 || r.skip(","); i++ {
		v.Grow(1)
		v.SetLen(i + 1)
		if !r.value(s.elem, v.Index(i)) {
			return false
		}
	}
	v.SetCap(v.Len()) // so that appending to one copy of a value never shows in another
	return r.skip("]")
}

func (r *reader) text(v reflect.Value) bool {
	if !r.startsWith(0, `"`) {
		return false
	}
	end := 1 + bytes.IndexByte(r.rest[1:], '"')
	if end == 0 || bytes.IndexByte(r.rest[:end], '\\') >= 0 {
		return r.anyJSON(v)
	}
	v.SetString(string(r.rest[1:end]))
	r.rest = r.rest[end+1:]
	return true
}

// anyJSON leaves one value to encoding/json: the extras, or a string with escapes.
func (r *reader) anyJSON(v reflect.Value) bool {
	dec := json.NewDecoder(bytes.NewReader(r.rest))
	if dec.Decode(v.Addr().Interface()) != nil {
		return false
	}
	r.rest = r.rest[dec.InputOffset():]
	return true
}

func (r *reader) integer() (int64, bool) {
	if r.skip("0") { // a digit after it is left over, and so refused
		return 0, true
	}
	end := 0
	for end < len(r.rest) && (r.rest[end] == '-' || '0' <= r.rest[end] && r.rest[end] <= '9') {
		end++
	}
	n, err := strconv.ParseInt(string(r.rest[:end]), 10, 64)
	ok := err == nil && !r.startsWith(0, "-0")
	r.rest = r.rest[end:]
	return n, ok
}
