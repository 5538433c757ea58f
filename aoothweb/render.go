package aoothweb

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"fmt"
	"html"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aooth-go/aooth"
)

//go:embed pages static
var files embed.FS

const errorPage = "error"

// pages are the templates and the static files: ours, and over them the application's.
type pages struct {
	templates *template.Template
	static    map[string]staticFile // by path, such as /static/style.css
}

type staticFile struct {
	content []byte
	etag    string
}

func newPages(own fs.FS) (*pages, error) {
	p := &pages{
		templates: template.New("").Funcs(template.FuncMap{"random": rand.Text, "day": day, "moment": moment}),
		static:    map[string]staticFile{},
	}
	for _, source := range []fs.FS{files, own} {
		if source == nil {
			continue
		}
		if err := p.add(source); err != nil {
			return nil, invalidSetting("Templates", "must have files in pages/ or static/ that can be used: "+err.Error())
		}
	}
	return p, nil
}

func (p *pages) add(source fs.FS) error {
	templates, _ := fs.Glob(source, "pages/*.html") // only a bad pattern is an error
	static, _ := fs.Glob(source, "static/*.*")
	if len(templates)+len(static) == 0 {
		return fs.ErrNotExist
	}
	for _, name := range slices.Concat(templates, static) {
		content, err := fs.ReadFile(source, name)
		switch {
		case err != nil:
			return err
		case strings.HasPrefix(name, "static/"):
			p.static["/"+name] = staticFile{content, fmt.Sprintf(`"%x"`, sha256.Sum256(content))}
		case !bytes.Contains(content, []byte("define")):
			return fmt.Errorf("%s has no {{define}}, so no page would show it", name)
		default:
			if _, err := p.templates.New(name).Parse(string(content)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *pages) has(page string) bool { return p.templates.Lookup(page) != nil }

// serveStatic reports whether it has answered the request.
func (p *pages) serveStatic(w http.ResponseWriter, r *http.Request, path string) bool {
	file, found := p.static[path]
	if !found || r.Method != http.MethodGet && r.Method != http.MethodHead {
		return false
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", file.etag)
	http.ServeContent(w, r, path, time.Time{}, bytes.NewReader(file.content))
	return true
}

// A view is what a page shows. Applications' templates use its fields and methods, so
// their names must stay. Handlers set the first group of fields.
type view struct {
	Owner          *aooth.User // of the link or the challenge, and not signed in by it
	Request        request
	Methods        []aooth.MFAMethodInfo
	Ways           waysToConfirm
	WaysIn         []wayIn
	Account        account
	Session        session
	Passkey        aooth.Passkey
	UnknownPasskey string
	Secret         string
	QRCode         template.URL
	AppLink        template.URL
	BackupCodes    []string
	Provider       Provider
	ProviderURL    string

	Site            siteView
	Base            string // the path that the site is mounted at
	Flow            string // the path of /login, or of /confirm while a session is being confirmed
	Language, Title string
	User            *aooth.User
	Confirms        bool
	Due             step
	Problem, Notice string

	problemType aooth.ErrorType
	visit       *visit
}

// A siteView is the part of the Config that pages may see.
type siteView struct {
	Name                                      string
	InviteOnly, NoLinks, NoPasskeys, NoDelete bool
	Providers                                 []Provider
}

// render answers with a page, and with the error on it if there is one.
func (v *visit) render(page string, problem error) {
	cfg, view, status := v.site.cfg, v.view, http.StatusOK
	view.Site = siteView{cfg.Name, cfg.InviteOnly, cfg.NoLinks, cfg.NoPasskeys, cfg.NoDelete, cfg.Providers}
	view.Base, view.Flow, view.Language = v.path(""), v.path(v.flow("")), v.say.language
	view.User, view.Confirms, view.visit = v.user, v.confirms, v
	if v.user != nil {
		view.Due = v.due()
	}
	// A notice is named in the address, so that a link cannot put its own words on a page.
	notice := "NOTICE_" + strings.ToUpper(strings.ReplaceAll(v.r.URL.Query().Get("notice"), "-", "_"))
	if problem != nil {
		described := describe(v.say, problem)
		view.Problem, view.problemType, status = explain(v.say, problem), described.Type, described.status
	} else if ownTexts[notice] != "" {
		view.Notice = v.say.text(notice, nil)
	}
	v.handOver()
	var body bytes.Buffer
	if err := v.site.pages.templates.ExecuteTemplate(&body, page, view); err != nil {
		slog.ErrorContext(v.ctx, "aoothweb: a page was not written", "page", page, "error", err)
		http.Error(v.w, v.say.text(string(aooth.ErrInternal), nil), http.StatusInternalServerError)
		return
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = body.WriteTo(v.w)
}

// T returns the text of a code. Its placeholders are given as pairs of name and value.
func (w view) T(code string, pairs ...any) string { return w.visit.say.text(code, paramsOf(pairs)) }

// Bold is T with the values in bold.
func (w view) Bold(code string, pairs ...any) template.HTML {
	say, p := w.visit.say, paramsOf(pairs)
	strong := func(value string) string { return "<strong>" + html.EscapeString(value) + "</strong>" }
	return template.HTML(say.fill(html.EscapeString(say.pattern(code, p)), p, strong)) //nolint:gosec // Both parts are escaped.
}

func paramsOf(pairs []any) params {
	p := params{}
	for i := 0; i+1 < len(pairs); i += 2 {
		p[fmt.Sprint(pairs[i])] = pairs[i+1]
	}
	return p
}

// Titled returns the view with the text of a code as its title.
func (w view) Titled(code string) view {
	w.Title = w.T(code)
	return w
}

// Typed returns a field of the form that is shown again. It is cut, because the
// memory of double clicks keeps the page.
func (w view) Typed(name string) string { return shorten(w.visit.r.PostForm.Get(name), 2*maxName) }

// Next returns the page that the visitor wanted, if the request names one.
func (w view) Next() string { return w.visit.nextInRequest() }

// Method returns the method whose code was just sent or tried, if any was.
func (w view) Method() string { return w.visit.param("method") }

// MayBeSignedIn also holds for a session's cookie that was not checked, because an error came first.
func (w view) MayBeSignedIn() bool {
	return w.User != nil || !w.visit.identified && w.visit.cookie(sessionCookie) != ""
}

// BlamesPassword reports whether the problem is with a new password.
func (w view) BlamesPassword() bool {
	return slices.Contains([]aooth.ErrorType{aooth.ErrPolicyViolation, aooth.ErrPasswordsMismatch, aooth.ErrPasswordInHistory}, w.problemType)
}

// IsConfirmed reports whether the session of the signed-in user is confirmed.
func (w view) IsConfirmed() bool { return w.visit.isConfirmed() }

// HasPassword reports whether the signed-in user has one.
func (w view) HasPassword() bool { return hasPassword(w.User) }

// PasskeyName returns what to call a passkey.
func (w view) PasskeyName(p aooth.Passkey) string { return passkeyName(w.visit.say, p) }

// FactorName returns what to call a second factor.
func (w view) FactorName(m aooth.MFAMethodInfo) string { return factorName(w.visit.say, m) }

// Policies returns the lines of the checklist under a new password.
func (w view) Policies() []aooth.TransferablePolicy {
	site := w.visit.site
	lines := site.users.TransferablePolicies()
	for i, line := range lines {
		if at := slices.IndexFunc(site.policies, func(p aooth.Policy) bool { return p.Description == line.Description }); at >= 0 {
			lines[i].Description = w.visit.say.textOr(line.Description, site.policies[at].Code+"_DESCRIPTION", site.policies[at].Params)
		}
	}
	return lines
}
