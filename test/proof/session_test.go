package proof

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// A held is one call through For, made by an intruder who has a session of alice.
type held struct {
	err    error
	writes []string // the store methods, in order
	// The rest are set if the owner's reset came just before one of the writes.
	resetErr     error
	reset, after []*aooth.User
	lateEvents   []aooth.EventType
	session      aooth.Session
}

// hold lets the owner reset the password just before the write of a number.
func (s *scene) hold(t *testing.T, store aooth.Store, name string, at int) (h held) {
	owner := s.stage(t, store)
	records := func() []*aooth.User { return kit.Must(store.List(s.Ctx, "", 100)) }
	intruder := s.serve(hook(store, store, func(op string, call func() error) error {
		if op != "List" && !strings.HasPrefix(op, "Find") {
			if h.writes = append(h.writes, op); len(h.writes) == at {
				_, h.resetErr = owner.ResetPassword(s.Ctx, s.reset, "the owner's", "the owner's")
				h.reset, h.lateEvents = records(), nil
			}
		}
		return call()
	}), &h.lateEvents)
	h.session = s.alice
	h.err = s.call(s.Ctx, t, intruder.For(&h.session), name)
	h.after = records()
	return h
}

// notAboutAlice are the calls that write, and that her session must not make at all.
func notAboutAlice(name string) bool {
	method := strings.Fields(name)[0]
	return takesSteps(name) || slices.Contains([]string{"CreateUser", "ImportUser", "ImportUsers", "Rekey", "RequestSignUp", "CompleteSignUp", "CompleteSignUpWithoutPassword", "RevokeInvitation"}, method)
}

func TestWriteThroughForThatIsHeldUpUntilAfterAResetChangesNothing(t *testing.T) {
	eachScene(t, holdEveryWrite)
}

func holdEveryWrite(t *testing.T, s *scene) {
	readOnly := func(name string) bool {
		store := aooth.NewMemoryStore()
		_ = s.call(s.Ctx, t, s.stage(t, store).UserService, name)
		// Every write seals anew, so even one that changes nothing shows.
		return slices.EqualFunc(s.users, kit.Must(store.List(s.Ctx, "", 100)), func(a, b *aooth.User) bool {
			return string(kit.Must(aooth.EncodeUser(a))) == string(kit.Must(aooth.EncodeUser(b)))
		})
	}
	eachStore(t, func(t *testing.T, store aooth.Store) {
		t.Parallel()
		for name := range s.calls {
			t.Run(name, func(t *testing.T) {
				free := s.hold(t, store, name, 0)
				if notAboutAlice(name) {
					kit.Fails(t, aooth.ErrSessionEnded, free.err)
				}
				require.Equal(t, notAboutAlice(name) || readOnly(name), len(free.writes) == 0, "it wrote with %v: %v", free.writes, free.err)
				for i, write := range free.writes {
					s.checkHeld(t, s.hold(t, store, name, i+1), name, write)
				}
			})
		}
	}, withoutDeleteIf)
}

func (s *scene) checkHeld(t *testing.T, h held, name, write string) {
	if write == "Delete" {
		// Without DeleteIf the Update before this was the deletion, so the reset is too late.
		kit.Fails(t, aooth.ErrTokenInvalid, h.resetErr)
		return
	}
	require.NoError(t, h.resetErr)
	require.Equal(t, h.reset, h.after, "a write landed after the reset")
	require.Empty(t, h.lateEvents)
	require.Equal(t, s.alice, h.session, "the intruder's session got the owner's stamp")
	switch {
	case name == "SignOut", name == "CheckSession": // which has got its wish, or only writes LastSeen
		require.NoError(t, h.err)
	case strings.Fields(name)[0] == "Login" && len(h.writes) > 1: // the upgrade of the hash is dropped in silence
	default:
		kit.Fails(t, aooth.ErrSessionEnded, h.err)
	}
}
