// Package lists has the operations on lists that package slices lacks.
package lists

import (
	"iter"
	"slices"
)

// Map returns the result of f for each entry, and nil for an empty list.
func Map[From, To any](list []From, f func(From) To) []To {
	var out []To
	for _, v := range list {
		out = append(out, f(v))
	}
	return out
}

// First returns a pointer into list, or nil if no entry matches.
func First[T any](list []T, matches func(T) bool) *T {
	if i := slices.IndexFunc(list, matches); i >= 0 {
		return &list[i]
	}
	return nil
}

// OnlyIn returns the entries of list whose key no entry of other has.
func OnlyIn[T any, K comparable](list, other []T, key func(T) K) (only []T) {
	for i, v := range list {
		// Most writes leave a list as it was.
		if k := key(v); (i >= len(other) || key(other[i]) != k) && !slices.ContainsFunc(other, func(o T) bool { return key(o) == k }) {
			only = append(only, v)
		}
	}
	return only
}

// Prune drops the dead entries, and then the oldest of what is over most.
func Prune[T any](oldestFirst []T, most int, dead func(T) bool) []T {
	list := slices.DeleteFunc(oldestFirst, dead)
	return list[max(len(list)-most, 0):]
}

// Distinct keeps the first of each value, in place.
func Distinct[T comparable](list []T) []T {
	kept := list[:0]
	for _, v := range list {
		if !slices.Contains(kept, v) {
			kept = append(kept, v)
		}
	}
	return kept
}

// Paged yields each entry whose key is greater than after, from a list that page
// gives out in order of key. A short page is the last, and an error ends it too.
func Paged[T any](after string, size int, key func(T) string, page func(after string, limit int) ([]T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for last := after; ; {
			entries, err := page(last, size)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, entry := range entries {
				last = key(entry)
				if !yield(entry, nil) {
					return
				}
			}
			if len(entries) < size {
				return
			}
		}
	}
}
