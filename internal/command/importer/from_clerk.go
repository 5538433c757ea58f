package importer

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
)

var clerkColumns = []string{
	"id", "first_name", "last_name", "username", "primary_email_address", "primary_phone_number", "verified_email_addresses",
	"unverified_email_addresses", "verified_phone_numbers", "unverified_phone_numbers", "totp_secret", "password_digest", "password_hasher",
}

var clerk = format{
	name:    "clerk",
	isTable: func(h *header, _ *Options) bool { return h.has("id", "primary_email_address", "password_digest") },
	read: func(in *Input, e *entry, r *row) bool {
		address, phone := e.cell("primary_email_address"), e.cell("primary_phone_number")
		addresses, phones := clerkList(e.cell("verified_email_addresses")), clerkList(e.cell("verified_phone_numbers"))
		r.user.ID = r.key("id", e.cell("id"))
		r.email(address, slices.ContainsFunc(addresses, func(s scalar) bool { return strings.EqualFold(string(s), string(address)) }))
		if r.name(address, e.cell("username")); r.user.Username == "" {
			r.name(phone)
		}
		// Clerk lets a user sign in with anything that is verified.
		r.name(append(addresses, phones...)...)
		r.user.Account.Active = true
		if digest := e.cell("password_digest"); in.opts.HashPrefix != "" {
			r.user.Password.Hash = string(digest)
		} else if digest != "" {
			r.user.Password.Hash, r.lostPassword = clerkHash(scalar(strings.ToLower(string(e.cell("password_hasher")))), digest)
		}
		if secret := e.cell("totp_secret"); secret != "" {
			r.totp(secret, usualAuthenticator)
		}
		r.extraText("firstName", e.raw("first_name"))
		r.extraText("lastName", e.raw("last_name"))
		r.extraText("unverifiedEmailAddresses", e.cell("unverified_email_addresses"))
		r.extraText("unverifiedPhoneNumbers", e.cell("unverified_phone_numbers"))
		return true
	},
	caveats: func(_ *Input, f *file) []string {
		list := []string{"it does not show who is banned, outside identities, backup codes, or second factors by SMS: such users will be active, and sign in with the password alone"}
		if !f.header.has("totp_secret") {
			list = append(list, blindToFactors)
		}
		return append(list, f.header.unread(clerkColumns)...)
	},
}

func clerkList(cell scalar) (list []scalar) {
	for item := range strings.FieldsFuncSeq(string(cell), func(r rune) bool { return r == '|' || r == ',' || r == ';' }) {
		list = append(list, scalar(strings.TrimSpace(item)))
	}
	return list
}

// clerkHash goes by the hasher, because some digests look like Django's and are not.
func clerkHash(hasher, digest scalar) (hash, lost string) {
	const malformed = "its hash is malformed"
	parts := strings.Split(string(digest), "$")
	switch {
	case slices.Contains([]scalar{"bcrypt", "argon2i", "argon2id", "phpass", "ldap_ssha", "bcrypt_sha256_django", "pbkdf2_sha256_django"}, hasher):
		return string(digest), ""
	case hasher == "scrypt_werkzeug":
		return strings.TrimPrefix(string(digest), "$"), ""
	case hasher == "md5", hasher == "sha256":
		if sum, err := hex.DecodeString(string(digest)); err == nil {
			return unsaltedHash(hasher, sum), ""
		}
	case hasher == "pbkdf2_sha256" && len(parts) == 4:
		salt, saltErr := unbase64(scalar(parts[2]))
		if key, err := unbase64(scalar(parts[3])); cmp.Or(saltErr, err) == nil {
			return pbkdf2Hash("sha256", scalar(parts[1]), salt, key), ""
		}
	case hasher == "scrypt_firebase" && len(parts) == 6:
		rounds, _ := strconv.Atoi(parts[4])
		memCost, _ := strconv.Atoi(parts[5])
		return Firebase{parts[2], parts[3], rounds, memCost}.hash(scalar(parts[1]), scalar(parts[0])), ""
	case hasher != "pbkdf2_sha256" && hasher != "scrypt_firebase":
		return "", unsupported(hasher)
	}
	return "", malformed
}
