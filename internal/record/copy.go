package record

import (
	"reflect"
	"time"
)

// Clone returns a copy of v that shares no memory with it.
func Clone[T any](v T) T {
	s, value := inspect(&v)
	s.detach(value)
	return v
}

func (s *shape) detach(v reflect.Value) {
	switch {
	case !s.shared:
	case s.kind == object:
		for i := range s.fields {
			if f := s.fields[i].shape; f.shared {
				f.detach(v.Field(i))
			}
		}
	case !v.IsNil():
		own := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
		reflect.Copy(own, v)
		v.Set(own)
		for i := 0; s.kind == list && s.elem.shared && i < v.Len(); i++ {
			s.elem.detach(v.Index(i))
		}
	}
}

// Size returns about how many bytes v keeps alive, and errs on the high side.
func Size[T any](v *T) int {
	s, value := inspect(v)
	size := int(value.Type().Size()) + s.sizeBehind(value)
	return size + size/8 // the allocator rounds up
}

// sizeBehind counts what v points to.
func (s *shape) sizeBehind(v reflect.Value) (size int) {
	switch s.kind {
	case text, rawJSON:
		return (v.Len() + 15) &^ 15
	case object:
		for i := range s.fields {
			size += s.fields[i].sizeBehind(v.Field(i))
		}
	case list:
		size = v.Cap() * int(v.Type().Elem().Size())
		for i := range v.Len() {
			size += s.elem.sizeBehind(v.Index(i))
		}
	}
	return size
}

// Normalize makes v what a store would give back: times are in UTC and to the
// millisecond, and empty lists are nil.
func Normalize[T any](v *T) {
	s, value := inspect(v)
	s.normalize(value)
}

func (s *shape) normalize(v reflect.Value) {
	switch s.kind {
	case instant:
		t := timeAt(v)
		*t = FromMillis(Millis(*t))
	case object:
		for i, f := range s.fields {
			f.normalize(v.Field(i))
		}
	case list:
		if v.Len() == 0 {
			v.SetZero()
		}
		for i := range v.Len() {
			s.elem.normalize(v.Index(i))
		}
	}
}

func timeAt(v reflect.Value) *time.Time { return v.Addr().Interface().(*time.Time) }

// Millis returns t in Unix milliseconds, with 0 for the zero time.
func Millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// FromMillis is the inverse of [Millis].
func FromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}

// Time returns t as every store gives it back.
func Time(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()).UTC() }
