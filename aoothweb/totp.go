package aoothweb

import (
	"encoding/base64"
	"html/template"
	"slices"
	"time"

	"github.com/aooth-go/aooth"
)

// The library gives these out once. The notes let their pages survive a reload.
var (
	enrolmentNote   = note[aooth.TOTPEnrollment]{name: "enrolment", life: 30 * time.Minute, private: true}
	backupCodesNote = note[backupCodes]{name: "backup-codes", life: 15 * time.Minute, private: true}
)

type backupCodes struct {
	Codes []string
	// WasDue reports that a gate asked for the enrolment.
	WasDue bool
}

func loadEnrol(v *visit) error {
	if v.due() != stepEnrol {
		return detour("/")
	}
	return nil
}

func enrolTOTP(v *visit) (reply, error) {
	enrolment, err := v.self().EnrollTOTP(v.ctx, v.user.Username)
	if err != nil {
		return reply{}, err
	}
	enrolmentNote.write(v, *enrolment)
	return reply{v.path("/totp/confirm"), object{"secret": enrolment.Secret, "uri": enrolment.URI}}, nil
}

func loadEnrolment(v *visit) error {
	enrolment, found := enrolmentNote.read(v)
	if !found { // it is done, or was left for too long
		return detour("/backup-codes")
	}
	png, err := enrolment.QRCode(480)
	v.view.Secret, v.view.AppLink = enrolment.Secret, template.URL(enrolment.URI)                   //nolint:gosec // The library's own address.
	v.view.QRCode = template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(png)) //nolint:gosec // Our own image.
	return err
}

// confirmTOTP replaces the backup codes too: whoever had the old app may have those.
func confirmTOTP(v *visit) (reply, error) {
	if err := v.self().VerifyTOTPSetupCode(v.ctx, v.user.Username, v.in.Code); err != nil {
		return reply{}, err
	}
	enrolmentNote.erase(v)
	v.ctx = withoutNotices(v.ctx, aooth.EventBackupCodesGenerated) // the notice of the new factor is enough
	answer, err := newBackupCodes(v)
	return answer, reword(err, aooth.ErrUnavailable, "APP_ON_WITHOUT_CODES", nil)
}

// removeTOTP ends the backup codes with the last factor, in the same write.
func removeTOTP(v *visit) (reply, error) {
	remove := func(u *aooth.User) error {
		u.MFA.Methods = slices.DeleteFunc(u.MFA.Methods, func(m aooth.MFAMethod) bool { return m.Name == methodTOTP })
		if u.MFA.PendingTOTP = ""; u.MFA.DefaultMethod == methodTOTP {
			u.MFA.DefaultMethod = ""
		}
		if !slices.ContainsFunc(u.MFA.Methods, func(m aooth.MFAMethod) bool { return m.Confirmed }) {
			u.BackupCodes = nil
		}
		return nil
	}
	left := v.user.Clone()
	_ = remove(left)
	if err := v.checkKeepsAFactor(left); err != nil {
		return reply{}, err
	}
	_, err := v.self().UpdateUser(v.ctx, v.user.Username, remove)
	return v.goTo("/?notice=totp-off"), err
}

// checkKeepsAFactor refuses a removal that would leave a user under RequireMFA with
// nothing to use. It need not be inside the write: any other removal renews or ends
// this session, so that a write which rests on an earlier read fails.
func (v *visit) checkKeepsAFactor(left *aooth.User) error {
	s := v.site
	if v.needsMFA() && len(s.usable(s.users.AvailableMFAMethods(left)))+len(s.passkeysOf(left)) == 0 {
		return refusal{kind: aooth.ErrInvalidInput, code: "LAST_FACTOR", details: map[string]any{"field": "factor"}}
	}
	return nil
}

func newBackupCodes(v *visit) (reply, error) {
	codes, err := v.self().GenerateBackupCodes(v.ctx, v.user.Username, 0)
	if err != nil {
		return reply{}, err
	}
	backupCodesNote.write(v, backupCodes{codes, v.due() != noStep})
	return reply{v.path("/backup-codes"), object{"backupCodes": codes}}, nil
}

func loadBackupCodes(v *visit) error {
	noted, found := backupCodesNote.read(v)
	if !found {
		return detour("/")
	}
	v.view.BackupCodes = noted.Codes
	return nil
}

func hideBackupCodes(v *visit) (reply, error) {
	noted, _ := backupCodesNote.read(v)
	backupCodesNote.erase(v)
	return v.afterStep(noted.WasDue, "/"), nil
}
