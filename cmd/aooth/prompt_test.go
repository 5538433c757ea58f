//go:build unix

package main

import (
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/term"

	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// sendSIGTERM stands among the answers of atTerminal.
const sendSIGTERM = "SIGTERM"

// atTerminal runs the command on a pseudo-terminal, and types an answer at each
// prompt. It returns all that the screen showed.
func (s *shell) atTerminal(wantCode int, answers []string, args ...string) string {
	s.t.Helper()
	keyboard, tty, err := pty.Open()
	require.NoError(s.t, err)
	defer func() { _, _ = keyboard.Close(), tty.Close() }()
	before := kit.Must(term.GetState(int(tty.Fd())))
	cmd := s.process(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	require.NoError(s.t, cmd.Start())
	const end = "\x00"
	exited := make(chan int, 1)
	go func() {
		_ = cmd.Wait()
		exited <- cmd.ProcessState.ExitCode()
		_, _ = tty.WriteString(end)
	}()

	var screen string
	for !strings.HasSuffix(screen, end) {
		shown := make([]byte, 1024)
		screen += string(shown[:kit.Must(keyboard.Read(shown))])
		if len(answers) == 0 || !strings.HasSuffix(screen, ": ") {
			continue
		}
		if answers[0] == sendSIGTERM {
			require.NoError(s.t, cmd.Process.Signal(syscall.SIGTERM))
		} else {
			kit.Must(keyboard.WriteString(answers[0]))
		}
		answers = answers[1:]
	}
	require.Equal(s.t, before, kit.Must(term.GetState(int(tty.Fd()))), "the terminal's settings")
	require.Equal(s.t, wantCode, <-exited, screen)
	return strings.TrimSuffix(screen, end)
}

func TestATerminalNeverShowsThePassword(t *testing.T) {
	s, e := withUsers(t, "ann")
	require.Equal(t, "Password of \"ann\" (ID \"ann\"): \r\nright password for \"ann\" (ID \"ann\")\r\n",
		s.atTerminal(0, []string{kit.Password + "x\x7f\r"}, "users", "check-password", "ann"))

	for want, answers := range map[string][]string{
		"differ":                {"hunter2\r", "hunter3\r"},
		"no password was given": {"hunter2\r", "hunter\x03"},
		"interrupted":           {sendSIGTERM},
	} {
		screen := s.atTerminal(2, answers, "users", "set-password", "ann")
		require.Contains(t, screen, want)
		require.NotContains(t, screen, "hunter")
	}
	require.NoError(t, e.Try("ann", kit.Password))

	require.NotContains(t, s.atTerminal(0, []string{nextPassword + "\r", nextPassword + "\n"}, "users", "set-password", "ann"), "café")
	require.NoError(t, e.Try("ann", nextPassword))
}
