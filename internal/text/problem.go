package text

// A Problem is what is wrong with something that a person typed. Its message continues a
// sentence that starts with the name of the field. Its Code and Params are for translations.
type Problem struct {
	Code, Message string
	Params        map[string]any
}

func (p Problem) Error() string { return p.Message }

// The codes of problems. They are part of the codes that the service gives out.
const (
	Empty              = "EMPTY"
	TooLong            = "TOO_LONG"
	NotUTF8            = "NOT_UTF8"
	ControlCharacter   = "CONTROL_CHARACTER"
	InvisibleCharacter = "INVISIBLE_CHARACTER"
	UnknownCharacter   = "UNKNOWN_CHARACTER"
	Malformed          = "MALFORMED"
	Reserved           = "RESERVED"
	Confusable         = "CONFUSABLE"
	BadDomain          = "BAD_DOMAIN"
)
