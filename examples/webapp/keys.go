package main

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// loadKey derives the site's key from a secret in dir, which it makes at the first start.
func loadKey(dir string) ([]byte, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	folder, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = folder.Close() }()
	const file = "session.key"
	secret, err := folder.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		secret = []byte(rand.Text() + rand.Text())
		err = folder.WriteFile(file, secret, 0o600)
	}
	if err != nil {
		return nil, err
	}
	if len(secret) < 32 {
		return nil, fmt.Errorf("%s must hold at least 32 random bytes: delete it to get a new one", filepath.Join(dir, file))
	}
	key := sha256.Sum256(secret)
	return key[:], nil
}
