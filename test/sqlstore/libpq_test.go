package sqlstore_test

import (
	"context"
	"strings"
	"testing"

	"github.com/lib/pq"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/testsupport/testdb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
	"github.com/aooth-go/aooth/sqlstore"
	"github.com/aooth-go/aooth/storetest"
)

func throughLibPQ(t *testing.T) testdb.Place {
	p := testdb.New(t, sqlstore.Postgres)
	p.Driver = "postgres"
	return p
}

func TestContractOnLibPQ(t *testing.T) {
	for _, setting := range []string{"binary_parameters=no", "binary_parameters=yes"} {
		t.Run(setting, func(t *testing.T) {
			storetest.Run(t, func(t *testing.T) aooth.Store { return throughLibPQ(t).With(setting).Store(t) })
		})
	}
}

// lib/pq gives the SQLSTATE only through a method, and pgx in its text too.
func TestLibPQsErrorsAreToldApart(t *testing.T) {
	p := throughLibPQ(t)
	e := kit.New(t, p.Store(t))
	e.Add("bob")
	refused := kit.Must(e.ImportUsers(e.Ctx, invited("alice", "bob", "carol")))
	require.Equal(t, []aooth.ErrorType{kit.OK, aooth.ErrAlreadyExists, kit.OK}, outcomes(refused))

	raised := []string{"deadlock_detected", "read_only_sql_transaction", "check_violation"}
	e = e.Over(p.On(p.Open(t), sqlstore.OnChange(func(ctx context.Context, tx sqlstore.Tx, _, _ *aooth.User) error {
		next := raised[0]
		raised = raised[1:]
		return kit.Err(tx.ExecContext(ctx, "DO 'BEGIN RAISE "+next+"; END'"))
	})))
	kit.Invalid(t, "user", kit.Err(e.CreateUser(e.Ctx, "dave", kit.Password)))
	require.Empty(t, raised)
}

func TestAdviceOnPoolersNamesLibPQsSetting(t *testing.T) {
	for _, refusal := range []*pq.Error{
		{Code: "26000", Message: "unnamed prepared statement does not exist"},
		{Code: "08P01", Message: `bind message supplies 8 parameters, but prepared statement "" requires 1`},
	} {
		p := throughLibPQ(t)
		e := kit.New(t, p.Migrated(t, p.Spy(t, func(statement string) error {
			if strings.HasPrefix(statement, "INSERT INTO "+p.Prefix+"users") {
				return refusal
			}
			return nil
		})))
		require.ErrorContains(t, kit.Fails(t, aooth.ErrUnavailable, kit.Err(e.CreateUser(e.Ctx, "alice", kit.Password))), "binary_parameters=yes")
	}
}
