// Package schema has the error by which the SQL store tells the command that its
// tables are missing, without either exporting it.
package schema

import "fmt"

// A BehindError says that the tables need a migration. Version is 0 if there are none.
type BehindError struct {
	Prefix        string
	Version, Want int
}

func (e BehindError) Error() string {
	return fmt.Sprintf("sqlstore: the %s tables are at schema version %d, not %d: call Migrate first", e.Prefix, e.Version, e.Want)
}
