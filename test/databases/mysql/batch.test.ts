import { expect, test } from "vitest";
import { BatchError, type SqlValue } from "../../../lib/index.js";
import { useDatabase, usePool } from "../../support/fixtures.js";

const patiently = { timeout: 10_000, interval: 150 };
const KEY = "id INT AUTO_INCREMENT PRIMARY KEY";
const INSERT = "INSERT INTO t (a) VALUES (?)";
const count = (n: number, row: (i: number) => SqlValue[] = (i) => [i]) =>
  Array.from({ length: n }, (_, i) => row(i));
const withOdd = (value: SqlValue, at = 40, n = 60) => count(n, (i) => [i === at ? value : i]);
const MIXED: SqlValue[] = [
  ...[null, 0, -7, 1.5, 0.1 + 0.2, 1e21, -1e-7, true, false, 2n ** 63n, -(2n ** 63n), 10n ** 70n],
  ...["", " 12 ", "it's", "a\\", "\\'; DO 1; -- ", "?;\0\n", "é😀", "\ud800", '{"a":1}'],
  ...[Buffer.from("12"), Buffer.alloc(0), new Date(0), new Date(1234567890123)],
];
const mixed = (width: number) => count(75, (i) => Array(width).fill(MIXED[i % MIXED.length]));
const TYPES = "a TEXT CHARSET utf8mb4, b BLOB, c DOUBLE, d DECIMAL(30,9), e DATETIME(3), f BIGINT";

