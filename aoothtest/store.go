package aoothtest

import (
	"context"
	"sync/atomic"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/fake"
)

// A store is a memory store that can have an outage.
type store struct {
	fake.Hooked
	memory  *aooth.MemoryStore
	failure atomic.Pointer[error]
}

func newStore() *store {
	s := &store{memory: aooth.NewMemoryStore()}
	s.Inner = s.memory
	s.Around = func(_ string, call func() error) error {
		if err := s.outage(); err != nil {
			return err
		}
		return call()
	}
	return s
}

func (s *store) outage() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// DeleteIf is the optional method of the memory store, which the hook would hide.
func (s *store) DeleteIf(ctx context.Context, id string, check func(*aooth.User) error) error {
	return s.Around("DeleteIf", func() error { return s.memory.DeleteIf(ctx, id, check) })
}
