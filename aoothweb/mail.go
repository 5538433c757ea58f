package aoothweb

import (
	"context"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"github.com/aooth-go/aooth"
)

// A Mail is one message for the Send of [Config] to deliver.
type Mail struct {
	// Kind is "sign_up", "invitation", "password_reset", "login_link", "email_change"
	// or "mfa_code". For a notice it is the [aooth.EventType], such as "new_device".
	Kind string
	To   string
	// Subject is one line, and Text is plain text. Escape both if you make HTML of them.
	Subject, Text string
	// Link is the address in the Text that the reader is to follow, and Token the
	// secret in that link, or the code. A notice has neither.
	Link, Token string
}

// LogValue keeps the link and the code out of logs.
func (m Mail) LogValue() slog.Value {
	return slog.GroupValue(slog.String("kind", m.Kind), slog.String("to", m.To), slog.String("subject", m.Subject))
}

// Format prints m without its link or code.
func (m Mail) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, m.LogValue()) }

// linkKinds has the Kind and the page of each purpose of a message.
var linkKinds = map[aooth.TokenPurpose]struct{ kind, path string }{
	aooth.PurposeSignUp:        {"sign_up", "/signup/finish"},
	aooth.PurposePasswordReset: {"password_reset", "/reset"},
	aooth.PurposeLoginLink:     {"login_link", "/login/link"},
	aooth.PurposeEmailChange:   {"email_change", "/email/confirm"},
}

// noticed are the events that the owner of an account should hear of.
var noticed = []aooth.EventType{
	aooth.EventNewDevice, aooth.EventPasswordChanged, aooth.EventEmailChanged,
	aooth.EventFactorAdded, aooth.EventFactorRemoved, aooth.EventBackupCodesGenerated,
	aooth.EventPasskeyAdded, aooth.EventPasskeyRemoved, aooth.EventIdentityLinked, aooth.EventIdentityUnlinked,
	aooth.EventSignedOutEverywhere, aooth.EventUserDeleted,
}

// A mailer writes the site's mail, and queues it. The texts of a Kind have the codes
// MAIL_<KIND>_SUBJECT and MAIL_<KIND>_TEXT.
type mailer struct {
	cfg   Config
	at    address
	words *words
	queue *queue
}

// write gives mail its subject and text, which ends with the paragraphs of more.
func (m *mailer) write(say speaker, mail Mail, p params, more ...string) Mail {
	code := "MAIL_" + strings.ToUpper(mail.Kind)
	mail.Subject = oneLine(say.text(code+"_SUBJECT", nil))
	mail.Text = strings.Join(append([]string{say.text(code+"_TEXT", p)}, more...), "\n\n")
	return mail
}

func (m *mailer) post(mail Mail) bool {
	return m.queue.add(mail.To, mail.Kind, func(ctx context.Context) error { return m.cfg.Send(ctx, mail) })
}

// sendLink mails a link. The message says to whom and what for, which need not be
// what the visitor typed or asked for.
func (m *mailer) sendLink(ctx context.Context, message *aooth.Message) bool {
	say, about := m.words.in(ctx), linkKinds[message.Purpose]
	if message.Purpose == aooth.PurposeSignUp && isInvited(message.User) {
		about.kind = "invitation"
	}
	link := m.at.link(about.path + "?token=" + url.QueryEscape(message.Token))
	mail := Mail{Kind: about.kind, To: message.To, Link: link, Token: message.Token}
	return m.post(m.write(say, mail, nil, link, say.text("MAIL_LINK_EXPIRY", params{"time": moment(message.ExpiresAt)})))
}

// canSend reports whether the site can deliver the codes of a method.
func (m *mailer) canSend(method string) bool {
	return method == methodEmail || method != methodTOTP && m.cfg.SendCode != nil
}

func (m *mailer) sendCode(ctx context.Context, method string, message *aooth.Message) {
	say, code := m.words.in(ctx), params{"code": message.Token}
	mail := m.write(say, Mail{Kind: "mfa_code", To: message.To, Token: message.Token}, code,
		say.text("MAIL_MFA_CODE_WARNING", params{"link": m.at.link("/forgot")}))
	if method == methodEmail {
		m.post(mail)
		return
	}
	mail.Text = say.text("SHORT_CODE_TEXT", code)
	m.queue.add(mail.To, mail.Kind, func(ctx context.Context) error { return m.cfg.SendCode(ctx, method, mail) })
}

// notify tells the owner of an account about an event, if it is one to hear of.
func (m *mailer) notify(ctx context.Context, e aooth.Event) {
	muted, _ := ctx.Value(mutedKey{}).([]aooth.EventType)
	neverFinished := e.Type == aooth.EventUserDeleted && e.Pending
	if slices.Contains(noticed, e.Type) && !slices.Contains(muted, e.Type) && !neverFinished {
		m.sendNotice(m.words.in(ctx), e)
	}
}

func (m *mailer) sendNotice(say speaker, e aooth.Event, more ...string) {
	to, advice := e.Email, "MAIL_NOT_YOU"
	switch e.Type { // after these, a reset is of no use to the reader
	case aooth.EventEmailChanged:
		to, advice = e.OldEmail, "MAIL_NOT_YOU_ASK"
	case aooth.EventUserDeleted:
		advice = "MAIL_NOT_YOU_ASK"
	}
	if to == "" {
		return
	}
	p := params{"email": e.Email, "provider": m.cfg.providerName(e.Provider), "time": moment(e.Time), "link": m.at.link("/forgot")}
	m.post(m.write(say, Mail{Kind: string(e.Type), To: to}, p, append(more, say.text(advice, p))...))
}

type mutedKey struct{}

// withoutNotices marks the calls whose events of these types should send no mail.
func withoutNotices(ctx context.Context, types ...aooth.EventType) context.Context {
	return context.WithValue(ctx, mutedKey{}, types)
}
