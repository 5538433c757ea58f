// Package keylock provides one mutex per key, with waits that honour a context.
package keylock

import (
	"context"
	"sync"
)

// A Set holds the locks that are in use. The zero value is ready.
type Set struct {
	mu    sync.Mutex
	locks map[string]*lock
}

type lock struct {
	held  chan struct{}
	users int // the holder and the waiters
}

// Lock waits for key, in order of arrival, and returns the function that frees it.
func (s *Set) Lock(ctx context.Context, key string) (unlock func(), err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	l := s.join(key)
	select {
	case l.held <- struct{}{}:
		return func() { <-l.held; s.leave(key, l) }, nil
	case <-ctx.Done():
		s.leave(key, l)
		return nil, ctx.Err()
	}
}

func (s *Set) join(key string) *lock {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.locks[key]
	if l == nil {
		if s.locks == nil {
			s.locks = map[string]*lock{}
		}
		l = &lock{held: make(chan struct{}, 1)}
		s.locks[key] = l
	}
	l.users++
	return l
}

func (s *Set) leave(key string, l *lock) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l.users--; l.users == 0 {
		delete(s.locks, key)
	}
}
