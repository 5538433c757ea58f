package record

import (
	"iter"
	"reflect"

	"github.com/aooth-go/aooth/internal/redact"
)

const neverSealed = "-"

// Sealable yields each secret in v that encryption keys cover, with the name of
// its place. The names are part of the stored format.
func Sealable[T any](v *T) iter.Seq2[string, *string] {
	return func(yield func(string, *string) bool) {
		more := true
		s, value := inspect(v)
		s.eachSecret(value, func(place string, secret *string) {
			more = more && (place == neverSealed || yield(place, secret))
		})
	}
}

// Hide returns a copy of v with a mark in place of each secret.
func Hide[T any](v T) T {
	v = Clone(v)
	s, value := inspect(&v)
	s.eachSecret(value, func(_ string, secret *string) { *secret = redact.String(*secret) })
	return v
}

func (s *shape) eachSecret(v reflect.Value, visit func(place string, secret *string)) {
	if !s.secret {
		return
	}
	for i := 0; s.kind == list && i < v.Len(); i++ {
		s.elem.eachSecret(v.Index(i), visit)
	}
	for i := range s.fields {
		switch f := &s.fields[i]; {
		case f.secret:
			f.eachSecret(v.Field(i), visit)
		case f.place == "":
		case f.kind == list:
			for j := range v.Field(i).Len() {
				visit(f.placeIn(v), v.Field(i).Index(j).Addr().Interface().(*string))
			}
		default:
			visit(f.placeIn(v), v.Field(i).Addr().Interface().(*string))
		}
	}
}

func (f *field) placeIn(parent reflect.Value) string {
	switch {
	case f.by != "":
		return f.place + ":" + parent.FieldByName(f.by).String()
	case f.on != "" && parent.FieldByName(f.on).String() != f.place:
		return neverSealed
	}
	return f.place
}
