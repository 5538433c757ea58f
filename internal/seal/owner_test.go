package seal_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/internal/seal"
)

// reopen opens a copy of the values, all at one place.
func reopen(r *seal.Ring, owner, place string, values ...string) ([]string, error) {
	values = append([]string{}, values...)
	return values, r.Reopen(owner, func(yield func(string, *string) bool) {
		for i := range values {
			if !yield(place, &values[i]) {
				return
			}
		}
	})
}

func sealAll(r *seal.Ring, owner string, values ...string) (sealed []string) {
	for _, v := range values {
		sealed = append(sealed, r.Seal(v, seal.Context(owner, place)))
	}
	return sealed
}

func TestReopenFollowsEveryChangeToTheValues(t *testing.T) {
	r := ring(t, "a")
	s := sealAll(r, "ann", "0", "1", "2")
	for _, c := range [][2][]string{
		{{s[0], s[1]}, {"0", "1"}},
		{{s[0], s[1]}, {"0", "1"}},
		{{s[0], s[2]}, {"0", "2"}},
		{{s[0], "clear", s[2], "", s[1]}, {"0", "clear", "2", "", "1"}},
		{{s[0]}, {"0"}},
		{{s[2], s[0]}, {"2", "0"}},
	} {
		got, err := reopen(r, "ann", place, c[0]...)
		require.NoError(t, err)
		require.Equal(t, c[1], got)
	}
}

func TestReopenRefusesAValueThatItKnowsOnceThatIsMovedOrAltered(t *testing.T) {
	r := ring(t, "a")
	sealed := sealAll(r, "ann", value)[0]
	for _, c := range [][3]string{{"bob", place, sealed}, {"ann", "another place", sealed}, {"ann", place, sealed + "AAAA"}} {
		_, err := reopen(r, "ann", place, sealed)
		require.NoError(t, err)
		_, err = reopen(r, c[0], c[1], c[2])
		require.ErrorContains(t, err, fmt.Sprintf("%s of user %q", c[1], c[0]))
	}
}

func TestReopenDecryptsNothingTheSecondTime(t *testing.T) {
	r := ring(t, "a")
	sealed := sealAll(r, "ann", "0", "1", "2", "3", "4", "5", "6", "7", "8", "9")
	// Each decryption allocates.
	require.Less(t, testing.AllocsPerRun(100, func() { _, _ = reopen(r, "ann", place, sealed...) }), float64(len(sealed)))
}

func TestRingDoesNotPrintWhatItRemembers(t *testing.T) {
	r := ring(t, "a")
	_, err := reopen(r, "ann", place, sealAll(r, "ann", value)...)
	require.NoError(t, err)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s"} {
		require.NotContains(t, fmt.Sprintf(verb, struct{ ring *seal.Ring }{r}), value)
	}
}

func TestReopenGivesEachGoroutineItsOwnValues(t *testing.T) {
	r := ring(t, "a")
	common := sealAll(r, "ann", "0", "1", "2")
	var wg sync.WaitGroup
	for i := range 8 {
		own := fmt.Sprint("own", i)
		sealed := append(common[:3:3], sealAll(r, "ann", own)...)
		wg.Go(func() {
			for range 200 {
				got, err := reopen(r, "ann", place, sealed...)
				assert.NoError(t, err)
				assert.Equal(t, []string{"0", "1", "2", own}, got)
			}
		})
	}
	wg.Wait()
}
