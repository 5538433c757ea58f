package importer

import (
	"cmp"
	"encoding/json"
	"strings"
)

// auth0Credential is a line of the export of hashes.
type auth0Credential struct {
	ID struct {
		OID scalar `json:"$oid"`
	} `json:"_id"`
	AltID           scalar `json:"alt_id"`
	Email, Username scalar
	EmailVerified   scalar `json:"email_verified"`
	Blocked         scalar
	PasswordHash    scalar
	SetDate         struct {
		Date json.RawMessage `json:"$date"`
	} `json:"password_set_date"`
	Connection  scalar
	Identifiers []struct{ Type, Value, Verified scalar }
}

func parseAuth0Credential(data []byte) (c auth0Credential, err error) {
	err = decode(data, &c)
	for _, id := range c.Identifiers {
		if id.Type == "email" && (c.Email == "" || c.Email == id.Value) {
			c.Email, c.EmailVerified = id.Value, cmp.Or(c.EmailVerified, id.Verified)
		}
	}
	return c, err
}

// auth0ID returns the ID by which applications know a user.
func auth0ID(id scalar) string {
	if id == "" || strings.Contains(string(id), "|") {
		return string(id)
	}
	return "auth0|" + string(id)
}

func (c *auth0Credential) id() string { return auth0ID(cmp.Or(c.AltID, c.ID.OID)) }

// auth0Key joins the two files. An address serves only where there is no ID,
// because a social account may have the address of another user.
func auth0Key(id string, email scalar) string {
	return cmp.Or(id, "auth0 address "+strings.ToLower(string(email)))
}

const auth0HashesPart, auth0ProfilesPart = "Auth0's hashes", "Auth0's profiles"

var auth0Hashes = format{
	name: "auth0", part: auth0HashesPart,
	isJSON: func(fields names) bool {
		return fields["_id"] && fields.some("passwordHash", "tenant", "connection")
	},
	survey: func(in *Input, e *entry) (bool, error) {
		if !in.has(auth0ProfilesPart) {
			return true, nil
		}
		if c, err := parseAuth0Credential(e.json); err == nil {
			in.related.add("hash "+c.id(), e.json)
			if c.Email != "" {
				in.related.add("hash "+auth0Key("", c.Email), e.json)
			}
		}
		return true, nil
	},
	read: func(in *Input, e *entry, r *row) bool {
		c, err := parseAuth0Credential(e.json)
		if err == nil && (in.related.get("profile "+c.id()) != nil ||
			in.related.get("profile "+auth0Key("", c.Email)) != nil && len(in.related.get("hash "+auth0Key("", c.Email))) == 1) {
			return false
		}
		r.refuse(err)
		if in.has(auth0ProfilesPart) {
			r.warn("the user is only in the export of hashes, which shows no ban, identity or second factor")
		}
		r.user.Account.Active = true
		c.fill(r)
		return true
	},
	caveats: func(in *Input, _ *file) []string {
		if in.has(auth0ProfilesPart) {
			return nil
		}
		return []string{blindToFactors + "; nor does it show who is blocked, or outside identities. Give Auth0's export of profiles with it"}
	},
}

// fill adds to what the profile gave, if there is one.
func (c *auth0Credential) fill(r *row) {
	r.user.ID = cmp.Or(c.id(), r.user.ID)
	if r.user.Email == "" {
		r.email(c.Email, r.flag("email_verified", c.EmailVerified))
	}
	r.name(scalar(r.user.Email), c.Username)
	for _, id := range c.Identifiers {
		if id.Type == "username" || id.Type == "phone_number" && r.flag("verified", id.Verified) {
			r.name(id.Value)
		} else if string(id.Value) != r.user.Email {
			r.warn("an identifier that is unverified, or of an unknown type, is left out")
		}
	}
	r.user.Account.Active = r.user.Account.Active && !r.flag("blocked", c.Blocked)
	if c.PasswordHash != "" {
		r.user.Password.Hash, r.lostPassword = string(c.PasswordHash), ""
		r.user.Password.LastChanged = r.time("password_set_date", scalar(strings.Trim(string(c.SetDate.Date), `"`)))
	}
	r.extraText("connection", c.Connection)
}
