package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/text/encoding/unicode"

	"github.com/aooth-go/aooth"
)

const space = " \t\r\n"

func jsonRows(path string) source {
	return func(yield func(row, error) bool) {
		data, err := readText(path)
		switch {
		case err != nil:
			yield(row{}, err)
		case len(bytes.TrimLeft(data, space)) == 0:
			yield(row{}, fmt.Errorf("%s is empty", path))
		case bytes.HasPrefix(bytes.TrimLeft(data, space), []byte("[")):
			arrayRows(data, yield)
		default:
			lineRows(data, yield)
		}
	}
}

// readText returns a file as UTF-8. JSON starts with an ASCII character, so
// UTF-16 shows by a zero byte even without a byte-order mark.
func readText(path string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Clean(path))
	if err != nil || len(data) < 2 {
		return data, err
	}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), data[0] == 0 && data[1] == 0:
		return nil, fmt.Errorf("%s looks like UTF-32: save it as UTF-8", path)
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(data)
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), nil
}

// arrayRows takes nothing from a broken array, because there is no telling where
// its next record starts.
func arrayRows(data []byte, yield func(row, error) bool) {
	var records []json.RawMessage
	if err := json.Unmarshal(data, &records); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
		}
		yield(row{}, fmt.Errorf("the array is not valid JSON: %w", err))
		return
	}
	for i, record := range records {
		if !yield(decodeRow(fmt.Sprint("record ", i+1), record), nil) {
			return
		}
	}
}

// lineRows reads one value after another, and after a broken one goes on at the next line.
func lineRows(data []byte, yield func(row, error) bool) {
	line := 1
	advance := func(n int) { line, data = line+bytes.Count(data[:n], []byte("\n")), data[n:] }
	for {
		if advance(len(data) - len(bytes.TrimLeft(data, space+"\ufeff"))); len(data) == 0 {
			return
		}
		r := row{where: fmt.Sprint("line ", line)}
		var record json.RawMessage
		if err := json.NewDecoder(bytes.NewReader(data)).Decode(&record); err != nil {
			r.problem = fmt.Errorf("not valid JSON: %w", err)
			record, _, _ = bytes.Cut(data, []byte("\n"))
		} else {
			r = decodeRow(r.where, record)
		}
		advance(len(record))
		if !yield(r, nil) {
			return
		}
	}
}

func decodeRow(where string, record []byte) row {
	u, err := aooth.DecodeUser(record)
	if err != nil {
		return row{where: where, problem: errors.Unwrap(err)}
	}
	if u.ID == "" { // derived, so that a second run knows the user again
		u.ID = fmt.Sprintf("%.16x", sha256.Sum256([]byte(u.Username)))
	}
	return row{where: where, user: u}
}
