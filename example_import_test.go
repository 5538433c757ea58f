package aooth_test

import (
	"context"
	"fmt"
	"log"

	"github.com/aooth-go/aooth"
)

// Users come in with the hashes that another system made. In your program, use the
// application's own store and Config, and pass about a thousand users at a time.
func ExampleUserService_ImportUsers() {
	ctx := context.Background()
	users, err := aooth.NewUserService(aooth.NewMemoryStore(), aooth.RecommendedConfig())
	if err != nil {
		log.Fatal(err)
	}
	oldRows := []struct {
		id, name, hash string
		banned         bool
	}{
		{id: "1", name: "alice", hash: "$6$q7VmT2xk$6p2N9d1G4lWi2deWnTaHA0rPa/1A7tUqlOr7jiMoGH/IbUgYZTLS/.6aiAusvdmrAJHZAvyOw2D1q16E3nt5L1"},
		{id: "2", name: "bob", hash: "not a hash"},
	}

	var batch []*aooth.User
	for _, row := range oldRows {
		batch = append(batch, &aooth.User{
			ID: row.id, Username: row.name,
			Password: aooth.PasswordData{Hash: row.hash, IsInitial: row.hash == ""},
			Account:  aooth.AccountData{Active: !row.banned},
		})
	}
	refused, err := users.ImportUsers(ctx, batch)
	if err != nil {
		log.Fatal(err)
	}
	for i, cause := range refused {
		if cause != nil {
			fmt.Println(batch[i].Username+":", cause)
		}
	}

	result, err := users.Login(ctx, "alice", "her old password")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.User.Username, "signs in, and keeps the ID", result.User.ID)
	// Output:
	// bob: password.hash is refused: unknown hash format
	// alice signs in, and keeps the ID 1
}
