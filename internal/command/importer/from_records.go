package importer

import (
	"errors"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
)

// records are those of this library, and those of @aooth/user.
var records = format{
	name: "aooth",
	isJSON: func(s sample) bool {
		return s.some("aoothFormat") || s.all("username", "password", "account")
	},
	read: func(in *Input, e *entry, r *row) bool {
		u, err := aooth.DecodeUser(e.json)
		if err != nil {
			r.refuse(errors.Unwrap(err))
			return true
		}
		r.user, r.isRecord = *u, true
		if r.isStored = in.opts.CopyStored && u.ID != "" && len(u.Handles) > 0; r.isStored {
			if in.opts.IDPrefix != "" || in.opts.HashPrefix != "" {
				r.refuse(errors.New("a record from aooth export is copied as it is: leave out --id-prefix and --hash-prefix"))
			}
		} else if database.HasSealed(u) {
			r.refuse(errors.New("its secrets are sealed: export it again with --unseal"))
		}
		return true
	},
}