// The name, what to run first, the statement, and its rows.
const CASES: [string, string[], string, SqlValue[][]][] = [
  ["generated keys", [`(${KEY}, a INT)`], INSERT, count(60)],
  [
    "given and generated keys",
    [`(${KEY}, a INT)`],
    "INSERT INTO t VALUES (?, ?)",
    count(60, (i) => [i % 3 ? null : -i - 1, i]),
  ],
  [
    "booleans in JSON",
    [`(${KEY}, a TEXT)`],
    "INSERT INTO t (a) VALUES (JSON_ARRAY(?))",
    [[true], [false]],
  ],
  [
    "empty bytes, where MariaDB takes them for NULL",
    [`(${KEY}, a BLOB)`, "SET sql_mode = '' /*M! , sql_mode = 'EMPTY_STRING_IS_NULL' */"],
    INSERT,
    count(2, () => [Buffer.alloc(0)]),
  ],
  ["given keys", [`(${KEY}, a INT)`], "INSERT INTO t VALUES (?, ?)", count(60, (i) => [99 - i, i])],
  [
    "changing types",
    [`(${KEY}, a TEXT CHARSET utf8mb4, b BLOB)`],
    "INSERT INTO t (a, b) VALUES (?, ?)",
    mixed(2),
  ],
  [
    "changing types, not strict",
    [`(${KEY}, ${TYPES})`, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'"],
    "INSERT INTO t VALUES (NULL, ?, ?, ?, ?, ?, ?)",
    mixed(6),
  ],
  [
    "changing types in a plain insert, not strict",
    [`(${TYPES}, ${KEY})`, "SET sql_mode = ''"],
    "INSERT INTO t (a, b, c, d, e, f) VALUES (?, ?, ?, ?, ?, ?)",
    mixed(6),
  ],
  [
    "changing types in rarer columns",
    [
      `(${KEY}, a BIT(64), b ENUM('7', '12', '1'), c TIME(3), d YEAR, e FLOAT, f CHAR(9) CHARSET latin1)`,
      "SET sql_mode = ''",
    ],
    "INSERT INTO t (a, b, c, d, e, f) VALUES (?, ?, ?, ?, ?, ?)",
    mixed(6),
  ],
  [
    "values in expressions",
    [`(${KEY}, a BLOB)`],
    "INSERT IGNORE INTO t (a) VALUES (CONCAT_WS(',', ? / 3, COLLATION(?), ? = 'IT''S'))",
    mixed(3).filter(([v]) => v !== null),
  ],
  ["a duplicate", [`(${KEY}, a INT UNIQUE)`], INSERT, withOdd(3)],
  [
    "a duplicate in the first row",
    [`(${KEY}, a INT UNIQUE)`, "INSERT INTO t (a) VALUES (0)"],
    INSERT,
    count(60),
  ],
  ["a value out of range", [`(${KEY}, a TINYINT)`], INSERT, withOdd(300)],
  [
    "an error after many notes",
    [`(${KEY}, a DECIMAL(5,1))`],
    INSERT,
    count(200, (i) => [i === 150 ? "x" : "1.234"]),
  ],
  [
    "a missing parent",
    [`(${KEY}, a INT, FOREIGN KEY (a) REFERENCES t (id))`],
    "INSERT INTO t VALUES (?, ?)",
    count(60, (i) => [i + 1, i === 40 ? 50 : i || null]),
  ],
  ["a NULL", [`(${KEY}, a INT NOT NULL)`], INSERT, withOdd(null)],
  ["a NULL, not strict", [`(${KEY}, a INT NOT NULL)`, "SET sql_mode = ''"], INSERT, withOdd(null)],
  ["a Date that cannot be bound", [`(${KEY}, a TEXT)`], INSERT, withOdd(new Date(1e15))],
  ["a table with no transactions", [`(${KEY}, a TINYINT) ENGINE=MyISAM`], INSERT, withOdd(300)],
  [
    "a trigger",
    [
      `(${KEY}, a INT UNIQUE)`,
      "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET @n = COALESCE(@n, 0) + 1, NEW.id = IF(NEW.a % 2, -NEW.a, 0)",
    ],
    INSERT,
    count(60),
  ],
  [
    "IGNORE",
    [`(${KEY}, a INT UNIQUE)`],
    "INSERT IGNORE INTO t (a) VALUES (?)",
    count(60, (i) => [i % 7]),
  ],
  [
    "ON DUPLICATE KEY",
    [`(${KEY}, a INT UNIQUE, n INT DEFAULT 0)`],
    `${INSERT} ON DUPLICATE KEY UPDATE n = n + 1`,
    count(60, (i) => [i % 7]),
  ],
  [
    "updates",
    [`(${KEY}, a INT)`, "INSERT INTO t (a) VALUES (1), (2), (3)"],
    "UPDATE t SET a = a + 1 WHERE id > ? LIMIT ? -- end",
    count(9, (i) => [i % 4, 2]),
  ],
  ["no values", [`(${KEY})`], "INSERT INTO t VALUES ()", count(3, () => [])],
  ["two statements", [`(${KEY}, a INT)`], `${INSERT}; DELETE FROM t`, count(3)],
];

test.each(CASES)("a batch does what its rows do one by one: %s", async (_, setup, sql, rows) => {
  const db = await useDatabase("mysql");
  const outcome = (asBatch: boolean) =>
    usePool(db.url).use(async (c) => {
      await c.execute("DROP TABLE IF EXISTS t");
      for (const step of setup) await c.execute(step.replace(/^\(/, "CREATE TABLE t ("));
      let index = 0;
      const oneByOne = () =>
        c.transaction(async (tx) => {
          const total = { rowsChanged: 0, lastRowId: null as unknown };
          for (; index < rows.length; index++) {
            const { rowsChanged, lastRowId } = await tx.execute(sql, rows[index]);
            total.rowsChanged += rowsChanged;
            total.lastRowId = lastRowId ?? total.lastRowId;
          }
          return total;
        });
      const result = await (asBatch ? c.executeBatch(sql, rows) : oneByOne()).catch((error) => {
        const message = error.message.replace(/^the batch failed .*?: /, "");
        return { index: asBatch ? error.index : index, code: error.code, message };
      });
      return [result, await c.query("SELECT *, @n FROM t ORDER BY id")];
    });
  expect(await outcome(true)).toEqual(await outcome(false));
});

async function useTable(columns = "a INT PRIMARY KEY") {
  const db = await useDatabase("mysql");
  const pool = usePool(db.url);
  await pool.execute(`CREATE TABLE t (${columns})`);
  const stored = async () => (await pool.query("SELECT COUNT(*) AS n FROM t"))[0]!.n;
  return { db, pool, stored };
}

test.each([INSERT, "INSERT INTO t (a) VALUES (? + 0)"])(
  "no row of %s runs after a deadlock has ended the transaction",
  async (sql) => {
    const { db, pool, stored } = await useTable();
    await pool.use(async (rival) => {
      await rival.execute("BEGIN");
      // The server rolls back the transaction that has written less.
      await rival.executeBatch(INSERT, [[40], ...count(500, (i) => [1000 + i])]);
      const failure = pool.executeBatch(sql, count(100)).catch((error) => error);
      const waits = "SELECT trx_mysql_thread_id AS id FROM information_schema.INNODB_TRX";
      const waiting = async () => {
        const ids = (await db.sessions()).map(({ id }) => id);
        const all = await pool.query(`${waits} WHERE trx_state = 'LOCK WAIT'`);
        return all.filter(({ id }) => ids.includes(id as number));
      };
      await expect.poll(waiting, patiently).toHaveLength(1);
      await rival.execute(INSERT, [0]);
      expect(await failure).toBeInstanceOf(BatchError);
      expect(await failure).toMatchObject({ index: 40, code: "ER_LOCK_DEADLOCK" });
    });
    expect(await stored()).toBe(0);
  },
);

test("a timeout stops a batch, and nothing of it stays", async () => {
  const { pool, stored } = await useTable();
  await pool.use(async (rival) => {
    await rival.execute("BEGIN");
    await rival.executeBatch(INSERT, [[40], [41]]);
    await expect(pool.executeBatch(INSERT, count(100), { timeoutMs: 200 })).rejects.toMatchObject({
      code: "QUERY_TIMEOUT",
    });
  });
  await pool.executeBatch(INSERT, count(42));
  expect(await stored()).toBe(42);
});

test("each row has its own time, where the column is fine enough to tell", async () => {
  const { pool } = await useTable("a INT, at DATETIME(6) DEFAULT NOW(6) UNIQUE");
  expect((await pool.executeBatch(INSERT, count(60))).rowsChanged).toBe(60);
});

test("a batch may exceed max_allowed_packet, and a row may not", async () => {
  const { pool, stored } = await useTable("a LONGBLOB");
  const limit = Number((await pool.query("SELECT @@max_allowed_packet AS n"))[0]!.n);
  const rows = [[1], [Buffer.alloc(limit * 0.6)], [2], ["x".repeat(limit * 0.45)], [3]];
  expect((await pool.executeBatch(INSERT, rows)).rowsChanged).toBe(5);
  await expect(pool.executeBatch(INSERT, [[1], [2], [Buffer.alloc(limit)]])).rejects.toMatchObject({
    index: 2,
    code: "ER_NET_PACKET_TOO_LARGE",
  });
  expect(await stored()).toBe(5);
});

test("a long batch fails at the right row, and a later call still takes one statement", async () => {
  const { pool } = await useTable();
  const at = 7000;
  await pool.use(async (c) => {
    await expect(c.executeBatch(INSERT, withOdd(3, at, at + 9))).rejects.toMatchObject({
      index: at,
    });
    await expect(c.query("SELECT 1; SELECT 2")).rejects.toMatchObject({ errno: 1064 });
  });
});

test("a variable that a batch's trigger sets does not reach the next borrower", async () => {
  const { pool } = await useTable();
  await pool.execute("CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET @n = 1");
  await pool.executeBatch(INSERT, count(60));
  expect(await pool.use((c) => c.query("SELECT @n AS n"))).toEqual([{ n: null }]);
});

test.each([
  ["commits", "INSERT INTO t VALUES (n); COMMIT"],
  ["commits and begins again", "INSERT INTO t VALUES (n); COMMIT; START TRANSACTION"],
  ["commits before it fails", "COMMIT; INSERT INTO t VALUES (n)"],
])("a batch of a procedure that %s does not say that no row stayed", async (_, body) => {
  const { pool, stored } = await useTable();
  await pool.execute(`CREATE PROCEDURE p(n INT) BEGIN ${body}; END`);
  await expect(pool.executeBatch("CALL p(?)", [[1], [2], [1]])).rejects.toMatchObject({
    code: "TRANSACTION_ENDED",
    cause: { errno: 1062 },
  });
  expect(await stored()).toBe(2);
  await pool.executeBatch("CALL p(?)", [[3], [4]]);
  expect(await stored()).toBe(4);
});

test("a batch of a procedure that does not commit is undone as a whole", async () => {
  const { pool, stored } = await useTable();
  await pool.execute("CREATE PROCEDURE p(n INT) INSERT INTO t VALUES (n)");
  const failure = await pool.executeBatch("CALL p(?)", [[1], [2], [1]]).catch((error) => error);
  expect([failure.name, failure.index, await stored()]).toEqual(["BatchError", 2, 0]);
});

test("a batch says so when a table with no transactions keeps its first rows", async () => {
  const { pool, stored } = await useTable();
  await pool.execute("ALTER TABLE t ENGINE = MyISAM");
  await expect(pool.executeBatch(INSERT, [[1], [2], [1]])).rejects.toThrow("keeps the rows before");
  expect(await stored()).toBe(2);
});
