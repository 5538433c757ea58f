package aoothweb

import (
	"time"

	"github.com/aooth-go/aooth"
)

// A request is what a visitor typed to get a link, kept for "Send it again".
type request struct{ Path, Name string }

var requestNote = note[request]{name: "request", life: 15 * time.Minute}

// maxName is the most bytes that a name or an address can have.
const maxName = 254

// mailLink answers a visitor who has asked for a link for name. The answer is the
// same whether or not there is a message, so it does not show who has an account.
func (v *visit) mailLink(path, name string, m *aooth.Message, err error) (reply, error) {
	if err := aooth.ConcealRequest(err); err != nil {
		return reply{}, err
	}
	if m != nil && (m.Purpose != aooth.PurposeSignUp || v.site.mayJoin(m.User)) {
		v.site.mail.sendLink(v.ctx, m)
	}
	requestNote.write(v, request{path, shorten(name, maxName)})
	if v.param("again") != "" {
		return v.goTo("/sent?notice=again"), nil
	}
	return v.goTo("/sent"), nil
}

func loadRequest(v *visit) error {
	var found bool
	if v.view.Request, found = requestNote.read(v); !found {
		return detour("/login")
	}
	return nil
}
