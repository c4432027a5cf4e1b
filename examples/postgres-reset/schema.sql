CREATE TABLE accounts (
    id      serial PRIMARY KEY,
    balance integer NOT NULL CHECK (balance >= 0)
);
INSERT INTO accounts (balance) SELECT 100 FROM generate_series(1, 1000);
VACUUM ANALYZE;
