package importer

import (
	"bufio"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// htpasswd is the file of Apache, nginx and Traefik. A line has a name, a hash and
// perhaps a comment, with colons between them.
var htpasswd = format{
	name: "htpasswd",
	read: func(_ *Input, e *entry, r *row) bool {
		r.name(scalar(e.cells[0]))
		r.user.Password.Hash, r.user.Account.Active = e.cells[1], true
		return true
	},
}

var (
	// The name has nothing that could divide the cells of a table.
	htpasswdLine = regexp.MustCompile(`^[^:,;|"\t]+:([^:]*)`)
	// This crypt(3) is not verified, but it tells the file.
	desCrypt = regexp.MustCompile(`^[./0-9A-Za-z]{13}$`)
)

// isHtpasswd reports whether head has only such lines up to one with a hash.
func isHtpasswd(head []byte) bool {
	for line := range strings.FieldsFuncSeq(string(head), func(r rune) bool { return r == '\n' || r == '\r' }) {
		switch m := htpasswdLine.FindStringSubmatch(line); {
		case isComment(trim(line)):
		case m == nil:
			return false
		case resemblesHash(trim(m[1])), desCrypt.MatchString(m[1]):
			return true
		}
	}
	return false
}

func isComment(line string) bool { return line == "" || line[0] == '#' }

func (f *file) htpasswdEntries(yield func(*entry, error) bool) {
	lines := bufio.NewScanner(f.lines())
	lines.Buffer(nil, maxEntry)
	for n := 1; lines.Scan(); n++ {
		line := trim(lines.Text())
		e := &entry{file: f, where: lineName(n), cells: trimmed(strings.SplitN(line, ":", 4))}
		switch {
		case isComment(line):
			continue
		case !utf8.ValidString(line):
			e.problem = errNotUTF8
		case !htpasswdLine.MatchString(line), len(e.cells) > 3: // further fields, as in /etc/shadow, may close the account
			e.problem = errors.New("it is not a name, a colon and a hash")
		}
		if !yield(e, nil) {
			return
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		yield(nil, fmt.Errorf("it has a line of more than %d MiB", maxEntry>>20))
	} else if err != nil {
		yield(nil, err)
	}
}
