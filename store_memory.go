package aooth

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/aooth-go/aooth/internal/keylock"
	"github.com/aooth-go/aooth/internal/lists"
)

// A MemoryStore is a [Store] for tests. It keeps each user in the form of
// [EncodeUser], so that it returns exactly what a database would.
type MemoryStore struct {
	writers keylock.Set // per ID, held across a change so that mu need not be

	mu     sync.RWMutex
	users  map[string]*memoryEntry
	owners map[string]*memoryEntry // by handle
	order  []string                // the sorted IDs; nil after a Create or Delete
}

// A memoryEntry is replaced, never changed.
type memoryEntry struct {
	id      string
	handles []string
	record  []byte
}

// NewMemoryStore returns an empty store.
func NewMemoryStore() *MemoryStore { return &MemoryStore{} }

func newMemoryEntry(u *User) (*memoryEntry, error) {
	record, err := EncodeUser(u)
	if err != nil {
		return nil, err
	}
	return &memoryEntry{u.ID, slices.Clone(u.Handles), record}, checkID(u.ID)
}

func (e *memoryEntry) user() (*User, error) {
	if e == nil {
		return nil, fail(ErrNotFound)
	}
	return DecodeUser(e.record)
}

// Create implements [Store].
func (m *MemoryStore) Create(ctx context.Context, u *User) error {
	if err := checkContext(ctx); err != nil {
		return err
	}
	entry, err := newMemoryEntry(u)
	if err != nil {
		return err
	}
	return m.replace(nil, entry)
}

// FindByID implements [Store].
func (m *MemoryStore) FindByID(ctx context.Context, id string) (*User, error) {
	return m.find(ctx, &m.users, id)
}

// FindByHandle implements [Store].
func (m *MemoryStore) FindByHandle(ctx context.Context, handle string) (*User, error) {
	return m.find(ctx, &m.owners, handle)
}

func (m *MemoryStore) find(ctx context.Context, index *map[string]*memoryEntry, key string) (*User, error) {
	if err := checkContext(ctx); err != nil {
		return nil, err
	}
	return m.entry(index, key).user()
}

func (m *MemoryStore) entry(index *map[string]*memoryEntry, key string) *memoryEntry {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return (*index)[key]
}

// Update implements [Store].
func (m *MemoryStore) Update(ctx context.Context, id string, change func(*User) error) (*User, error) {
	if change == nil {
		return nil, invalid("change", "must not be nil")
	}
	var next *memoryEntry
	err := m.write(ctx, id, func(old *memoryEntry) error {
		u, err := old.user()
		if err != nil {
			return err
		}
		if err := change(u); err != nil {
			return err
		}
		if u.ID != id {
			return invalid("id", "must not change")
		}
		if err := checkContext(ctx); err != nil {
			return err
		}
		if next, err = newMemoryEntry(u); err != nil {
			return err
		}
		return m.replace(old, next)
	})
	if err != nil {
		return nil, err
	}
	return next.user()
}

// Delete implements [Store].
func (m *MemoryStore) Delete(ctx context.Context, id string) error {
	return m.write(ctx, id, func(old *memoryEntry) error { return m.replace(old, nil) })
}

// DeleteIf is Delete if check accepts the current record, and otherwise returns the
// error of check. It is an optional method of a [Store].
func (m *MemoryStore) DeleteIf(ctx context.Context, id string, check func(*User) error) error {
	if check == nil {
		return invalid("check", "must not be nil")
	}
	return m.write(ctx, id, func(old *memoryEntry) error {
		u, err := old.user()
		if err == nil {
			err = check(u)
		}
		if err != nil {
			return err
		}
		return m.replace(old, nil)
	})
}

// write runs f as the only writer of an existing user.
func (m *MemoryStore) write(ctx context.Context, id string, f func(old *memoryEntry) error) error {
	if err := checkContext(ctx); err != nil {
		return err
	}
	unlock, err := m.writers.Lock(ctx, id)
	if err != nil {
		return classify(err)
	}
	defer unlock()
	old := m.entry(&m.users, id)
	if old == nil {
		return fail(ErrNotFound)
	}
	return f(old)
}

// replace swaps old for next, either of which may be nil, unless a key of next
// belongs to another entry.
func (m *MemoryStore) replace(old, next *memoryEntry) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.users == nil {
		m.users, m.owners = map[string]*memoryEntry{}, map[string]*memoryEntry{}
	}
	taken := func(handle string) bool { return m.owners[handle] != nil && m.owners[handle] != old }
	if next != nil && (m.users[next.id] != old || slices.ContainsFunc(next.handles, taken)) {
		return fail(ErrAlreadyExists)
	}
	if old != nil {
		delete(m.users, old.id)
		for _, handle := range old.handles {
			delete(m.owners, handle)
		}
	}
	if next != nil {
		m.users[next.id] = next
		for _, handle := range next.handles {
			m.owners[handle] = next
		}
	}
	if old == nil || next == nil {
		m.order = nil
	}
	return nil
}

// List implements [Store].
func (m *MemoryStore) List(ctx context.Context, afterID string, limit int) ([]*User, error) {
	if err := checkContext(ctx); err != nil {
		return nil, err
	}
	var users []*User
	for _, entry := range m.page(afterID, limit) {
		u, err := entry.user()
		if err != nil {
			return nil, err
		}
		users = append(users, u)
	}
	return users, nil
}

func (m *MemoryStore) page(afterID string, limit int) []*memoryEntry {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.order == nil {
		m.order = slices.Sorted(maps.Keys(m.users))
	}
	start, found := slices.BinarySearch(m.order, afterID)
	if found {
		start++
	}
	ids := m.order[start:]
	return lists.Map(ids[:min(max(limit, 0), len(ids))], func(id string) *memoryEntry { return m.users[id] })
}
