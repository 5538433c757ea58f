package doctest

import (
	"database/sql"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

const (
	address     = "alice@example.org"
	password    = "seven tired otters nap"
	newPassword = "eight lively herons wade"
	mailedToken = `mail to alice@example.org: .* with (\S+)`
	ended       = "SESSION_ENDED"
)

func (p *program) signUp() answer {
	p.ok("/signup", "", fields{"email": address})
	p.ok("/signup/complete", "", fields{"token": p.last(mailedToken), "username": "alice", "password": password})
	return p.login(password, "")
}

func (p *program) login(password, device string) answer {
	return p.post("/login", "", fields{"username": "alice", "password": password, "device": device})
}

func (p *program) me(session string) answer { return p.send("/me", session, "") }

// age makes every session older.
func (p *program) age(d time.Duration) {
	db := kit.Must(sql.Open("sqlite", filepath.Join(p.dir, "accounts.db")+"?_pragma=busy_timeout(5000)"))
	defer func() { _ = db.Close() }()
	kit.Must(db.Exec("UPDATE sessions SET ends = ends - ?", int(d.Seconds())))
}

func TestTutorial(t *testing.T) {
	binary := build(t)
	run := func(name string, test func(*testing.T, *program)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t, binary, t.TempDir()))
		})
	}

	run("the commands of the page do what it says", followCommands)

	run("a challenge is no session, and a backup code answers it once", func(t *testing.T, p *program) {
		first := p.signUp().Session
		require.Equal(t, "INVALID_CREDENTIALS", p.post("/totp", first, fields{"password": "a guess"}).Type)
		secret := p.ok("/totp", first, fields{"password": password}).TOTP.Secret
		code := kit.Must(totp.GenerateCode(secret, time.Now()))
		require.Equal(t, "INVALID_CREDENTIALS", p.post("/totp/confirm", first, fields{"code": code}).Type)
		codes := p.ok("/totp/confirm", first, fields{"password": password, "code": code}).BackupCodes
		require.Equal(t, "factor_added", p.last(`notice of (\S+)`))

		half := p.login(password, "")
		require.Empty(t, half.Session+half.Device)
		require.Equal(t, ended, p.me(half.Challenge).Type)
		require.Equal(t, "TOKEN_INVALID", p.post("/login/complete", "", fields{"username": "alice", "backupCode": codes[0]}).Type)
		whole := p.ok("/login/complete", "", fields{"challenge": half.Challenge, "backupCode": codes[0]})
		require.Equal(t, "alice", p.me(whole.Session).Username)
		require.Equal(t, "MFA_INVALID", p.post("/login/complete", "", fields{"challenge": p.login(password, "").Challenge, "backupCode": codes[0]}).Type)
	})

	run("the public cannot tell who has an account", func(t *testing.T, p *program) {
		p.signUp()
		for _, path := range []string{"/reset", "/signup", "/signup"} {
			require.Equal(t, p.ok(path, "", fields{"email": "bob@example.org"}), p.ok(path, "", fields{"email": address}), path)
		}
		require.Len(t, p.printed(`(set a new password)`), 1)
		require.Equal(t, p.post("/login", "", fields{"username": "nobody", "password": "a guess"}), p.login("a guess", ""))
	})

	run("mail goes to the stored address", func(t *testing.T, p *program) {
		p.signUp()
		p.ok("/reset", "", fields{"email": "ALICE@EXAMPLE.ORG"})
		require.Equal(t, address, p.last(`mail to (\S+): set a new password`))
	})

	run("a stranger's lock does not stop a known device", func(t *testing.T, p *program) {
		owner := p.signUp()
		for range 5 {
			p.login("a guess", "")
		}
		require.Equal(t, "INVALID_CREDENTIALS", p.login(password, "").Type)
		session := p.login(password, owner.Device).Session
		p.ok("/totp", session, fields{"password": password, "device": owner.Device})
		p.ok("/password", session, fields{"password": password, "newPassword": newPassword, "device": owner.Device})
	})

	run("a new password or signing out everywhere leaves only the new token", func(t *testing.T, p *program) {
		own := p.signUp().Session
		require.Equal(t, "INVALID_CREDENTIALS", p.post("/password", own, fields{"newPassword": newPassword}).Type)
		for _, path := range []string{"/logout/everywhere", "/password"} {
			other := p.login(password, "").Session
			next := p.ok(path, own, fields{"password": password, "newPassword": newPassword}).Session
			require.Equal(t, ended, p.me(other).Type, path)
			require.Equal(t, ended, p.me(own).Type, path)
			require.Equal(t, "alice", p.me(next).Username, path)
			own = next
		}
	})

	run("a stolen token cannot sign out everywhere", func(t *testing.T, p *program) {
		owner, stolen := p.signUp().Session, p.login(password, "").Session
		p.ok("/reset", "", fields{"email": address})
		require.Equal(t, "INVALID_CREDENTIALS", p.post("/logout/everywhere", stolen, nil).Type)
		require.Equal(t, "alice", p.me(owner).Username)
		p.ok("/reset/complete", "", fields{"token": p.last(mailedToken), "password": newPassword})
		require.Equal(t, ended, p.me(stolen).Type)
	})

	run("signing out everywhere sends a notice, and no new token outlasts its sign-in", func(t *testing.T, p *program) {
		session := p.signUp().Session
		p.age(11 * time.Hour)
		session = p.ok("/logout/everywhere", session, fields{"password": password}).Session
		require.Equal(t, "signed_out_everywhere", p.last(`notice of (\S+)`))
		session = p.ok("/password", session, fields{"password": password, "newPassword": newPassword}).Session
		require.Equal(t, "alice", p.me(session).Username)
		p.age(time.Hour)
		require.Equal(t, ended, p.me(session).Type)
	})

	run("a session outlives a restart, and ends at logout or with its time", func(t *testing.T, p *program) {
		first, second := p.signUp().Session, p.login(password, "").Session
		p.terminate()
		p = start(t, binary, p.dir)
		p.ok("/logout", first, nil)
		require.Equal(t, ended, p.me(first).Type)
		require.Equal(t, "alice", p.me(second).Username)

		p.age(12 * time.Hour)
		require.Equal(t, ended, p.me(second).Type)
	})

	run("bad input gets an error and loses nothing", func(t *testing.T, p *program) {
		require.Equal(t, ended, p.me("").Type)
		for _, body := range []string{`{`, `[]`, `{"email": 7}`, `{"email": "alice"}`, `{"email": "` + strings.Repeat("a", 65<<10) + `"}`} {
			require.Equal(t, http.StatusBadRequest, p.send("/signup", "", body).Status)
		}
		p.ok("/signup", "", fields{"email": address})
		token := p.last(mailedToken)
		require.Equal(t, "POLICY_VIOLATION", p.post("/signup/complete", "", fields{"token": token, "password": "short"}).Type)
		require.Equal(t, "INVALID_INPUT", p.post("/signup/complete", "", fields{"token": token, "username": "bob＠x.org", "password": password}).Type)
		p.ok("/signup/complete", "", fields{"token": token, "password": password})
	})
}

