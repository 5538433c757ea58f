package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"github.com/aooth-go/aooth/internal/command/terminal"
)

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// A table aligns its rows a page at a time, so that a long one streams.
type table struct {
	out  *bufio.Writer
	tabs *tabwriter.Writer
	rows int
}

func newTable(w io.Writer) *table {
	out := bufio.NewWriter(w)
	return &table{out: out, tabs: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)}
}

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		if cells[i] = terminal.Safe(cell); cell == "" {
			cells[i] = "-"
		}
	}
	_, _ = fmt.Fprintln(t.tabs, strings.Join(cells, "\t")) // flush reports it
	if t.rows++; t.rows%1000 == 0 {
		_ = t.tabs.Flush()
	}
}

func (t *table) flush() error { return errors.Join(t.tabs.Flush(), t.out.Flush()) }

// printJSON writes v on one line, between two pieces of JSON's punctuation.
func printJSON[T any](w io.Writer, before string, v T, after string) error {
	data, err := json.Marshal(v)
	if err == nil {
		_, err = io.WriteString(w, before+terminal.SafeJSON(string(data))+after)
	}
	return err
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05Z")
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
