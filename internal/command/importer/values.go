package importer

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A scalar is a JSON string, number or boolean as text, so that one rule reads a
// value whether it came from JSON or from a table. Null is "".
type scalar string

func (s *scalar) UnmarshalJSON(b []byte) error {
	switch {
	case b[0] == '{', b[0] == '[':
		return &json.UnmarshalTypeError{Type: reflect.TypeFor[string]()}
	case b[0] == 'n':
		*s = ""
	case b[0] != '"':
		*s = scalar(bytes.TrimSuffix(b, []byte(".0")))
	case !bytes.ContainsRune(b, '\\'):
		*s = scalar(b[1 : len(b)-1])
	default:
		return json.Unmarshal(b, (*string)(s))
	}
	*s = scalar(strings.TrimSpace(string(*s)))
	return nil
}

// A verbatim is a scalar that keeps the white space around it, as a password must.
type verbatim string

func (v *verbatim) UnmarshalJSON(b []byte) error {
	if b[0] == '"' {
		return json.Unmarshal(b, (*string)(v))
	}
	return (*scalar)(v).UnmarshalJSON(b)
}

// decode is json.Unmarshal with errors that name no Go type and quote no value.
func decode[T any](data []byte, v *T) error {
	err := json.Unmarshal(data, v)
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case err == nil:
		return nil
	case !ok:
		return errors.New("a field that should hold JSON does not")
	case wrong.Field == "":
		return errors.New("it is not a JSON object")
	}
	return fmt.Errorf("%q has the wrong type of value", wrong.Field)
}

// truth reads a boolean as databases and spreadsheets write it. Nothing is false.
func truth(s scalar) (value, ok bool) {
	switch strings.ToLower(string(s)) {
	case "true", "t", "1", "1.0", "yes", "y":
		return true, true
	case "false", "f", "0", "0.0", "no", "n", "":
		return false, true
	}
	return false, false
}

// isNull knows the words that exports write for a missing value.
func isNull(s scalar) bool {
	switch strings.ToLower(string(s)) {
	case "", "null", `\n`, "nil", "none", "nan", "n/a", "#n/a", "na", "-", "<null>", "(null)", "[null]":
		return true
	}
	return strings.HasPrefix(string(s), "0000-00-00") || strings.HasPrefix(string(s), "0001-01-01") // the zero times of MySQL, and of Go and .NET
}

var timeLayouts = []string{
	"2006-01-02 15:04:05Z07", "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05Z0700", "2006-01-02 15:04:05",
	"2006-01-02 15:04:05 UTC", "2006-01-02 15:04:05 Z07:00", "2006-01-02 15:04", "2006-01-02",
}

// parseTime reads Unix milliseconds, or a date with the year first, in UTC unless
// it has a zone. Whether 01/02/2024 is in January cannot be known.
func parseTime(s scalar) (time.Time, bool) {
	if ms, err := strconv.ParseInt(strings.TrimSuffix(string(s), ".0"), 10, 64); err == nil {
		return time.UnixMilli(ms).UTC(), ms > 1e11 && ms < 1e14
	}
	text := strings.ReplaceAll(string(s), "/", "-")
	if len(text) > 10 && text[10] == 'T' {
		text = text[:10] + " " + text[11:]
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC().Round(time.Millisecond), true
		}
	}
	return time.Time{}, false
}

// Spreadsheets and data frames take an ID for a number.
var (
	rounded   = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`) // 1.90204E+20, whose digits are gone
	grouped   = regexp.MustCompile(`^\d{1,3}([,.\pZ]\d{3})+$`)
	withPoint = regexp.MustCompile(`^\d{1,15}\.0$`)
)

// unbase64 reads either alphabet, padded or not.
func unbase64(s scalar) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(urlSafe.Replace(strings.TrimRight(string(s), "=")))
}

var urlSafe = strings.NewReplacer("-", "+", "_", "/")

func b64(b []byte) string { return base64.RawStdEncoding.EncodeToString(b) }
