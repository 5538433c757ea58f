package importer

import (
	"context"
	"slices"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

// A rehearsal is the store of a dry run. It keeps its users in an index, and starts
// with those of the real store.
type rehearsal struct {
	aooth.Store // nil: an import needs only the methods below
	keys        *index
}

func (s *rehearsal) load(ctx context.Context, from aooth.Store) error {
	for u, err := range database.All(ctx, from.List) {
		if err != nil {
			return err
		}
		s.add(u)
	}
	return s.keys.fault()
}

func (s *rehearsal) add(u *aooth.User) {
	data, _ := aooth.EncodeUser(u) // it was stored, or checked
	s.keys.add("id "+u.ID, data)
	for _, handle := range u.Handles {
		s.keys.add("handle "+handle, []byte(u.ID))
	}
}

func (s *rehearsal) CreateMany(_ context.Context, users []*aooth.User) (refused []error, err error) {
	refused = make([]error, len(users))
	for i, u := range users {
		if s.keys.get("id "+u.ID) != nil || slices.ContainsFunc(u.Handles, func(handle string) bool { return s.keys.get("handle "+handle) != nil }) {
			refused[i] = aooth.ErrAlreadyExists
		} else {
			s.add(u)
		}
	}
	return refused, s.keys.fault()
}

func (s *rehearsal) FindByID(_ context.Context, id string) (*aooth.User, error) {
	found := s.keys.get("id " + id)
	if found == nil {
		return nil, aooth.ErrNotFound
	}
	return aooth.DecodeUser(found[0])
}

func (s *rehearsal) FindByHandle(ctx context.Context, handle string) (*aooth.User, error) {
	found := s.keys.get("handle " + handle)
	if found == nil {
		return nil, aooth.ErrNotFound
	}
	return s.FindByID(ctx, string(found[0]))
}
