// Package web has no code, only tests that use package aoothweb as another program
// would: through its exported API, its pages and its OpenAPI file.
package web
