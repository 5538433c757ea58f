package storetest

import "slices"

func pagingIsStable(c checker) {
	c.page("", 10, nil)
	ids := []string{"b", "a-b", "B", "é", "10", "🔑", "9", "ab", "a", "a ", "Z", "\uff5a"}
	for _, id := range ids {
		c.create(newUser(id, "handle "+id, "alias "+id))
	}
	slices.Sort(ids)
	c.page("", 100, ids)
	for i, id := range ids {
		c.page(id, 3, ids[i+1:min(i+4, len(ids))])
	}

	// Changes behind the cursor, and to the user at it, move nothing ahead of it.
	c.ok("Delete", c.store.Delete(c.ctx, ids[3]))
	c.ok("Update", c.update(ids[5], setHandles("renamed")))
	c.create(newUser("0", "first"))
	c.page(ids[3], 4, ids[4:8])
}

func (c checker) page(afterID string, limit int, want []string) {
	c.t.Helper()
	users, err := c.store.List(c.ctx, afterID, limit)
	c.ok("List", err)
	var got []string
	for _, u := range users {
		got = append(got, u.ID)
	}
	if !slices.Equal(got, want) {
		c.t.Fatalf("List(%q, %d) returned %q, want %q: return the IDs greater than afterID, in byte order, whether or not afterID exists",
			afterID, limit, got, want)
	}
}
