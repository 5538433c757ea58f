package aooth

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/aooth-go/aooth/internal/secret"
)

type originalDevice struct {
	Token     string `json:"token"`
	Name      string `json:"name"`
	IP        string `json:"ip"`
	IssuedAt  int64  `json:"issuedAt"`
	ExpiresAt int64  `json:"expiresAt"`
}

// decodeOriginal reads the top-level fields of a record of @aooth/user. They
// are matched exactly, so that an extra named "Account" stays an extra.
func decodeOriginal(fields map[string]json.RawMessage) (*record, error) {
	for _, name := range []string{"username", "password", "account"} {
		if raw := fields[name]; raw == nil || string(raw) == "null" {
			return nil, fmt.Errorf("it has no %q", name)
		}
	}
	r := &record{Format: recordFormat}
	var devices []originalDevice
	if err := cmp.Or(
		takeField(fields, "id", &r.ID),
		takeField(fields, "username", &r.Username),
		takeField(fields, "password", &r.Password),
		takeField(fields, "account", &r.Account),
		takeField(fields, "mfa", &r.MFA),
		takeField(fields, "backupCodes", &r.BackupCodes),
		takeField(fields, "trustedDevices", &devices),
	); err != nil {
		return nil, err
	}
	delete(fields, "version") // the original's own write counter

	// There, only the reason tells the two kinds of lock apart.
	r.Account.LockedByFailures = r.Account.Locked && r.Account.LockReason == lockoutReason
	for _, d := range devices {
		if d.Token == "" {
			return nil, errors.New("a trusted device has no token")
		}
		hash := secret.Digest(d.Token)
		r.TrustedDevices = append(r.TrustedDevices, deviceRecord{deviceID(hash), d.Name, d.IP, hash, d.IssuedAt, d.ExpiresAt})
	}
	if len(fields) == 0 {
		return r, nil
	}
	var err error
	r.Extras, err = marshalVerbatim(fields)
	return r, err
}

// takeField moves one field, if it is there, out of fields and into v.
func takeField[T any](fields map[string]json.RawMessage, name string, v *T) error {
	raw, ok := fields[name]
	if !ok {
		return nil
	}
	delete(fields, name)
	// JavaScript's numbers are all floats, and exports write some as 5.0 or 1.7e12.
	// A trip through float64 spells them as integers again.
	var loose any
	err := json.Unmarshal(raw, &loose)
	if err == nil {
		raw, err = json.Marshal(loose)
	}
	if err == nil {
		err = json.Unmarshal(raw, v)
	}
	if err != nil {
		return fmt.Errorf("field %q: %w", name, err)
	}
	return nil
}
