package importer

import (
	"context"
	"errors"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/mailbox"
	"github.com/aooth-go/aooth/internal/text"
	"github.com/aooth-go/aooth/passhash"
)

// A preparer turns rows into records that are checked, keyed and sealed. It is the
// store of a service of its own, which thus does all of ImportUser but the write.
// So one batch can be prepared while the database takes the one before it.
type preparer struct {
	aooth.Store // nil: ImportUser only creates
	users       *aooth.UserService
	keys        []aooth.Key
	created     *aooth.User
}

func newPreparer(cfg aooth.Config, hashPrefix string) (p *preparer, err error) {
	if hashPrefix != "" {
		cfg.Password.Verifiers = append(slices.Clip(cfg.Password.Verifiers), marked(hashPrefix))
	}
	cfg.OnEvent = nil // nothing has happened yet
	p = &preparer{keys: cfg.EncryptionKeys}
	p.users, err = aooth.NewUserService(p, cfg)
	return p, err
}

func (p *preparer) CreateMany(_ context.Context, users []*aooth.User) ([]error, error) {
	p.created = users[0]
	return []error{nil}, nil
}

// prepare sets the record of r, or refuses it.
func (p *preparer) prepare(ctx context.Context, r *row) {
	ctx = context.WithoutCancel(ctx) // an interrupt is no fault of the row
	switch r.record = nil; {
	case r.problem != nil, r.isSkipped:
	case r.isStored:
		// ImportUser would need the application's normaliser, verifiers, limits and keys.
		r.checkStored()
		r.record, r.problem = p.resealed(ctx, &r.user)
	case r.plain != "":
		// Without the pepper, as any imported hash is. The first login adds it.
		hash, err := passhash.Hasher{}.Hash(norm.NFC.String(r.plain))
		r.user.Password.Hash, r.plain = hash, ""
		r.refuse(err)
		p.prepare(ctx, r)
	default:
		refused, err := p.users.ImportUsers(ctx, []*aooth.User{&r.user})
		if err == nil {
			err = refused[0]
		}
		u := &r.user
		if e, ok := errors.AsType[*aooth.UserAuthError](err); ok && e.Details["field"] == "email" && u.Email != "" && !u.Account.Pending {
			r.dropAddress(addressMalformed, quoted(u.Email))
			p.prepare(ctx, r)
		} else if r.refuse(err); err == nil {
			r.record = p.created
		}
	}
}

// marked lets in the hashes that only the application's own verifier reads.
type marked string

func (prefix marked) Check(hash string) error {
	if strings.HasPrefix(hash, string(prefix)) {
		return nil
	}
	return passhash.ErrUnknownFormat
}

func (marked) Verify(string, string) (bool, error) { return false, errors.ErrUnsupported }

// checkStored warns of what is right only for an application with code of its own,
// and otherwise shows a record that was edited.
func (r *row) checkStored() {
	u := &r.user
	has := func(handle string) bool { return slices.Contains(u.Handles, handle) }
	if !has(text.Fold(u.Username)) && !has(u.Username) && !has(mailbox.Handle(u.Username)) {
		r.warn(`the user is found only with the application's own NormalizeUsername; if you edited the record, remove its "handles"`)
	}
	if hash := u.Password.Hash; hash != "" && !database.IsSealed(hash) && (passhash.Hasher{}).Check(hash) != nil {
		r.warn("the password hash needs a verifier or limits of the application's own")
	}
}

// resealed has a service seal u with the first key, if there is one, so that no
// secret reaches the database in clear.
func (p *preparer) resealed(ctx context.Context, u *aooth.User) (*aooth.User, error) {
	if len(p.keys) == 0 {
		return u, nil
	}
	store := aooth.NewMemoryStore()
	users, err := aooth.NewUserService(store, aooth.Config{EncryptionKeys: p.keys})
	if err == nil {
		err = store.Create(ctx, u)
	}
	if err == nil {
		if _, err = users.GetUserByID(ctx, u.ID); errors.Is(err, aooth.ErrInternal) {
			err = errors.Unwrap(err)
		}
	}
	if err == nil {
		_, err = users.Rekey(ctx)
	}
	if err != nil {
		return nil, err
	}
	return store.FindByID(ctx, u.ID)
}
