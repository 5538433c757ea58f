// Package proof has no code. Its tests hold the service against an independent
// model and against properties of whole flows, check its histories for
// linearizability and inject faults, with libraries that the root package's tests
// must not import.
package proof
