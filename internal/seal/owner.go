package seal

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Context returns the context that ties a value to its owner, which has no NUL,
// and to its place.
func Context(owner, place string) string { return owner + "\x00" + place }

// OpenEach opens, in place, the values of one owner, which come with their places.
func (r *Ring) OpenEach(owner string, values iter.Seq2[string, *string]) error {
	for place, value := range values {
		if err := r.openAt(owner, place, value); err != nil {
			return err
		}
	}
	return nil
}

func (r *Ring) openAt(owner, place string, value *string) (err error) {
	if !IsSealed(*value) {
		return nil
	}
	if *value, err = r.Open(*value, Context(owner, place)); err != nil {
		return fmt.Errorf("%s of user %q: %w", place, owner, err)
	}
	return nil
}

// Reopen is OpenEach for an owner who is read again and again. It remembers what it
// has opened, and reuses that where the owner, the place and the sealed value are
// all the same. The memory belongs to the ring, so another key never meets it.
func (r *Ring) Reopen(owner string, values iter.Seq2[string, *string]) error {
	if r.Empty() {
		return r.OpenEach(owner, values)
	}
	seen, same, changed := r.memory.Get(owner), 0, false
	for place, value := range values {
		if !IsSealed(*value) {
			continue
		}
		if !changed && same < len(seen) && seen[same].sealed == *value && seen[same].place == place {
			*value = seen[same].clear
			same++
			continue
		}
		if !changed {
			// Clipped, so that append leaves alone what other goroutines are reading.
			seen, changed = slices.Clip(seen[:same]), true
		}
		sealed := strings.Clone(*value) // it may be part of a much larger string
		if err := r.openAt(owner, place, value); err != nil {
			return err
		}
		seen = append(seen, opened{place, sealed, *value})
	}
	if changed {
		r.memory.Put(owner, seen, sizeOf(seen))
	}
	return nil
}

type opened struct{ place, sealed, clear string }

// maxMemory is the most bytes that a ring remembers.
const maxMemory = 8 << 20

// sizeOf counts the text, with an allowance for its headers and the allocator's rounding.
func sizeOf(values []opened) int {
	size := 48 * cap(values)
	for _, v := range values {
		size += 32 + len(v.place) + len(v.sealed) + len(v.clear)
	}
	return size + size/8
}