// followCommands sends each curl command of the page, with the values that a reader
// would put in.
func followCommands(t *testing.T, p *program) {
	commands := regexp.MustCompile(`(?m)^curl \$api(\S+)(?: -H 'Authorization: Bearer (\w+)')?(?: -d '(.*)')?$`).FindAllStringSubmatch(tutorial(), -1)
	require.Len(t, commands, strings.Count(tutorial(), "\ncurl "))
	given, secret, phone := fields{}, "", time.Now()
	fill := func(s string) string {
		return regexp.MustCompile(`[A-Z]{4,}`).ReplaceAllStringFunc(s, func(word string) string {
			switch word {
			case "TOKEN":
				return p.last(mailedToken)
			case "CODE": // each of a later step, as if the reader had waited for it
				code := kit.Must(totp.GenerateCode(secret, phone))
				phone = time.Now().Add(30 * time.Second)
				return code
			}
			require.NotEmpty(t, given[word], "no answer has given %s yet", word)
			return given[word]
		})
	}
	for i, command := range commands {
		a := p.send(command[1], fill(command[2]), fill(command[3]))
		if i == len(commands)-1 {
			require.Equal(t, ended, a.Type)
			break
		}
		require.Equal(t, http.StatusOK, a.Status, "%s: %s", command[0], a.Body)
		for word, value := range (fields{"SESSION": a.Session, "DEVICE": a.Device, "CHALLENGE": a.Challenge}) {
			if value != "" {
				given[word] = value
			}
		}
		if a.TOTP.Secret != "" {
			secret, phone = a.TOTP.Secret, time.Now()
		}
	}
	require.NotEmpty(t, p.login(newPassword, "").Challenge)
}
