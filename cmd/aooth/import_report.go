package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/schollz/progressbar/v3"

	"github.com/aooth-go/aooth/internal/command/importer"
)

const (
	// shownPerCause keeps a warning that concerns thousands from burying the others.
	shownPerCause = 5
	// maxCauses bounds the memory. Further kinds of warning are all shown.
	maxCauses = 1000
)

// A reporter shows the progress and the notices of an import, and keeps the
// notices in a file if there is one.
type reporter struct {
	*app
	bar    *progressbar.ProgressBar // nil unless there is a terminal
	file   *os.File
	buffer *bufio.Writer
	causes []string
	counts map[string]int

	json    *bufio.Writer // nil without --json
	notices int           // that were written to it
}

func (a *app) newReporter(asJSON bool) *reporter {
	r := &reporter{app: a, counts: map[string]int{}}
	if asJSON {
		r.json = bufio.NewWriter(a.out)
	}
	return r
}

// The notices come first in the JSON, so that they need not be kept until the end.
const startOfJSONSummary = `{"notices":[`

func (r *reporter) startBar(what string, total int) {
	if r.stopBar(); isTerminal(r.log) {
		r.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(r.log), progressbar.OptionSetDescription(what),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(25),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish())
	}
}

// advance goes by count, not by time: the users of a batch are all done at once.
func (r *reporter) advance(done int) {
	if r.bar != nil && done%500 == 0 {
		_ = r.bar.Set(done)
	}
}

func (r *reporter) clearBar() {
	if r.bar != nil {
		_ = r.bar.Clear()
	}
}

func (r *reporter) stopBar() {
	r.clearBar()
	r.bar = nil
}

// openFile replaces only an earlier report, never an export or a database that was
// named by mistake.
func (r *reporter) openFile(path string) (err error) {
	if path == "" {
		return nil
	}
	if r.file, err = os.OpenFile(filepath.Clean(path), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	r.buffer = bufio.NewWriter(r.file)
	if info, err := r.file.Stat(); err != nil || !info.Mode().IsRegular() {
		return err
	}
	const start = `{"refused":`
	if old, _ := io.ReadAll(io.NewSectionReader(r.file, 0, int64(len(start)))); !strings.HasPrefix(start, string(old)) {
		_ = r.file.Close()
		return fmt.Errorf("--report would overwrite %s, which is no earlier report", path)
	}
	return r.file.Truncate(0)
}

func (r *reporter) notify(n importer.Notice) {
	if r.file != nil {
		_ = printJSON(r.buffer, "", n, "\n") // finish reports it
	}
	if r.json != nil {
		before := ",\n"
		if r.notices++; r.notices == 1 {
			before = startOfJSONSummary + "\n"
		}
		_ = printJSON(r.json, before, n, "") // summarise reports it
	}
	if !n.Refused && n.Where != "" && (r.counts[n.Cause] > 0 || len(r.causes) < maxCauses) {
		if r.counts[n.Cause]++; r.counts[n.Cause] == 1 {
			r.causes = append(r.causes, n.Cause)
		}
		if r.counts[n.Cause] > shownPerCause {
			return
		}
	}
	r.clearBar()
	r.say("%s", n)
}

func (r *reporter) finish(result importer.Result, stopped bool) error {
	r.stopBar()
	for _, cause := range r.causes {
		if more := r.counts[cause] - shownPerCause; more > 0 {
			r.say("warning: %s more, whom --report lists: %s", counted(more, "user"), cause)
		}
	}
	err := r.summarise(result, stopped)
	if r.file == nil {
		return err
	}
	if err := cmp.Or(r.buffer.Flush(), r.file.Close()); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return err
}

func (r *reporter) summarise(result importer.Result, stopped bool) error {
	if r.json == nil {
		if !stopped || result.Done() > 0 {
			_, _ = fmt.Fprintln(r.out, result)
		}
		return nil
	}
	if r.notices == 0 {
		_, _ = r.json.WriteString(startOfJSONSummary)
	}
	_, _ = fmt.Fprintf(r.json, `],"imported":%d,"alreadyThere":%d,"refused":%d,"dryRun":%t,"stopped":%t}`+"\n",
		result.Imported, result.Present, result.Refused, result.DryRun, stopped)
	return r.json.Flush()
}
