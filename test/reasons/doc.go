// Package reasons has no code. Its tests drive the service into every refusal that an end
// user can meet, and hold the codes, their texts and the page on errors to the result.
package reasons
