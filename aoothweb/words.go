package aoothweb

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/language"

	"github.com/aooth-go/aooth"
)

//go:embed texts.json
var textsFile []byte

// Texts returns the English text of every code that the Translate of [Config] is
// asked for, with placeholders such as {min}. It includes the codes of [aooth.ReasonTexts].
func Texts() map[string]string {
	all := aooth.ReasonTexts()
	maps.Copy(all, ownTexts)
	return all
}

// ownTexts also has plainer words for some codes of the library, for pages.
var ownTexts = func() (texts map[string]string) {
	if err := json.Unmarshal(textsFile, &texts); err != nil {
		panic(err)
	}
	return texts
}()

type params = map[string]any

// words are the site's texts in each of its languages.
type words struct {
	site      string
	languages []string
	matcher   language.Matcher
	translate func(language, code string, params map[string]any) string
}

func newWords(cfg Config) (*words, error) {
	w := &words{site: cfg.Name, languages: slices.Clone(cfg.Languages), translate: cfg.Translate}
	if len(w.languages) == 0 {
		w.languages = []string{"en"}
	}
	tags := make([]language.Tag, len(w.languages))
	for i, name := range w.languages {
		var err error
		if tags[i], err = language.Parse(name); err != nil {
			return nil, invalidSetting("Languages", fmt.Sprintf("must be tags like en or pt-BR, not %q", name))
		}
	}
	w.matcher = language.NewMatcher(tags)
	return w, nil
}

type languageKey struct{}

// withLanguage notes what a request accepts, so that the mail which it causes is in
// the same language as its pages.
func (w *words) withLanguage(ctx context.Context, r *http.Request) context.Context {
	if len(w.languages) == 1 {
		return ctx
	}
	return context.WithValue(ctx, languageKey{}, shorten(r.Header.Get("Accept-Language"), 200))
}

// in returns the speaker of a request's language, or else of the default one.
func (w *words) in(ctx context.Context) speaker {
	if accepted, _ := ctx.Value(languageKey{}).(string); accepted != "" {
		wanted, _, _ := language.ParseAcceptLanguage(accepted)
		if _, i, confidence := w.matcher.Match(wanted...); confidence != language.No {
			return speaker{w, w.languages[i]}
		}
	}
	return speaker{w, w.languages[0]}
}

// A speaker gives texts in one language.
type speaker struct {
	words    *words
	language string
}

// text returns the text of one of the site's own codes.
func (s speaker) text(code string, p params) string {
	return s.fill(s.pattern(code, p), p, nil)
}

// textOr is text for a code of the library, whose English text is given.
func (s speaker) textOr(english, code string, p params) string {
	if translated := s.translated(code, p); translated != "" {
		return s.fill(translated, p, nil)
	}
	return english
}

// pattern returns a text with its placeholders. An unknown code stands for itself.
func (s speaker) pattern(code string, p params) string {
	if translated := s.translated(code, p); translated != "" {
		return translated
	}
	if english, found := ownTexts[code]; found {
		return english
	}
	return code
}

func (s speaker) translated(code string, p params) string {
	if s.words.translate == nil {
		return ""
	}
	return s.words.translate(s.language, code, p)
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

// fill replaces placeholders in one pass, so a value is never read as one, and keeps
// each value on its line. {site} is known to every text. wrap may mark the values up.
func (s speaker) fill(pattern string, p params, wrap func(string) string) string {
	return placeholder.ReplaceAllStringFunc(pattern, func(name string) string {
		value, found := p[name[1:len(name)-1]]
		if !found && name != "{site}" {
			return name
		} else if !found {
			value = s.words.site
		}
		if wrap == nil {
			return oneLine(fmt.Sprint(value))
		}
		return wrap(fmt.Sprint(value))
	})
}

func oneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, s)
}

func shorten(s string, bytes int) string { return strings.ToValidUTF8(s[:min(len(s), bytes)], "") }

// Dates and times are written so that they need no translation.
func day(t time.Time) string    { return t.UTC().Format(time.DateOnly) }
func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 MST") }
