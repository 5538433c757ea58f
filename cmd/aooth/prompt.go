package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/aooth-go/aooth/internal/command/terminal"
)

// await returns what read does, or gives it up at an interrupt.
func await(ctx context.Context, read func() (string, error)) (string, error) {
	type answer struct {
		line string
		err  error
	}
	answered := make(chan answer, 1)
	go func() {
		line, err := read()
		answered <- answer{line, err}
	}()
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case a := <-answered:
		return a.line, a.err
	}
}

// readLine returns the first line of standard input, with its ending if it has one.
func (a *app) readLine(ctx context.Context) (string, error) {
	const longest = 1 << 20 // far more than the library takes for a password
	line, err := await(ctx, func() (string, error) { return bufio.NewReader(io.LimitReader(a.in, longest)).ReadString('\n') })
	if errors.Is(err, io.EOF) {
		return line, nil
	}
	return line, err
}

// confirm asks a question to which only a yes goes on.
func (a *app) confirm(ctx context.Context, question string) error {
	_, _ = fmt.Fprint(a.log, terminal.Safe(question), " [y/N] ")
	line, _ := a.readLine(ctx) // an answer that cannot be read is no yes
	switch strings.ToLower(strings.TrimSpace(line)) {
	case "y", "yes":
		return nil
	}
	if line == "" {
		a.say("")
	}
	return errors.New("nothing was changed: answer y, or give --yes")
}

var errNoPassword = errors.New("no password was given: type it at a terminal, or send it as a line to standard input")

// readPassword takes a line of standard input. A terminal is asked once for each
// prompt, without echo, and the answers must agree.
func (a *app) readPassword(ctx context.Context, prompts ...string) (password string, err error) {
	if f, ok := a.in.(*os.File); ok && isTerminal(f) {
		password, err = a.askUnseen(ctx, f, prompts)
	} else {
		password, err = a.readLine(ctx)
		password = trimLine(password)
	}
	if err == nil && password == "" {
		return "", errNoPassword
	}
	return password, err
}

// askUnseen turns the echo off before the first prompt shows, and on again however it ends.
func (a *app) askUnseen(ctx context.Context, keyboard *os.File, prompts []string) (string, error) {
	state, err := term.MakeRaw(int(keyboard.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(int(keyboard.Fd()), state) }()
	screen := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keyboard, a.log}, "")
	var first string
	for i, prompt := range prompts {
		typed, err := await(ctx, func() (string, error) { return screen.ReadPassword(terminal.Safe(prompt)) })
		switch {
		case err != nil: // as after Ctrl-C
			_, _ = io.WriteString(a.log, "\r\n")
			return "", errNoPassword
		case i == 0:
			first = typed
		case typed != first:
			return "", errors.New("nothing was changed: the two passwords differ")
		}
	}
	return first, nil
}

// trimLine drops what an editor or a shell puts around a line, and keeps its spaces.
func trimLine(s string) string {
	s = strings.TrimSuffix(s, "\n")
	return strings.TrimPrefix(strings.TrimSuffix(s, "\r"), "\ufeff")
}
