// Package limiter bounds how much work runs at once, and how much may wait.
package limiter

import (
	"context"
	"errors"
	"sync/atomic"
)

// ErrFull reports that every slot is taken and the queue is full.
var ErrFull = errors.New("the queue is full")

// A Limiter has a fixed number of slots and a bounded queue in front of them.
type Limiter struct {
	slots    chan struct{}
	queue    int64
	admitted atomic.Int64 // running and waiting
}

// New returns a Limiter that runs slots calls at once and lets queue more wait.
func New(slots, queue int) *Limiter {
	return &Limiter{slots: make(chan struct{}, slots), queue: int64(queue)}
}

// Do runs work in a slot and returns its error. It returns [ErrFull] at once,
// or the context's error while waiting, without running work.
func (l *Limiter) Do(ctx context.Context, work func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer l.admitted.Add(-1)
	if l.admitted.Add(1)-int64(cap(l.slots)) > l.queue {
		return ErrFull
	}
	select {
	case l.slots <- struct{}{}:
		defer func() { <-l.slots }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}
