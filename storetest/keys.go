package storetest

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/text"
)

func missingUserIsNotFound(c checker) {
	c.create(newUser("id", "handle"))
	_, err := c.store.FindByID(c.ctx, "handle")
	c.fails("FindByID of a missing ID", aooth.ErrNotFound, err)
	_, err = c.store.FindByHandle(c.ctx, "id")
	c.fails("FindByHandle of a missing handle", aooth.ErrNotFound, err)
	c.fails("Update of a missing user", aooth.ErrNotFound, c.update("missing", setHandles("x")))
	c.fails("Delete of a missing user", aooth.ErrNotFound, c.store.Delete(c.ctx, "missing"))
}

func keysAreUnique(c checker) {
	const advice = "a Create that fails must leave nothing behind; use one transaction"
	first := newUser("1", "m", "n")
	c.create(first)
	c.fails("Create with a taken ID", aooth.ErrAlreadyExists, c.store.Create(c.ctx, newUser("1", "a")))
	c.fails("Create with a taken first handle", aooth.ErrAlreadyExists, c.store.Create(c.ctx, newUser("2", "m")))
	c.fails("Create with a taken later handle", aooth.ErrAlreadyExists, c.store.Create(c.ctx, newUser("2", "a", "n", "z")))
	c.owns("", "a", advice)
	c.owns("", "z", advice)
	_, err := c.store.FindByID(c.ctx, "2")
	c.fails("FindByID after a failed Create ("+advice+")", aooth.ErrNotFound, err)
	c.readEveryWay(first, advice)
	c.create(newUser("m", "1")) // IDs and handles are separate name spaces
}

// Each key would equal another under some collation, pattern, cast or cut.
var lookalikes = []string{
	"jose", "Jose", "josé", "jose\u0301", "jose ", " jose", "jos_", "jos%", "ss", "ß", "🔑", "🔒",
	"1", "01", "1.0", `'"\`, strings.Repeat("x", text.MaxName-1) + "a", strings.Repeat("x", text.MaxName-1) + "b",
}

func keysAreByteExact(c checker) {
	const advice = "compare keys byte for byte; use VARBINARY on MySQL and COLLATE \"C\" on PostgreSQL"
	longest := func(key string) string { return strings.Repeat("h", text.MaxHandle-len(key)) + key }
	for _, key := range lookalikes {
		if err := c.store.Create(c.ctx, newUser(key, key, longest(key))); err != nil {
			c.t.Fatalf("Create with the key %q returned %v: %s, and allow %d bytes for an ID and %d for a handle",
				key, err, advice, text.MaxName, text.MaxHandle)
		}
	}
	for _, key := range lookalikes {
		c.owns(key, key, advice)
		c.owns(key, longest(key), advice)
		if got := c.get(key).ID; got != key {
			c.t.Fatalf("FindByID(%q) found the user %q: %s", key, got, advice)
		}
	}
	c.owns("", "JOSE", advice)
}

func renameMovesHandles(c checker) {
	const advice = "Update must free the handles that are gone and claim the new ones, all or nothing"
	c.create(newUser("1", "old", "kept"))
	c.create(newUser("2", "taken"))
	c.fails("Update to a handle of another user", aooth.ErrAlreadyExists, c.update("1", setHandles("new", "taken", "z")))
	c.same("FindByID after a refused rename", newUser("1", "old", "kept"), c.get("1"), advice)
	for handle, id := range map[string]string{"old": "1", "kept": "1", "taken": "2", "new": "", "z": ""} {
		c.owns(id, handle, advice)
	}
	c.ok("Update to free handles", c.update("1", setHandles("kept", "new")))
	for handle, id := range map[string]string{"old": "", "kept": "1", "new": "1"} {
		c.owns(id, handle, advice)
	}
	c.ok("Update to a handle that was given up", c.update("2", setHandles("old")))
}

func deleteFreesKeys(c checker) {
	c.create(newUser("1", "a", "b"))
	c.create(newUser("2", "c"))
	c.ok("Delete", c.store.Delete(c.ctx, "1"))
	c.fails("a second Delete", aooth.ErrNotFound, c.store.Delete(c.ctx, "1"))
	c.ok("Create with a handle of a deleted user (Delete must free all its handles)", c.store.Create(c.ctx, newUser("3", "b")))
	c.create(newUser("1", "d"))
	c.owns("", "a", "Delete must free all the user's handles")
	c.owns("2", "c", "Delete must leave other users alone")
}

func racesForAKeyHaveOneWinner(c checker) {
	const rivals = 8
	for round := range 5 {
		key := func(kind string, i int) string { return fmt.Sprint(kind, round, "-", i) }
		c.oneWinner("Create with one ID", aooth.ErrAlreadyExists, race(rivals, func(i int) error {
			return c.store.Create(c.ctx, newUser(key("id", 0), key("own", i)))
		}))
		c.oneWinner("Delete of one user", aooth.ErrNotFound, race(rivals, func(int) error {
			return c.store.Delete(c.ctx, key("id", 0))
		}))
		for i := 0; i < rivals; i += 2 {
			c.create(newUser(key("user", i), key("user", i)))
		}
		// Half rename and half create, and they claim in opposite orders.
		a, b := key("prize", 0), key("prize", 1)
		winner := c.oneWinner("Create and Update to the same handles", aooth.ErrAlreadyExists, race(rivals, func(i int) error {
			if i%2 == 0 {
				return c.update(key("user", i), setHandles(a, b))
			}
			return c.store.Create(c.ctx, newUser(key("user", i), b, a))
		}))
		c.owns(key("user", winner), a, "the winner of a race keeps its handles")
		c.owns(key("user", winner), b, "the winner of a race keeps its handles")
	}
}

func (c checker) oneWinner(what string, loss aooth.ErrorType, errs []error) int {
	c.t.Helper()
	winners := 0
	for _, err := range errs {
		if err == nil {
			winners++
		} else if !errors.Is(err, loss) {
			c.t.Fatalf("a loser of a race of %s must get %s (retry deadlocks in the store), but got: %v", what, string(loss), err)
		}
	}
	if winners != 1 {
		c.t.Fatalf("a race of %s had %d winners, want 1: let a unique index or a lock decide, not an earlier read", what, winners)
	}
	return slices.Index(errs, nil)
}
