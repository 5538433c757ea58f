package aoothweb

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/aooth-go/aooth"
)

const (
	maxBodyBytes = 128 << 10 // a passkey's response is the largest field
	maxJSONDepth = 16
	formType     = "application/x-www-form-urlencoded"
)

// An input has the fields of every route, whether they came as a form or as JSON.
type input struct {
	Username  string          `json:"username"`
	Email     string          `json:"email"`
	Password  string          `json:"password"`
	Repeat    string          `json:"repeat"`
	Token     string          `json:"token"`
	Challenge string          `json:"challenge"`
	Method    string          `json:"method"`
	Code      string          `json:"code"`
	Trust     bool            `json:"trust"`
	ID        string          `json:"id"`
	Name      string          `json:"name"`
	Response  json.RawMessage `json:"response"`

	// These take the place of cookies.
	Bearer     bool   `json:"bearer"`
	Browser    string `json:"browser"`
	Device     string `json:"device"`
	TrustToken string `json:"trustToken"`
}

// readInput reads the body of a POST. The token of a link, and the ID of what a page
// is about, may stand in the address instead.
func readInput(w http.ResponseWriter, r *http.Request) (in input, err error) {
	if r.Method == http.MethodPost {
		if in, err = readBody(w, r); err != nil {
			return input{}, err
		}
	}
	query := r.URL.Query()
	in.Token, in.ID = cmp.Or(in.Token, query.Get("token")), cmp.Or(in.ID, query.Get("id"))
	return in, nil
}

func readBody(w http.ResponseWriter, r *http.Request) (input, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, cmp.Or[io.ReadCloser](r.Body, http.NoBody), maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return input{}, badRequest(http.StatusBadRequest, "BODY_TOO_LARGE")
	} else if err != nil {
		return input{}, errMalformed
	}
	switch kind := mediaType(r.Header.Get("Content-Type")); {
	case len(body) == 0: // or the application's middleware has parsed the form
	case isJSON(kind):
		return decodeJSON(body)
	case kind != formType:
		return input{}, badRequest(http.StatusUnsupportedMediaType, "BODY_TYPE")
	default:
		if r.PostForm, err = url.ParseQuery(string(body)); err != nil {
			return input{}, errMalformed
		}
	}
	field := r.PostForm.Get
	return input{
		Username: field("username"), Email: field("email"), Password: field("password"), Repeat: field("repeat"),
		Token: field("token"), Challenge: field("challenge"), Method: field("method"), Code: field("code"),
		Trust: field("trust") != "" && field("trust") != "false", ID: field("id"), Name: field("name"), Response: []byte(field("response")),
	}, nil
}

var errMalformed = badRequest(http.StatusBadRequest, "BODY_MALFORMED")

func decodeJSON(body []byte) (in input, err error) {
	// The decoder would turn all bad bytes into one character, and so two passwords into one.
	if !utf8.Valid(body) || !isShallowObject(body) {
		return input{}, errMalformed
	}
	err = json.Unmarshal(body, &in)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return input{}, wrongType(wrong.Field)
	} else if err != nil {
		return input{}, errMalformed
	}
	if len(in.Response) > 0 && in.Response[0] != '{' {
		return input{}, wrongType("response")
	}
	return in, nil
}

func wrongType(field string) error {
	return refusal{kind: aooth.ErrInvalidInput, code: "FIELD_TYPE", params: params{"field": field}, details: map[string]any{"field": field}}
}

func isShallowObject(body []byte) bool {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if first, _ := decoder.Token(); first != json.Delim('{') {
		return false
	}
	for depth := 1; depth > 0; {
		token, err := decoder.Token()
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
		if err != nil || depth > maxJSONDepth {
			return false
		}
	}
	return true
}

func mediaType(header string) string {
	kind, _, _ := strings.Cut(header, ";")
	return strings.ToLower(strings.TrimSpace(kind))
}

func isJSON(kind string) bool {
	return kind == "application/json" || strings.HasPrefix(kind, "application/") && strings.HasSuffix(kind, "+json")
}

func isHTML(kind string) bool { return kind == "text/html" }

// accepts reports whether the Accept header names a type of which is holds.
func accepts(r *http.Request, is func(kind string) bool) bool {
	for entry := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		if !is(mediaType(entry)) {
			continue
		}
		_, options, _ := mime.ParseMediaType(entry)
		if weight, err := strconv.ParseFloat(options["q"], 64); err != nil || weight > 0 {
			return true
		}
	}
	return false
}

// bearerToken returns the token of an Authorization header of that scheme.
func bearerToken(r *http.Request) (token string, found bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
}

// wantsJSON reports whether a request is to get JSON, and never a redirect.
func wantsJSON(r *http.Request) bool {
	_, bearer := bearerToken(r)
	return bearer || isJSON(mediaType(r.Header.Get("Content-Type"))) || accepts(r, isJSON)
}

// wantsPage reports whether a request may be a browser's that will show the answer.
// One from a script, an image or curl is not, and has no use for a page to sign in on.
func wantsPage(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	return !wantsJSON(r) && (mode == "" || mode == "navigate") && (r.Header.Get("Accept") == "" || accepts(r, isHTML))
}
