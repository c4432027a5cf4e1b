package postgresreset

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
)

// Each test commits what it likes, and none cleans up.

const total = "SELECT sum(balance) FROM accounts"

func want(t *testing.T, db *pgxpool.Pool, want int, query string, args ...any) {
	t.Helper()
	var got int
	if err := db.QueryRow(t.Context(), query, args...).Scan(&got); err != nil || got != want {
		t.Fatalf("%s gave %d (%v), want %d", query, got, err, want)
	}
}

func TestOpenAccount(t *testing.T) {
	db := seeded(t)
	want(t, db, 1001, "INSERT INTO accounts (balance) VALUES ($1) RETURNING id", 5) // even the sequence has gone back
	want(t, db, 100_005, total)
}

func TestDropTable(t *testing.T) {
	db := seeded(t)
	want(t, db, 100_000, total)
	if _, err := db.Exec(t.Context(), "DROP TABLE accounts"); err != nil {
		t.Fatal(err)
	}
	want(t, db, 0, "SELECT count(*) FROM pg_tables WHERE tablename = 'accounts'")
}

func TestThePoolNeverConnectsAgain(t *testing.T) {
	made := pool.Stat().NewConnsCount()
	for range 5 {
		db := seeded(t)
		want(t, db, 90, "UPDATE accounts SET balance = balance - 10 WHERE id = 7 RETURNING balance")
	}
	if stat := pool.Stat(); stat.NewConnsCount() != made || stat.TotalConns() != poolSize {
		t.Errorf("the pool has made %d connections since, and has %d", stat.NewConnsCount()-made, stat.TotalConns())
	}
}

func TestInParallel(t *testing.T) {
	for deposit := 1; deposit <= 3; deposit++ {
		t.Run(fmt.Sprint(deposit), func(t *testing.T) {
			t.Parallel()
			db := branched(t)
			want(t, db, 100+deposit, "UPDATE accounts SET balance = balance + $1 WHERE id = 1 RETURNING balance", deposit)
			want(t, db, 100_000+deposit, total)
		})
	}
}
