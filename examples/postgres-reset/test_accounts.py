"""Each test commits what it likes, and none cleans up."""

import pytest
from psycopg_pool import ConnectionPool


def ask(db: ConnectionPool, query: str) -> object:
    with db.connection() as connection:  # which commits at its end
        (answer,), = connection.execute(query).fetchall()
        return answer


@pytest.mark.parametrize("balance", [5, 6])
def test_open_account(db: ConnectionPool, balance: int) -> None:
    # Even the sequence has gone back.
    assert ask(db, f"INSERT INTO accounts (balance) VALUES ({balance}) RETURNING id") == 1001
    assert ask(db, "SELECT sum(balance) FROM accounts") == 100_000 + balance


def test_drop_table(db: ConnectionPool) -> None:
    with db.connection() as connection:
        connection.execute("DROP TABLE accounts")
    assert ask(db, "SELECT to_regclass('accounts')") is None


def test_the_pool_has_lost_no_connection(db: ConnectionPool) -> None:
    assert ask(db, "SELECT sum(balance) FROM accounts") == 100_000
    assert db.get_stats().get("connections_lost", 0) == 0
