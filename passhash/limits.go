package passhash

import (
	"cmp"
	"fmt"
)

// Limits bound what one hash may cost, so that a planted or mistyped one cannot
// exhaust the process. Zero fields take the defaults.
type Limits struct {
	// MemoryKiB is the memory of Argon2 or scrypt. The default is 262,144 (256 MiB).
	MemoryKiB uint32
	// WorkKiB is that memory times the passes over it: Argon2's t, scrypt's p.
	// The default is 2,097,152 (2 GiB).
	WorkKiB uint64
	// BcryptCost is bcrypt's logarithmic cost. The default is 16.
	BcryptCost uint8
	// PBKDF2Iterations counts them once for each digest's worth of key. The
	// default is 10,000,000.
	PBKDF2Iterations uint32
}

func (l Limits) checkMemory(kib, passes uint64) error {
	if err := within("memory in KiB", kib, uint64(cmp.Or(l.MemoryKiB, 256<<10)), "MemoryKiB"); err != nil {
		return err
	}
	return within("memory in KiB times passes", kib*passes, cmp.Or(l.WorkKiB, 2<<20), "WorkKiB")
}

func within(what string, cost, limit uint64, field string) error {
	if cost > limit {
		return fmt.Errorf("too costly: %s is %d, over the limit of %d (Limits.%s)", what, cost, limit, field)
	}
	return nil
}
