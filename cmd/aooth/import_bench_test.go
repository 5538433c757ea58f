package main

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkImportTableMemory is BenchmarkImportMemory for a table that is no CSV.
func BenchmarkImportTableMemory(b *testing.B) {
	flags := benchFormats["csv"].flags
	for name, command := range map[string]func(b *testing.B, users int) []string{
		"json-rows": benchFormat{head: "[", between: ",\n", foot: "]", row: `{"id":%q,"email":%q,"hash":%q,"seen":"2025-01-02 03:04:05"}`, flags: flags}.command,
		"sqlite": func(b *testing.B, users int) []string {
			path, db := sqliteFile(b, inWALMode+fmt.Sprintf(`CREATE TABLE users AS
				WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
				SELECT hex(randomblob(16)) AS id, hex(randomblob(8)) || '@example.org' AS email, 'HASH' AS hash, '2025-01-02 03:04:05' AS seen FROM n`, users))
			require.NoError(b, db.Close())
			return append([]string{"import", path, "--table", "users"}, flags...)
		},
	} {
		b.Run(name, func(b *testing.B) {
			var small, large float64
			for b.Loop() {
				small, large = peakMiB(b, command(b, 100_000)), peakMiB(b, command(b, 1_000_000))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(large/small, "ratio")
			b.ReportMetric(small, "base-MiB")
		})
	}
}
