package database

import (
	"context"
	"iter"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/lists"
)

// All yields each user of a listing, such as that of Store.List. An error ends it.
func All(ctx context.Context, list func(ctx context.Context, afterID string, limit int) ([]*aooth.User, error)) iter.Seq2[*aooth.User, error] {
	const pageSize = 1000
	return lists.Paged("", pageSize, func(u *aooth.User) string { return u.ID }, func(afterID string, limit int) ([]*aooth.User, error) {
		return list(ctx, afterID, limit)
	})
}
