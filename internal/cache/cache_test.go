package cache_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/cache"
)

const maxBytes, keys = 1 << 20, 1000

// held adds up the values, each of which is its own size.
func held(c *cache.Cache[int]) (bytes int) {
	for i := range keys {
		bytes += c.Get(fmt.Sprint(i))
	}
	return bytes
}

func TestCacheStaysWithinItsBytesAndUsesMostOfThem(t *testing.T) {
	c := cache.New[int](maxBytes)
	for i := range 5 * keys {
		key, size := fmt.Sprint(i%keys), 1000+i*7919%10_000
		c.Put(key, size, size)
		require.Equal(t, size, c.Get(key))
	}
	require.LessOrEqual(t, held(c), maxBytes)
	require.Greater(t, held(c), maxBytes*9/10)
}

func TestOldValueIsGoneOnceItIsDeletedOrReplacedByOneTooLarge(t *testing.T) {
	c := cache.New[int](maxBytes)
	c.Put("1", 1, 1)
	c.Put("2", 2, 2)
	c.Put("3", 3, 3)
	c.Delete("1")
	c.Put("2", maxBytes/2, maxBytes/2)
	require.Equal(t, 3, held(c))
}

func TestCacheIsSafeForConcurrentUse(t *testing.T) {
	c := cache.New[int](maxBytes)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for i := range keys {
				c.Put(fmt.Sprint(i), 5000+i, 5000+i)
				assert.Contains(t, []int{0, 5000 + i/2}, c.Get(fmt.Sprint(i/2)))
				c.Delete(fmt.Sprint(i / 3))
			}
		})
	}
	wg.Wait()
	require.LessOrEqual(t, held(c), maxBytes)
}
