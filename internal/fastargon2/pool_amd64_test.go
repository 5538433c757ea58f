//go:build gc && !purego

package fastargon2

import (
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/require"
)

func TestMemoryIsWipedAndReused(t *testing.T) {
	for _, blocks := range []uint32{8, 2051} {
		var p pool
		m := p.get(blocks)
		require.Len(t, m.blocks, int(blocks))
		for i := range m.blocks {
			m.blocks[i][i%blockWords] = 1
		}
		p.put(m)
		again := p.get(blocks)
		require.Same(t, &m.blocks[0], &again.blocks[0])
		require.False(t, slices.ContainsFunc(again.blocks, func(b block) bool { return b != zero }))
		again.release()
	}
}

// watched returns a memory that closes the channel when it is released.
func watched(blocks uint32) (memory, chan struct{}) {
	released := make(chan struct{})
	return memory{make([]block, blocks), func() { close(released) }}, released
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestOnlyIdleMemoryIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p pool
		surplus, surplusGone := watched(8)
		busy, busyGone := watched(8)
		p.put(surplus)
		p.put(busy)
		for range 4 {
			m := p.get(8)
			time.Sleep(2 * idleFor / 3)
			p.put(m)
			time.Sleep(idleFor / 7)
		}
		require.True(t, isClosed(surplusGone))
		require.False(t, isClosed(busyGone))
		time.Sleep(idleFor)
		require.True(t, isClosed(busyGone))
		require.Empty(t, p.idle)
	})
}

// Off Linux, and for small hashes, releasing is left to the garbage collector.
func TestMemoryThatMadeWayForAnotherSizeCanBeCollectedAtOnce(t *testing.T) {
	var p pool
	var pieces []weak.Pointer[block]
	for _, blocks := range []uint32{8, 8, 16, 8, 16, 16} {
		m := p.get(blocks)
		pieces = append(pieces, weak.Make(&m.blocks[0]))
		p.put(m)
	}
	runtime.GC()
	for _, dropped := range pieces[:4] {
		require.True(t, dropped.Value() == nil, "something still holds it")
	}
	require.Same(t, &p.get(16).blocks[0], pieces[5].Value())
}

func TestHashesOfManySizesDoNotPileUpMemory(t *testing.T) {
	var p pool
	large, gone := watched(64)
	p.put(large)
	for blocks := uint32(8); blocks < 20; blocks++ {
		p.put(p.get(blocks))
	}
	require.True(t, isClosed(gone))
	require.Len(t, p.idle, 1)
}
