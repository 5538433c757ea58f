//go:build gc && !purego

package fastargon2

import (
	"slices"
	"sync"
	"time"
)

const idleFor = 10 * time.Second

var shared pool

// A memory is the blocks of one hash.
type memory struct {
	blocks  []block
	release func()
}

func heapMemory(blocks uint32) memory { return memory{make([]block, blocks), func() {}} }

// A pool keeps memory between hashes. It never has more pieces than there were
// hashes at one time, and releases a piece that has been idle for idleFor.
type pool struct {
	mu   sync.Mutex
	idle []*memory // the newest last
}

// get reuses only a piece of the very size, or small hashes would keep a large one alive.
func (p *pool) get(blocks uint32) memory {
	if m := p.take(func(m *memory) bool { return len(m.blocks) == int(blocks) }); m != nil {
		return *m
	}
	p.drop(func(*memory) bool { return true })
	return allocate(blocks)
}

// put wipes m, because with its blocks a guess at the password could be tested
// for less than the cost of a hash.
func (p *pool) put(m memory) {
	clear(m.blocks)
	p.mu.Lock()
	p.idle = append(p.idle, &m)
	p.mu.Unlock()
	// The timer is never stopped; it finds nothing if m has been taken since.
	// Under testing/synctest, to stop another bubble's timer would be fatal.
	time.AfterFunc(idleFor, func() { p.drop(func(other *memory) bool { return other == &m }) })
}

// take removes the newest piece that fits, so that those not needed grow old.
func (p *pool) take(fits func(*memory) bool) *memory {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, m := range slices.Backward(p.idle) {
		if fits(m) {
			p.idle = slices.Delete(p.idle, i, i+1)
			taken := *m
			*m = memory{} // or its timer would keep the blocks from the garbage collector
			return &taken
		}
	}
	return nil
}

func (p *pool) drop(fits func(*memory) bool) {
	if m := p.take(fits); m != nil {
		m.release()
	}
}
