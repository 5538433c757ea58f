package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/hashformat"
	"github.com/aooth-go/aooth/internal/record"
	"github.com/aooth-go/aooth/internal/seal"
	"github.com/aooth-go/aooth/passhash"
)

const passwordInput = `The password is asked for without echo, or is the first line of standard input.
Give the application's pepper in AOOTH_PEPPER or AOOTH_PEPPER_FILE, if it has one,
and its encryption keys if the hashes are sealed.`

var errUserHasNoPassword = errors.New("the user has no password")

func (a *app) checkPasswordCommand(f *usersFlags) *cobra.Command {
	return f.naming(&cobra.Command{
		Use: "check-password NAME", Short: "Say whether a password is the user's", Args: cobra.ExactArgs(1),
		Long: "Say whether a password is the user's. It counts nothing and changes nothing.\n\n" + passwordInput +
			"\n\nThe exit code is 0 if the password is right, and 1 if it is not.",
		Example: "  aooth users check-password alice\n  aooth users check-password alice <password.txt",
		RunE: a.withStore(func(ctx context.Context, db *database.DB, args []string) error {
			u, err := a.find(ctx, db, args[0], f.byID)
			if err != nil {
				return err
			}
			correct, err := a.checkPassword(ctx, db, u)
			if err != nil {
				return fmt.Errorf("%s: %w", label(u), err)
			}
			o := outcome{Done: "check-password", ID: u.ID, Username: u.Username, Correct: &correct, prefix: "wrong password for"}
			if correct {
				o.prefix = "right password for"
				a.warnOfStanding(u)
			}
			if err := a.printOutcome(f, o); err != nil || correct {
				return err
			}
			return errRefusalsShown
		}),
	})
}

func (a *app) checkPassword(ctx context.Context, db *database.DB, u *aooth.User) (bool, error) {
	cfg, err := a.passwordConfig()
	if err != nil {
		return false, err
	}
	u, err = unsealed(ctx, db, cfg, u)
	if err != nil {
		return false, err
	}
	hash := u.Password.Hash
	switch err := (passhash.Hasher{Pepper: cfg.Password.Pepper}).Check(hash); {
	case hash == "":
		return false, refusal{errUserHasNoPassword}
	case isPeppered(hash) && cfg.Password.Pepper == "":
		return false, errors.New("the hash was made with a pepper: set AOOTH_PEPPER to the application's")
	case err != nil:
		return false, fmt.Errorf("only the application, with its own Verifiers or Limits, could check this hash: %w", err)
	}
	password, err := a.readPassword(ctx, "Password of "+label(u)+": ")
	if err != nil {
		return false, err
	}
	t, err := targetOf(u, db.Store, cfg, nil)
	if err != nil {
		return false, err
	}
	correct, err := t.VerifyPassword(ctx, t.Username, password)
	if err != nil || correct {
		return correct, asRefusal(err)
	}
	switch {
	case isPeppered(hash), strings.HasPrefix(hash, "$scrypt$N="):
		a.say("warning: a right password looks wrong too, unless AOOTH_PEPPER is exactly the application's pepper")
	case hashformat.Name(hash) == hashformat.Firebase:
		a.say("warning: a right password looks wrong too, if the import was given a wrong parameter of Firebase")
	}
	return false, nil
}

func (a *app) setPasswordCommand(f *usersFlags) *cobra.Command {
	var p newPassword
	cmd := f.naming(&cobra.Command{
		Use: "set-password NAME", Short: "Give a user a new password, and end their sessions", Args: cobra.ExactArgs(1),
		Long:    "Give a user a new password, and end their sessions. The application's policies\nare not applied.\n\n" + passwordInput,
		Example: "  aooth users set-password alice\n  aooth users set-password alice --temporary <password.txt\n  aooth users set-password alice --generate",
		RunE: a.withStore(func(ctx context.Context, db *database.DB, args []string) error {
			u, err := a.find(ctx, db, args[0], f.byID)
			if err != nil {
				return err
			}
			o, err := a.setPassword(ctx, db, u, p)
			if err != nil {
				return fmt.Errorf("%s: %w", label(u), asRefusal(err))
			}
			a.warnOfStanding(u)
			return a.printOutcome(f, o)
		}),
	})
	cmd.Flags().BoolVar(&p.temporary, "temporary", false, "the user must change it after signing in")
	cmd.Flags().BoolVar(&p.generate, "generate", false, "make a random temporary password, and print it")
	return cmd
}

