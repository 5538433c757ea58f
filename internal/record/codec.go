package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"unicode/utf8"
)

const (
	// newest must rise with every field that is added to a released format, so
	// that older code refuses the record instead of dropping the field.
	newest    = 3
	formatKey = "aoothFormat"
)

// ErrNotUTF8 refuses text that JSON would not give back as it was.
var ErrNotUTF8 = errors.New("it is not UTF-8")

// A Codec writes and reads the stored form of the struct T.
type Codec[T any] struct {
	shape  *shape
	stored reflect.Type // the number of the format, and then the fields of T
}

// NewCodec returns the codec of T. It panics if a field cannot be stored.
func NewCodec[T any]() Codec[T] {
	s := shapeOf(reflect.TypeFor[T]())
	fields := []reflect.StructField{{Name: "RecordFormat", Type: reflect.TypeFor[int](), Tag: `json:"` + formatKey + `"`}}
	for f := range s.stored.Fields() {
		fields = append(fields, f)
	}
	return Codec[T]{s, reflect.StructOf(fields)}
}

// Encode writes v in the lowest format that holds it, so that older releases can
// read the records of a program that uses nothing new.
func (c Codec[T]) Encode(v *T) ([]byte, error) {
	stored := reflect.New(c.stored)
	t := transfer{toStored: true}
	t.fields(c.shape, reflect.ValueOf(v).Elem(), stored.Elem(), 1)
	if t.notUTF8 {
		return nil, ErrNotUTF8
	}
	stored.Elem().Field(0).SetInt(int64(t.format))
	return marshalVerbatim(stored.Interface())
}

// Decode reads a record of any format up to the newest, or one of @aooth/user.
// It refuses a record that it cannot read whole.
func (c Codec[T]) Decode(b []byte) (*T, error) {
	if !utf8.Valid(b) {
		return nil, ErrNotUTF8
	}
	if v := c.readOwn(b); v != nil {
		return v, nil
	}
	return c.decodeJSON(b)
}

func (c Codec[T]) decodeJSON(b []byte) (*T, error) {
	stored := reflect.New(c.stored)
	dec := json.NewDecoder(bytes.NewReader(b))
	dec.DisallowUnknownFields()
	strictErr := dec.Decode(stored.Interface())
	format := int(stored.Elem().Field(0).Int())
	if strictErr == nil && format >= 1 && format <= newest && len(bytes.TrimSpace(b[dec.InputOffset():])) == 0 {
		var v T
		var t transfer
		if t.fields(c.shape, reflect.ValueOf(&v).Elem(), stored.Elem(), 1); t.format > format {
			return nil, fmt.Errorf("format %d has no field %q", format, t.because)
		}
		return &v, nil
	}

	var fields map[string]json.RawMessage
	if err := json.Unmarshal(b, &fields); err != nil {
		return nil, fmt.Errorf("it is not a JSON object: %w", err)
	}
	switch _, ours := fields[formatKey]; {
	case !ours:
		b, err := translateOriginal(fields)
		if err != nil {
			return nil, err
		}
		return c.Decode(b)
	case format > newest:
		return nil, fmt.Errorf("format %d is newer than format %d, which this release reads: upgrade aooth", format, newest)
	case strictErr != nil:
		return nil, strictErr
	}
	return nil, fmt.Errorf("there is no format %d", format)
}

// A transfer fills in a value from its stored form, or the other way round. Empty
// lists become nil.
type transfer struct {
	toStored bool
	notUTF8  bool
	format   int    // the lowest that holds what was seen
	because  string // the field that needs it
}

// fields transfers an object. Its first field has the index skip in stored.
func (t *transfer) fields(s *shape, v, stored reflect.Value, skip int) {
	for i := range s.fields {
		f, inStore := &s.fields[i], stored.Field(skip+i)
		t.value(f.shape, v.Field(i), inStore)
		if f.format > t.format && (f.format == 1 || !inStore.IsZero()) {
			t.format, t.because = f.format, f.name
		}
	}
}

func (t *transfer) value(s *shape, v, stored reflect.Value) {
	from, to := stored, v
	if t.toStored {
		from, to = v, stored
	}
	switch s.kind {
	case object:
		t.fields(s, v, stored, 0)
	case instant:
		if t.toStored {
			stored.SetInt(Millis(*timeAt(v)))
		} else {
			*timeAt(v) = FromMillis(stored.Int())
		}
	case list:
		if n := from.Len(); n > 0 {
			to.Set(reflect.MakeSlice(to.Type(), n, n))
			for i := range n {
				t.value(s.elem, v.Index(i), stored.Index(i))
			}
		}
	case text:
		t.notUTF8 = t.notUTF8 || t.toStored && !utf8.ValidString(v.String())
		to.SetString(from.String())
	default:
		to.Set(from)
	}
}

// marshalVerbatim is json.Marshal without the escaping of <, > and &, which
// would change the bytes of the extras.
func marshalVerbatim[T any](v T) ([]byte, error) {
	var out bytes.Buffer
	enc := json.NewEncoder(&out)
	enc.SetEscapeHTML(false)
	err := enc.Encode(v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}
