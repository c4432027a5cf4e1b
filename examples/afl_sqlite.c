/*
 * A target for AFL++ with a costly start: it fills an SQLite database in
 * memory, and then runs each input against it as SQL. docs/afl.md is the guide.
 *
 *     afl-cc -O2 -o afl_sqlite afl_sqlite.c -lsqlite3
 *     afl-fuzz -i seeds -o findings -- ./afl_sqlite MEBIBYTES
 *
 * With -DPLANT_BUG, the SQL function letter() lacks a check, for AFL++ to find.
 */
#include <err.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

__AFL_FUZZ_INIT();

enum { ROWS_PER_MIB = 64, ROW_BYTES = 16000, MOST_STEPS = 1000, MOST_BYTES = 1 << 16 };

static volatile long seen[SQLITE_NULL + 1], errors, refusals;

/* letter(text, n) gives the code of the nth byte. */
static void letter(sqlite3_context *context, int count, sqlite3_value **values)
{
	const unsigned char *text = sqlite3_value_text(values[0]);
	sqlite3_int64 n = sqlite3_value_int64(values[1]);

#ifndef PLANT_BUG
	if (!text)
		return;
#endif
	if (n >= 0 && n <= sqlite3_value_bytes(values[0]))
		sqlite3_result_int(context, text[n]);
}

static int interrupt(void *unused)
{
	return 1;
}

static sqlite3 *start_up(int mebibytes)
{
	sqlite3 *db;
	char *fill = sqlite3_mprintf("CREATE TABLE t(id INTEGER PRIMARY KEY, name TEXT, body BLOB);"
				     "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)"
				     "INSERT INTO t SELECT i, 'row ' || i, zeroblob(%d) FROM n;"
				     "UPDATE t SET name = NULL WHERE id = 3",
				     mebibytes * ROWS_PER_MIB, ROW_BYTES);

	if (sqlite3_open(":memory:", &db) || sqlite3_exec(db, fill, NULL, NULL, NULL))
		errx(1, "cannot fill the database: %s", sqlite3_errmsg(db));
	sqlite3_free(fill);
	sqlite3_create_function(db, "letter", 2, SQLITE_UTF8, NULL, letter, NULL, NULL);

	/* No input may make a file, or take longer because the table is larger. */
	sqlite3_limit(db, SQLITE_LIMIT_ATTACHED, 0);
	sqlite3_limit(db, SQLITE_LIMIT_LENGTH, MOST_BYTES);
	sqlite3_progress_handler(db, MOST_STEPS, interrupt, NULL);
	return db;
}

/* The system's SQLite is not instrumented, so these branches are what guides the fuzzer. */
static void run(sqlite3 *db, const char *sql, int size)
{
	sqlite3_stmt *statement;

	if (sqlite3_prepare_v2(db, sql, size, &statement, NULL) || !statement) {
		refusals++;
		return;
	}
	while (sqlite3_step(statement) == SQLITE_ROW)
		for (int i = 0; i < sqlite3_column_count(statement); i++)
			seen[sqlite3_column_type(statement, i)]++;
	if (sqlite3_finalize(statement))
		errors++;
}

int main(int argc, char **argv)
{
	if (argc != 2 || atoi(argv[1]) < 1)
		errx(2, "usage: afl_sqlite MEBIBYTES < INPUT");
	sqlite3 *db = start_up(atoi(argv[1]));

	/* The fork server starts here, so each input gets its own copy of the database. */
	__AFL_INIT();
	const char *sql = (const char *)__AFL_FUZZ_TESTCASE_BUF;
	run(db, sql, __AFL_FUZZ_TESTCASE_LEN);
	_exit(0);
}
