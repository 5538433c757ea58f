package sqlstore_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// outlived is a store whose user a rival deletes once Update has read it.
type outlived struct {
	aooth.Store
	rival aooth.Store
}

func (s outlived) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	return s.Store.Update(ctx, id, func(u *aooth.User) error {
		if err := s.rival.Delete(ctx, id); err != nil {
			panic(err)
		}
		return change(u)
	})
}

func TestSessionHasEndedIfAnotherProcessDeletesItsUserBeforeTheWrite(t *testing.T) {
	calls := map[string]func(me *aooth.UserService) error{
		"SignOutEverywhere": func(me *aooth.UserService) error { return me.SignOutEverywhere(t.Context(), "alice") },
		"DeleteUser":        func(me *aooth.UserService) error { return me.DeleteUser(t.Context(), "alice") },
		"UpdateUser": func(me *aooth.UserService) error {
			return kit.Err(me.UpdateUser(t.Context(), "alice", func(*aooth.User) error { return nil }))
		},
		"ChangePassword": func(me *aooth.UserService) error {
			return me.ChangePassword(t.Context(), "alice", kit.Password, "the next password", "the next password")
		},
	}
	testdb.EachServer(t, func(t *testing.T, p testdb.Place) {
		rival := kit.New(t, p.Store(t))
		e := rival.Over(outlived{p.Store(t), rival.Store})
		for name, call := range calls {
			rival.Add("alice", aooth.WithID("1"))
			session := kit.Must(rival.Login(e.Ctx, "alice", kit.Password)).Session
			require.Equal(t, aooth.ErrSessionEnded, kit.Outcome(call(e.For(&session))), name)
		}
	})
}
