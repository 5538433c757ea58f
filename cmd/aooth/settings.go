package main

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

// fromEnvironment are the flags that a variable can set. Those that allow a loss,
// or answer a question, must be typed.
var fromEnvironment = []string{
	"db", "schema", "table-prefix", "exact-usernames",
	"firebase-signer-key", "firebase-salt-separator", "firebase-rounds", "firebase-mem-cost",
}

func (a *app) readEnvironment(cmd *cobra.Command) error {
	for _, name := range fromEnvironment {
		flag := cmd.Flags().Lookup(name)
		if flag == nil || flag.Changed {
			continue
		}
		variable := "AOOTH_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		value, err := a.variable(variable)
		if err != nil {
			return err
		}
		if value != "" && flag.Value.Set(value) != nil {
			return fmt.Errorf("%s is no value for --%s", variable, name)
		}
	}
	return nil
}

// variable returns the value of name, or else what the file in name_FILE holds.
func (a *app) variable(name string) (string, error) {
	if path := a.getenv(name + "_FILE"); path != "" && a.getenv(name) == "" {
		return readSecret(name+"_FILE", path)
	}
	return strings.TrimSpace(a.getenv(name)), nil
}

// readSecret returns a file without the white space at its ends.
func readSecret(setting, path string) (string, error) {
	value, err := readSecretLine(setting, path)
	return strings.TrimSpace(value), err
}

// readSecretLine does not quote the path, in whose place the secret may have been given.
func readSecretLine(setting, path string) (string, error) {
	data, err := os.ReadFile(filepath.Clean(path))
	if err != nil {
		return "", fmt.Errorf("%s must name a file: %w", setting, errors.Unwrap(err))
	}
	value := trimLine(string(data))
	if strings.TrimSpace(value) == "" {
		return "", fmt.Errorf("the file of %s is empty", setting)
	}
	return value, nil
}

// passwordConfig is config with the pepper, of which every space counts.
func (a *app) passwordConfig() (aooth.Config, error) {
	cfg, err := a.config()
	if err != nil {
		return cfg, err
	}
	cfg.Password.Pepper = a.getenv("AOOTH_PEPPER")
	if path := a.getenv("AOOTH_PEPPER_FILE"); path != "" && cfg.Password.Pepper == "" {
		cfg.Password.Pepper, err = readSecretLine("AOOTH_PEPPER_FILE", path)
	}
	return cfg, err
}

// config is as much of the application's Config as the command needs.
func (a *app) config() (cfg aooth.Config, err error) {
	if a.exact {
		cfg.NormalizeUsername = aooth.ExactUsername
	}
	var list string
	if a.keysFile != "" {
		list, err = readSecret("--keys-file", a.keysFile)
	} else {
		list, err = a.variable("AOOTH_KEYS")
	}
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == '\n' || r == '\r' }) {
		i := strings.LastIndex(item, ":")
		key := aooth.Key{ID: strings.TrimSpace(item[:max(i, 0)]), Secret: decodeKey(strings.TrimSpace(item[i+1:]))}
		if key.ID == "" || key.Secret == nil {
			return cfg, fmt.Errorf("encryption key %d must be its ID, a colon, and 32 bytes in base64 or hex", len(cfg.EncryptionKeys)+1)
		}
		cfg.EncryptionKeys = append(cfg.EncryptionKeys, key)
	}
	return cfg, err
}

func decodeKey(s string) []byte {
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.RawStdEncoding.DecodeString, base64.RawURLEncoding.DecodeString} {
		if key, err := decode(strings.TrimRight(s, "=")); err == nil && len(key) == 32 {
			return key
		}
	}
	return nil
}

var (
	errNoDatabase = errors.New("say which database: give --db, or set AOOTH_DB")
	errNoKeys     = errors.New("give the encryption keys: set AOOTH_KEYS, or give --keys-file")
	errSealed     = fmt.Errorf("the secrets in this database are sealed; %w", errNoKeys)
)

// wrongKeys rewords the INTERNAL of a record that does not open.
func wrongKeys(err error) error {
	return fmt.Errorf("these are not the keys of this database: %w", errors.Unwrap(err))
}

// withStore runs a command on a database that exists.
func (a *app) withStore(work func(ctx context.Context, db *database.DB, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if a.address.DB == "" {
			return errNoDatabase
		}
		db, err := database.Open(cmd.Context(), a.address)
		if errors.Is(err, database.ErrNoTables) {
			return fmt.Errorf("%w; check --db, --schema and --table-prefix, or run aooth migrate", err)
		} else if err != nil {
			return err
		}
		defer func() { _ = db.Close() }()
		return work(cmd.Context(), db, args)
	}
}

// sampleSize is how many users are asked how the application is configured.
const sampleSize = 200

// withKeys returns a service that opens secrets. A mistyped key would seal what
// the application cannot open, so the keys must open something that is sealed.
func withKeys(ctx context.Context, store aooth.Store, cfg aooth.Config) (*aooth.UserService, error) {
	users, err := aooth.NewUserService(store, cfg)
	if err != nil {
		return nil, err
	}
	sample, err := store.List(ctx, "", sampleSize)
	for _, u := range slices.DeleteFunc(sample, func(u *aooth.User) bool { return !database.HasSealed(u) }) {
		if len(cfg.EncryptionKeys) == 0 {
			return nil, errSealed
		}
		if _, err = users.GetUserByID(ctx, u.ID); !errors.Is(err, aooth.ErrInternal) {
			return users, err
		}
		err = wrongKeys(err)
	}
	return users, err
}
