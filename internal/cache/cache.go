// Package cache is a map that forgets entries to stay within a number of bytes.
package cache

import (
	"strings"
	"sync"
)

// A Cache is safe for concurrent use. It hands out the values that it was given,
// so nobody may change a value once it is in.
type Cache[V any] struct {
	maxBytes int

	mu      sync.RWMutex
	entries map[string]entry[V]
	bytes   int
}

type entry[V any] struct {
	value V
	bytes int
}

// perEntry allows for a slot in the map, which may be half empty.
const perEntry = 160

// New returns a cache of at most maxBytes.
func New[V any](maxBytes int) *Cache[V] {
	return &Cache[V]{maxBytes: maxBytes, entries: map[string]entry[V]{}}
}

// Get returns the value under key, or the zero value.
func (c *Cache[V]) Get(key string) V {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[key].value
}

// Put replaces the value under key with one that keeps that many bytes alive. It
// makes room by forgetting others at random, so that Get has nothing to write. A
// value that would take more than a 64th of the cache is not kept.
func (c *Cache[V]) Put(key string, value V, bytes int) {
	bytes += len(key) + perEntry
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forget(key)
	if bytes > c.maxBytes/64 {
		return
	}
	for other := range c.entries { // each such loop starts at a random entry
		if c.bytes+bytes <= c.maxBytes {
			break
		}
		c.forget(other)
	}
	c.entries[strings.Clone(key)] = entry[V]{value, bytes} // the key may be part of a long string
	c.bytes += bytes
}

// Delete forgets the value under key.
func (c *Cache[V]) Delete(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forget(key)
}

func (c *Cache[V]) forget(key string) {
	c.bytes -= c.entries[key].bytes
	delete(c.entries, key)
}
