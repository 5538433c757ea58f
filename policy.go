package aooth

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/text/unicode/norm"
)

// A Policy is one demand on new passwords. Use a built-in one, such as
// [MinLength], whose texts you may replace, or fill in the three fields.
type Policy struct {
	// Description is the line in a checklist: "At least 15 characters".
	Description string
	// Message tells the user what to change. It defaults to the Description.
	Message string
	// Check reports whether password, in NFC, passes. u is a copy of the user, or
	// nil if there is none. An error means that the policy cannot tell; the
	// password is then not set, and the call fails with [ErrUnavailable].
	Check func(ctx context.Context, password string, u *User) (bool, error) `json:"-"`

	rule     string // for a TransferablePolicy; empty if a browser cannot check it
	n, least int    // the argument of a built-in policy, and its lowest sound value
}

// A PolicyResult is the outcome of one [Policy].
type PolicyResult struct {
	Description string `json:"description"`
	Passed      bool   `json:"passed"`
}

// A PolicyCheckResult is the outcome of all the policies.
type PolicyCheckResult struct {
	Passed bool `json:"passed"`
	// Policies has one entry for each policy, in the configured order.
	Policies []PolicyResult `json:"policies"`
	// Errors has the messages of the failed ones.
	Errors []string `json:"errors"`
}

// A TransferablePolicy describes a built-in policy as data, for a checklist that
// a browser updates as the user types.
type TransferablePolicy struct {
	// Rule is "minLength", "maxLength", "minUpper", "minLower", "minDigits",
	// "minSpecial", "maxRepeated" or "notUsername". Skip one that you do not know.
	Rule string `json:"rule"`
	// N is the argument of the rule.
	N           int    `json:"n"`
	Description string `json:"description"`
	Message     string `json:"message"`
}

func (p Policy) message() string { return cmp.Or(p.Message, p.Description) }

func (p Policy) check(field string) error {
	switch {
	case p.Check == nil:
		return invalid(field, "needs a Check function")
	case p.message() == "":
		return invalid(field, "needs a Description or a Message")
	case p.n < p.least || p.n > maxPasswordBytes:
		return invalid(field, fmt.Sprintf("(%s) needs an argument between %d and %d", p.rule, p.least, maxPasswordBytes))
	}
	return nil
}

// CheckPolicies runs every policy on password, and changes nothing. u may be
// nil. A failed policy is in the result, not an error.
func (s *UserService) CheckPolicies(ctx context.Context, password string, u *User) (PolicyCheckResult, error) {
	if err := cmp.Or(checkPasswordSize("password", password), checkContext(ctx)); err != nil {
		return PolicyCheckResult{}, err
	}
	password = norm.NFC.String(password)
	result := PolicyCheckResult{Passed: true, Policies: []PolicyResult{}, Errors: []string{}}
	for _, p := range s.policies {
		passed, err := p.Check(ctx, password, u.Clone())
		if err != nil {
			return PolicyCheckResult{}, classify(err)
		}
		result.Policies = append(result.Policies, PolicyResult{cmp.Or(p.Description, p.Message), passed})
		if !passed {
			result.Passed, result.Errors = false, append(result.Errors, p.message())
		}
	}
	return result, nil
}

// TransferablePolicies returns the policies that a browser can check, in the
// configured order. It leaves out [Blocklist] and custom ones.
func (s *UserService) TransferablePolicies() []TransferablePolicy {
	list := []TransferablePolicy{}
	for _, p := range s.policies {
		if p.rule != "" {
			list = append(list, TransferablePolicy{p.rule, p.n, p.Description, p.message()})
		}
	}
	return list
}
