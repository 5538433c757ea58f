package doctest

import (
	"encoding/json"
	"net/http"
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
	unconfirmed = "CONFIRMATION_REQUIRED"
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

func code(secret string) string { return kit.Must(totp.GenerateCode(secret, time.Now())) }

// enrol turns on an authenticator, and returns its secret and the last answer.
func (p *program) enrol(session string) (string, answer) {
	secret := p.ok("/totp", session, nil).TOTP.Secret
	return secret, p.ok("/totp/complete", session, fields{"code": code(secret)})
}

// changesNothing requires that a session can look at the account, and do no more.
func (p *program) changesNothing(session string) {
	p.t.Helper()
	require.Equal(p.t, "alice", p.me(session).Username) // which brings LastSeen up to date
	before := p.me(session)
	for _, path := range []string{"/password", "/totp", "/totp/complete", "/sessions/end", "/logout/everywhere"} {
		a := p.post(path, session, fields{"password": newPassword, "code": "123456", "id": before.Sessions[0].ID})
		require.Equal(p.t, unconfirmed, a.Error.Type, path)
		require.Empty(p.t, a.Session, path)
	}
	require.Equal(p.t, before, p.me(session))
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
		_, enrolled := p.enrol(p.signUp().Session)
		codes := enrolled.BackupCodes
		require.Equal(t, "factor_added", p.last(`notice of (\S+)`))

		half := p.login(password, "")
		require.Empty(t, half.Session+half.Device)
		require.Equal(t, ended, p.me(half.Challenge).Error.Type)
		require.Equal(t, "TOKEN_INVALID", p.post("/login/complete", "", fields{"username": "alice", "backupCode": codes[0]}).Error.Type)
		whole := p.ok("/login/complete", "", fields{"challenge": half.Challenge, "backupCode": codes[0]})
		require.Equal(t, "alice", p.me(whole.Session).Username)
		require.Equal(t, "MFA_INVALID", p.post("/login/complete", "", fields{"challenge": p.login(password, "").Challenge, "backupCode": codes[0]}).Error.Type)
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
		require.Equal(t, "INVALID_CREDENTIALS", p.login(password, "").Error.Type)
		session := p.login(password, owner.Device).Session
		session = p.ok("/confirm", session, fields{"password": password}).Session
		p.ok("/totp", session, nil)
		p.ok("/password", session, fields{"password": newPassword})
	})

	run("a new password or signing out everywhere leaves only the new token", func(t *testing.T, p *program) {
		own := p.signUp().Session
		for _, path := range []string{"/logout/everywhere", "/password"} {
			other := p.login(password, "").Session
			next := p.ok(path, own, fields{"password": newPassword}).Session
			require.Equal(t, ended, p.me(other).Error.Type, path)
			require.Equal(t, ended, p.me(own).Error.Type, path)
			require.Equal(t, "alice", p.me(next).Username, path)
			own = next
		}
	})

	run("the owner sees another session in the list, and ends it", func(t *testing.T, p *program) {
		own, other := p.signUp().Session, p.login(password, "").Session
		list := p.me(own).Sessions
		require.Len(t, list, 2)
		require.False(t, list[0].Current)
		require.Contains(t, list[0].IP, "127.0.0.1")
		require.Equal(t, ended, p.me(list[0].ID).Error.Type)
		p.ok("/sessions/end", own, fields{"id": list[0].ID})
		require.Equal(t, ended, p.me(other).Error.Type)
		require.Len(t, p.me(own).Sessions, 1)
	})

	run("a thief with the token changes nothing, and does not stop a reset", func(t *testing.T, p *program) {
		owner, stolen := p.signUp().Session, p.login(password, "").Session
		p.age(10 * time.Minute)
		p.ok("/reset", "", fields{"email": address})
		p.changesNothing(stolen)
		require.Equal(t, "INVALID_CREDENTIALS", p.post("/confirm", stolen, nil).Error.Type)
		require.Equal(t, "alice", p.me(owner).Username)
		p.ok("/reset/complete", "", fields{"token": p.last(mailedToken), "password": newPassword})
		require.Equal(t, ended, p.me(stolen).Error.Type)
	})

	run("a thief with the token loses it by guessing, or when the owner confirms", func(t *testing.T, p *program) {
		shared, stolen := p.signUp().Session, p.login(password, "").Session
		p.age(10 * time.Minute)
		for range 5 {
			require.Equal(t, "INVALID_CREDENTIALS", p.post("/confirm", stolen, fields{"password": "a guess"}).Error.Type)
		}
		require.Equal(t, ended, p.post("/confirm", stolen, fields{"password": password}).Error.Type)

		own := p.ok("/confirm", shared, fields{"password": password}).Session
		require.Equal(t, ended, p.me(shared).Error.Type)
		require.Len(t, p.me(own).Sessions, 1)
	})

	run("a thief with the token and the password does not pass the second factor", func(t *testing.T, p *program) {
		secret, enrolled := p.enrol(p.signUp().Session)
		stolen := enrolled.Session
		p.age(10 * time.Minute)
		half := p.ok("/confirm", stolen, fields{"password": password})
		require.Empty(t, half.Session)
		require.Equal(t, "MFA_INVALID", p.post("/confirm/complete", stolen, fields{"challenge": half.Challenge, "code": "a guess"}).Error.Type)
		p.changesNothing(stolen)

		own := p.ok("/confirm/complete", stolen, fields{"challenge": half.Challenge, "code": code(secret)}).Session
		require.Equal(t, ended, p.me(stolen).Error.Type)
		p.ok("/password", own, fields{"password": newPassword})
	})

	run("a thief with only the mailbox does not pass the second factor", func(t *testing.T, p *program) {
		secret, _ := p.enrol(p.signUp().Session)
		resetAndLogIn := func(password string) answer {
			p.ok("/reset", "", fields{"email": address})
			require.Empty(t, p.ok("/reset/complete", "", fields{"token": p.last(mailedToken), "password": password}).Session)
			require.Equal(t, "password_changed", p.last(`notice of (\S+)`))
			return p.login(password, "")
		}
		half := resetAndLogIn(newPassword)
		require.Empty(t, half.Session+half.Device)
		for range 5 {
			require.Equal(t, "MFA_INVALID", p.post("/login/complete", "", fields{"challenge": half.Challenge, "code": "a guess"}).Error.Type)
		}
		require.Equal(t, "LOCKED", p.post("/login/complete", "", fields{"challenge": half.Challenge, "code": code(secret)}).Error.Type)
		require.Equal(t, "INVALID_CREDENTIALS", resetAndLogIn("nine more guesses at the code").Error.Type)
	})

	run("signing out everywhere sends a notice, and no new token outlasts its sign-in", func(t *testing.T, p *program) {
		session := p.signUp().Session
		p.age(11 * time.Hour)
		session = p.ok("/confirm", session, fields{"password": password}).Session
		session = p.ok("/logout/everywhere", session, nil).Session
		require.Equal(t, "signed_out_everywhere", p.last(`notice of (\S+)`))
		session = p.ok("/password", session, fields{"password": newPassword}).Session
		require.Equal(t, "alice", p.me(session).Username)
		p.age(time.Hour)
		require.Equal(t, ended, p.me(session).Error.Type)
	})

	run("a session outlives a restart, and ends at logout or with its time", func(t *testing.T, p *program) {
		first, second := p.signUp().Session, p.login(password, "").Session
		p.terminate()
		p = start(t, binary, p.dir)
		p.ok("/logout", first, nil)
		require.Equal(t, ended, p.me(first).Error.Type)
		require.Equal(t, "alice", p.me(second).Username)

		p.age(12 * time.Hour)
		require.Equal(t, ended, p.me(second).Error.Type)
	})

	run("bad input gets an error and loses nothing", func(t *testing.T, p *program) {
		require.Equal(t, ended, p.me("").Error.Type)
		for _, body := range []string{`{`, `[]`, `{"email": 7}`, `{"email": "alice"}`, `{"email": "` + strings.Repeat("a", 65<<10) + `"}`} {
			require.Equal(t, http.StatusBadRequest, p.send("/signup", "", body).Status)
		}
		p.ok("/signup", "", fields{"email": address})
		token := p.last(mailedToken)
		require.Equal(t, "POLICY_VIOLATION", p.post("/signup/complete", "", fields{"token": token, "password": "short"}).Error.Type)
		require.Equal(t, "INVALID_INPUT", p.post("/signup/complete", "", fields{"token": token, "username": "bob＠x.org", "password": password}).Error.Type)
		p.ok("/signup/complete", "", fields{"token": token, "password": password})
	})
}

// followCommands gives each curl command of the page to a shell, with the values that
// a reader would put in.
func followCommands(t *testing.T, p *program) {
	commands := regexp.MustCompile(`(?m)^curl .*$`).FindAllString(tutorial(), -1)
	require.NotEmpty(t, commands)
	kit.Tool(t, "curl", "--version")
	given, secret, phone := fields{}, "", time.Now()
	fill := func(s string) string {
		return regexp.MustCompile(`SESSION|DEVICE|CHALLENGE|TOKEN|CODE`).ReplaceAllStringFunc(s, func(word string) string {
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
		var a answer
		printed := shell(t, p.dir, "api="+p.url+"; "+fill(command))
		require.NoError(t, json.Unmarshal([]byte(printed), &a), printed)
		if i == len(commands)-1 {
			require.Equal(t, ended, a.Error.Type)
			break
		}
		require.NotContains(t, printed, `"error"`, command)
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
