package web

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothweb"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
)

// The test binary doubles as the replicas. A request with hangHeader stops for good
// in its first write, before or after the commit, so that it can be killed just there.
const (
	replicaVariable = "WEB_TEST_REPLICA"
	hangHeader      = "Test-Hang"

	beforeCommit, afterCommit = "before the commit", "after the commit"
)

type hangKey struct{}

type hangingStore struct{ aooth.Store }

func (s hangingStore) Update(ctx context.Context, id string, change func(*aooth.User) error) (*aooth.User, error) {
	hangIf := func(moment string) {
		if ctx.Value(hangKey{}) == moment {
			fmt.Println(moment)
			select {}
		}
	}
	u, err := s.Store.Update(ctx, id, func(u *aooth.User) error {
		defer hangIf(beforeCommit)
		return change(u)
	})
	hangIf(afterCommit)
	return u, err
}

// serveAsReplica prints its address and each link that it mails, until its input closes.
func serveAsReplica(placeJSON string) {
	var place testdb.Place
	if err := json.Unmarshal([]byte(placeJSON), &place); err != nil {
		panic(err)
	}
	_, handler := openSite(hangingStore{place.On(place.Connect())}, func(c *aoothweb.Config) {
		c.Send = func(_ context.Context, m aoothweb.Mail) error {
			if m.Link != "" {
				fmt.Println(m.Link)
			}
			return nil
		}
	})
	fmt.Println(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), hangKey{}, r.Header.Get(hangHeader))))
	})).URL)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// A cluster is two replicas behind a balancer that takes them in turn.
type cluster struct {
	t        *testing.T
	place    testdb.Place
	replicas [2]*replica // nil while it is dead
	turn     int
	lines    chan string // what they print
}

type replica struct {
	address *url.URL
	kill    func()
}

func (c *cluster) startTheDead() {
	for i := range c.replicas {
		if c.replicas[i] != nil {
			continue
		}
		cmd := exec.Command(kit.Must(os.Executable()))
		cmd.Env, cmd.Stderr = append(os.Environ(), replicaVariable+"="+string(kit.Must(json.Marshal(c.place)))), c.t.Output()
		kit.Must(cmd.StdinPipe())
		out := bufio.NewScanner(kit.Must(cmd.StdoutPipe()))
		require.NoError(c.t, cmd.Start())
		kill := func() { _ = cmd.Process.Kill(); _ = cmd.Wait() }
		c.t.Cleanup(kill)
		go func() {
			for out.Scan() {
				c.lines <- out.Text()
			}
		}()
		c.replicas[i] = &replica{kit.Must(url.Parse(c.nextLine())), kill}
	}
}

func (c *cluster) nextLine() string {
	select {
	case line := <-c.lines:
		return line
	case <-time.After(2 * time.Minute):
		require.FailNow(c.t, "no replica has printed anything")
		return ""
	}
}

// send answers 502 if the replica is killed, as a balancer would.
func (c *cluster) send(r *http.Request) *http.Response {
	if c.turn = 1 - c.turn; c.replicas[c.turn] == nil {
		c.turn = 1 - c.turn
	}
	to, r := c.replicas[c.turn], r.Clone(c.t.Context())
	r.URL.Scheme, r.URL.Host = to.address.Scheme, to.address.Host
	moment := r.Header.Get(hangHeader)
	if moment == "" {
		return kit.Must(http.DefaultTransport.RoundTrip(r))
	}
	lost := make(chan error, 1)
	go func() { lost <- kit.Err(http.DefaultTransport.RoundTrip(r)) }() //nolint:bodyclose // There is no answer.
	require.Equal(c.t, moment, c.nextLine())
	to.kill()
	c.replicas[c.turn] = nil
	require.Error(c.t, <-lost)
	return &http.Response{StatusCode: http.StatusBadGateway, Body: http.NoBody}
}

