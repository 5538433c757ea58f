package database

import (
	"context"
	"iter"

	"github.com/aooth-go/aooth"
)

// All yields each user of a listing, such as that of Store.List. An error ends it.
func All(ctx context.Context, list func(ctx context.Context, afterID string, limit int) ([]*aooth.User, error)) iter.Seq2[*aooth.User, error] {
	const pageSize = 1000
	return func(yield func(*aooth.User, error) bool) {
		for after := ""; ; {
			page, err := list(ctx, after, pageSize)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, u := range page {
				if after = u.ID; !yield(u, nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
		}
	}
}