// newPassword is the flags of set-password.
type newPassword struct{ temporary, generate bool }

func (a *app) choosePassword(ctx context.Context, db *database.DB, u *aooth.User, p newPassword) (string, error) {
	if p.generate {
		users, err := a.keyless(db)
		if err != nil {
			return "", err
		}
		return users.GeneratePassword(ctx)
	}
	// Nobody should type a password twice, only to hear that a key is missing.
	if _, _, err := a.configToWrite(ctx, db, u.ID); err != nil {
		return "", err
	}
	password, err := a.readPassword(ctx, "New password for "+label(u)+": ", "Again: ")
	if err != nil {
		return "", err
	}
	if !utf8.ValidString(password) || strings.ContainsFunc(password, unicode.IsControl) {
		return "", errors.New("nobody could type this password: it must be UTF-8, without control characters")
	}
	return password, nil
}

func (a *app) setPassword(ctx context.Context, db *database.DB, u *aooth.User, p newPassword) (outcome, error) {
	o := outcome{Done: "set-password", ID: u.ID, Username: u.Username, prefix: "set the password of"}
	if u.Account.Pending {
		return o, refusal{errors.New("the sign-up or invitation is not finished, so it can have no password")}
	}
	password, err := a.choosePassword(ctx, db, u, p)
	if err != nil {
		return o, err
	}
	temporary := p.temporary || p.generate
	cfg, warnings, err := a.configToWrite(ctx, db, u.ID) // keys may have been rotated during the prompt
	if err != nil {
		return o, err
	}
	t, err := targetOf(u, db.Store, cfg, func(current *aooth.User, write func(*aooth.User) error) error {
		if err := write(current); err != nil {
			return err
		}
		current.Password.IsInitial = temporary // as ExpirePassword does, but in the same write
		return nil
	})
	if err != nil {
		return o, err
	}
	if err := t.SetPassword(ctx, t.Username, password); err != nil {
		return o, err
	}
	if temporary {
		o.prefix = "set a temporary password for"
	}
	if p.generate {
		o.Password, o.suffix = password, ": "+password
	}
	for _, warning := range warnings {
		a.say("warning: %s", warning)
	}
	return o, nil
}

// warnOfStanding says what keeps a user out who has the right password.
func (a *app) warnOfStanding(u *aooth.User) {
	if !u.Account.Active || isLocked(u) {
		a.say("warning: the user cannot sign in, because the status is %s", status(u))
	}
}

func isPeppered(hash string) bool { return hashformat.Name(hash) == hashformat.PepperedArgon2 }

// unsealed reads a user again, with the secrets in clear.
func unsealed(ctx context.Context, db *database.DB, cfg aooth.Config, u *aooth.User) (*aooth.User, error) {
	if database.HasSealed(u) && len(cfg.EncryptionKeys) == 0 {
		return nil, errSealed
	}
	users, err := aooth.NewUserService(db.Store, cfg)
	if err != nil {
		return nil, err
	}
	u, err = users.GetUserByID(ctx, u.ID)
	if errors.Is(err, aooth.ErrInternal) {
		return nil, wrongKeys(err)
	}
	return u, asRefusal(err)
}

