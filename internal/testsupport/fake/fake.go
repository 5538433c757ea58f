// Package fake holds the stand-ins that package aoothtest and the project's own
// tests share. Applications' tests link it, so it imports only what the root does.
package fake

import (
	"sync"
	"time"

	"github.com/aooth-go/aooth/passhash"
)

// Cheap hashes in microseconds.
var Cheap = passhash.Argon2id{MemoryKiB: 8, Time: 1}

// A Clock shows the time of its base, plus however far it has been moved.
type Clock struct {
	mu    sync.Mutex
	base  func() time.Time
	moved time.Duration
}

// Follow makes base the clock's base.
func (c *Clock) Follow(base func() time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.base, c.moved = base, 0
}

// Set stops the clock at t, cut to the millisecond as the service cuts it.
func (c *Clock) Set(t time.Time) {
	c.Follow(func() time.Time { return t.Truncate(time.Millisecond).UTC() })
}

// Advance moves the clock on by d.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moved += d
}

// Now returns the time on a clock that has been given a base, or set.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.base().Add(c.moved)
}