func TestTwoProcessesTakeRequestsInTurnAndOneIsKilled(t *testing.T) {
	c := &cluster{t: t, place: testdb.New(t, sqlstore.Postgres), lines: make(chan string, 100)}
	c.place.Store(t)
	c.startTheDead()
	laptop, phone, signedOut, halfway := newClient(t, c.send), newClient(t, c.send), newClient(t, c.send), newClient(t, c.send)
	logIn := func(browser *client, password string) answer {
		return browser.submit(browser.open("/app"), "#by-password", "username", "alice", "password", password)
	}
	// Two requests in a row reach both replicas.
	onlyIn := func(in ...*client) {
		t.Helper()
		for i, browser := range []*client{laptop, phone, signedOut, halfway} {
			want := "hello nobody"
			if slices.Contains(in, browser) {
				want = "hello alice"
			}
			require.Equal(t, []string{want, want}, []string{browser.get("/public").body, browser.get("/public").body}, "browser %d", i)
		}
	}
	killedAt := func(moment string, browser *client, on answer, form string, pairs ...string) {
		t.Helper()
		c.startTheDead()
		browser.header.Set(hangHeader, moment)
		defer browser.header.Del(hangHeader)
		require.Equal(t, http.StatusBadGateway, browser.submit(on, form, pairs...).status)
	}

	t.Log("each step of a sign-up and an enrolment goes to the other process")
	laptop.submit(laptop.open(base+"/signup"), "form", "email", addressOf("alice"))
	laptop.submit(laptop.open(c.nextLine()), "form", "username", "alice", "password", kit.Password, "repeat", kit.Password)
	qrCode := laptop.submit(laptop.open(base+"/totp"), "form")
	code := kit.Must(totp.GenerateCode(qrCode.page().Find("#secret").Text(), time.Now()))
	var backup []string
	for _, element := range laptop.submit(qrCode, "form", "code", code).page().Find("#codes code").EachIter() {
		backup = append(backup, element.Text())
	}
	require.Len(t, backup, 10)
	logIn(halfway, kit.Password)
	signedOut.submit(logIn(signedOut, kit.Password), "#by-backup", "code", backup[0])
	onlyIn(laptop, signedOut)
	copied := signedOut.jar.Cookies(qrCode.url)
	signedOut.ok("/logout", nil)
	signedOut.jar.SetCookies(kit.Must(url.Parse(origin)), copied)
	onlyIn(laptop)

	t.Log("a sign-in that is killed lets nobody in, and spends its code only if it was stored")
	codePage := logIn(phone, kit.Password)
	killedAt(beforeCommit, phone, codePage, "#by-backup", "code", backup[1])
	onlyIn(laptop)
	killedAt(afterCommit, phone, codePage, "#by-backup", "code", backup[1])
	onlyIn(laptop)
	codePage = phone.submit(logIn(phone, kit.Password), "#by-backup", "code", backup[1])
	require.Equal(t, http.StatusUnauthorized, codePage.status, codePage)
	require.Equal(t, "hello alice", phone.submit(codePage, "#by-backup", "code", backup[2]).body)
	onlyIn(laptop, phone)

	t.Log("a change that is killed before its commit signs nobody out, and can be sent again")
	form := laptop.open(base + "/password")
	killedAt(beforeCommit, laptop, form, "form", "password", newPassword, "repeat", newPassword)
	onlyIn(laptop, phone)
	c.startTheDead()
	onlyIn(laptop, phone)
	laptop.submit(form, "form", "password", newPassword, "repeat", newPassword)
	onlyIn(laptop)

	t.Log("one that is killed after its commit holds, and the browser that lost its new secret signs in again")
	killedAt(afterCommit, laptop, form, "form", "password", kit.Password, "repeat", kit.Password)
	onlyIn()
	laptop.submit(logIn(laptop, kit.Password), "#by-backup", "code", backup[3])
	onlyIn(laptop)
}