// configToWrite returns a Config whose hash for this user the application can
// verify, and what to warn of once it is stored. The application's own Config
// is unknown, so a key or a pepper is used only if the records show it in use.
func (a *app) configToWrite(ctx context.Context, db *database.DB, id string) (cfg aooth.Config, warnings []string, err error) {
	cfg, err = a.passwordConfig()
	if err != nil {
		return cfg, nil, err
	}
	u, err := db.FindByID(ctx, id)
	if err != nil {
		return cfg, nil, err
	}
	sample, err := db.List(ctx, "", sampleSize)
	if err != nil {
		return cfg, nil, err
	}
	sample = slices.Insert(sample, 0, u)

	if i := slices.IndexFunc(sample, database.HasSealed); i >= 0 {
		if _, err := unsealed(ctx, db, cfg, sample[i]); err != nil {
			return cfg, nil, err
		}
		cfg.EncryptionKeys = keyInUseFirst(cfg.EncryptionKeys, sample[i])
	} else if len(cfg.EncryptionKeys) > 0 {
		cfg.EncryptionKeys = nil
		warnings = append(warnings, "the hash is not sealed, because no user was found who is, and the application may have no keys")
	}

	sample, err = withOpenHashes(ctx, db, cfg, sample)
	if err != nil {
		return cfg, nil, err
	}
	inUse := slices.ContainsFunc(sample, func(u *aooth.User) bool { return isPeppered(u.Password.Hash) })
	switch given := cfg.Password.Pepper != ""; {
	case given && inUse:
		warnings = append(warnings, "this password works only if AOOTH_PEPPER is exactly the application's pepper; to be sure of that, "+
			"run check-password for a user whose password you know, and who has signed in to the application with it")
	case given:
		cfg.Password.Pepper = ""
		warnings = append(warnings, "AOOTH_PEPPER was not used, because no hash was found that shows a pepper; "+pepperComesLater)
	case inUse:
		warnings = append(warnings, "the hash has no pepper, because AOOTH_PEPPER is not set; "+pepperComesLater)
	}
	if hasOwnCost(sample) {
		warnings = append(warnings, "the hash is Argon2id at its default cost, unlike the others; the application verifies it unless its Password.Limits are below that")
	}
	// With 0 the history would be erased. The application cuts it to its own length at the next change.
	cfg.Password.HistoryLength = min(len(u.Password.History)+1, maxHistory)
	return cfg, warnings, nil
}

const (
	pepperComesLater = "the password works, and an application with a pepper adds it at the next sign-in"
	maxHistory       = 100 // the most that a Config may ask for
)

// keyInUseFirst puts the key that sealed u first. During a rotation, the operator
// may have a newer one that the application does not know yet.
func keyInUseFirst(keys []aooth.Key, u *aooth.User) []aooth.Key {
	for _, secret := range record.Sealable(u) {
		for i, key := range keys {
			var ring seal.Ring
			if seal.IsSealed(*secret) && ring.Add(key.ID, key.Secret) == nil && ring.IsCurrent(*secret) {
				return slices.Concat(keys[i:], keys[:i])
			}
		}
	}
	return keys
}

// withOpenHashes returns the users whose hash is in clear or opens with the keys.
func withOpenHashes(ctx context.Context, db *database.DB, cfg aooth.Config, sample []*aooth.User) (opened []*aooth.User, err error) {
	users, err := aooth.NewUserService(db.Store, cfg)
	if err != nil {
		return nil, err
	}
	for _, u := range sample {
		if database.IsSealed(u.Password.Hash) {
			u, err = users.GetUserByID(ctx, u.ID)
			if errors.Is(err, aooth.ErrInternal) || errors.Is(err, aooth.ErrNotFound) {
				continue
			}
			if err != nil {
				return nil, err
			}
		}
		opened = append(opened, u)
	}
	return opened, nil
}

// hasOwnCost reports whether the application seems to write other hashes than the
// default. A default one disproves it only after a sign-in, since it may be the command's.
func hasOwnCost(sample []*aooth.User) (own bool) {
	for _, u := range sample {
		kind := kindOf(u.Password.Hash)
		if kind.Default && u.Account.LastLogin.After(u.Password.LastChanged) {
			return false
		}
		own = own || !kind.Default && slices.Contains([]string{hashformat.Argon2, hashformat.PepperedArgon2, hashformat.Scrypt}, kind.Format)
	}
	return own
}
