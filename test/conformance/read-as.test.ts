import { Kysely, sql as raw } from "kysely";
import { expect, test } from "vitest";
import type { ReadAs, Row, SqlPool } from "grabpool";
import { kyselyDialect } from "grabpool/kysely";
import { onEveryDatabase } from "./suite.js";

const STRINGS: ReadAs = { timestamp: "string", bigint: "string" };
// In an hour that Los Angeles skips, and all in one millisecond.
const micro = (n: number) => `2024-03-10 02:30:00.12300${n}`;

async function all<T>(rows: AsyncIterable<T>) {
  const list = [];
  for await (const row of rows) list.push(row);
  return list;
}

onEveryDatabase((db) => {
  const kyselyOn = (pool: SqlPool) => new Kysely({ dialect: kyselyDialect(pool) });

  /** The rows, which each way of reading must give alike. */
  async function read(readAs: ReadAs, select: string) {
    const pool = db.pool({ readAs, max: 1 });
    const rows = await pool.query(select);
    const bound = select.replace("1 = 1", "1 = ?");
    const values = bound === select ? [] : [1];
    // On a pool of one, these share its connection.
    const others = await Promise.all([1, 2, 3].map(() => pool.query(bound, values)));
    others.push(await all(pool.stream(bound, values)));
    others.push(await pool.use(async (it) => all(await it.executeQuery(select))));
    others.push(await pool.transaction((tx) => tx.query(bound, values)));
    if (db.type !== "oracle")
      others.push((await raw.raw<Row>(select).execute(kyselyOn(pool))).rows);
    for (const other of others) expect(other).toEqual(rows);
    return rows;
  }

  async function events(rows: [id: number | bigint, at: string | null][]) {
    const table = await db.table(`id ${db.types.bigint}, at ${db.types.timestamp}`);
    await db.pool().executeBatch(`INSERT INTO ${table} VALUES (?, ?)`, rows);
    return table;
  }

  test.each([
    ["auto", (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : value)],
    ["bigint", BigInt],
    ["string", String],
  ] as const)("bigint: %s decides the type of every row, and of a count", async (bigint, as) => {
    const ids = [
      -(2n ** 63n),
      -1n,
      0n,
      2n ** 53n,
      2n ** 53n + 1n,
      10n ** 18n + 100n,
      2n ** 63n - 1n,
    ];
    const table = await events(ids.map((id) => [id, null]));
    const select = `SELECT id, NULLIF(id, id) AS n, at FROM ${table} WHERE 1 = 1 ORDER BY id`;
    expect(await read({ bigint }, select)).toEqual(
      ids.map((id) => ({ id: as(id), n: null, at: null })),
    );
    const counted = await db
      .pool({ readAs: { bigint } })
      .query(`SELECT COUNT(*) AS n FROM ${table}`);
    expect(counted).toEqual([{ n: as(7n) }]);
  });

  test("a timestamp as a string keeps its microseconds, and pages repeat no row", async () => {
    // No two of these ids differ as doubles.
    const rows = [1, 1, 1, 2, 3].map((n, i): [bigint, string] => [2n ** 60n + BigInt(i), micro(n)]);
    const table = await events(rows);
    const expected = rows.map(([id, at]) => ({ id: String(id), at }));
    expect(await read(STRINGS, `SELECT * FROM ${table} WHERE 1 = 1 ORDER BY id`)).toEqual(expected);

    const pool = db.pool({ readAs: STRINGS });
    // Oracle compares no rows by order.
    const after = db.type === "oracle" ? "at >= ? AND id > ?" : "(at, id) > (?, ?)";
    for (const [i, { at, id }] of expected.entries()) {
      const rest = await pool.query(`SELECT * FROM ${table} WHERE ${after} ORDER BY at, id`, [
        at,
        // MySQL would compare a string with an integer as doubles.
        db.type === "mysql" ? BigInt(id) : id,
      ]);
      expect(rest).toEqual(expected.slice(i + 1));
    }
  });

  test("a cursor's getters give the same, whatever the rows are read as", async () => {
    const table = await events([[1_700_000_000, micro(1)]]);
    const get = (readAs: ReadAs) =>
      db.pool({ readAs }).use(async (connection) => {
        await using it = await connection.executeQuery(`SELECT id, at FROM ${table}`);
        await it.next();
        const integer = [it.getInt(1), it.getLLong(1), it.getDouble(1), it.getString(1)];
        return [...integer, it.getTimestamp(1), it.getDateTime(2), it.getString(2)];
      });
    const usual = await get({});
    expect(usual[5]).toMatchObject({ hour: 2, microsecond: 123_001 });
    expect(await get(STRINGS)).toEqual(usual);
    expect(await get({ bigint: "bigint" })).toEqual(usual);
  });

  test("lastRowId and rowsChanged stay as they are", async () => {
    const table = await db.table(`id ${db.types.serial}, n INTEGER`);
    const result = await db
      .pool({ readAs: STRINGS })
      .execute(`INSERT INTO ${table} (n) VALUES (1)`);
    expect(result).toEqual({ rowsChanged: 1, lastRowId: db.rowIds ? 1 : null });
  });

  test.each([
    [{ timestamp: "text" }, 'readAs.timestamp must be one of "date", "string", not "text"'],
    [{ bigint: true }, "readAs.bigint must be one of"],
    [{ date: "string" }, 'unknown option "readAs.date"'],
    ["string", "readAs must be an object"],
  ])("readAs: %j is refused", (readAs, message) => {
    expect(() => db.pool({ readAs: readAs as never })).toThrow(message);
  });

  if (db.type === "postgresql" || db.type === "sqlite") {
    test("RETURNING is read likewise", async () => {
      const table = await db.table(`id ${db.types.bigint}, at ${db.types.timestamp}`);
      const insert = `INSERT INTO ${table} VALUES (?, ?) RETURNING *`;
      const rows = await db.pool({ readAs: STRINGS }).query(insert, [1, micro(1)]);
      expect(rows).toEqual([{ id: "1", at: micro(1) }]);
    });
  }

  if (db.type === "mysql") {
    test("each kind of column is read as the server prints it, and an INT stays a number", async () => {
      const table = await db.table(
        "a DATETIME, b DATETIME(3), c TIMESTAMP(6) NULL, u BIGINT UNSIGNED ZEROFILL, n INT",
      );
      const row = {
        a: "0050-01-01 00:00:00",
        b: "2024-01-01 00:00:00.000",
        c: micro(1),
        u: "9007199254740993",
        n: 1,
      };
      await db.pool().execute(`INSERT INTO ${table} VALUES (?, ?, ?, ?, ?)`, Object.values(row));
      expect(await read(STRINGS, `SELECT * FROM ${table} WHERE 1 = 1`)).toEqual([row]);
    });

    test("a procedure's results and OUT parameters are read likewise", async () => {
      const table = await events([[1, micro(1)]]);
      const pool = db.pool({ readAs: STRINGS });
      await pool.execute(`CREATE PROCEDURE p_${table} (OUT o_id BIGINT, OUT o_at DATETIME(6))
        BEGIN SELECT * FROM ${table}; SELECT id, at INTO o_id, o_at FROM ${table}; END`);
      expect(await pool.queryResults(`CALL p_${table}(?, ?)`, [null, null])).toEqual([
        [{ id: "1", at: micro(1) }],
        [{ o_id: "1", o_at: micro(1) }],
      ]);
    });
  }

  if (db.type === "postgresql") {
    test("arrays and far times are read likewise, and bind back in another zone", async () => {
      const times = [`${micro(1)}+00`, "0044-03-15 12:00:00.000001+00 BC", "infinity"];
      const table = await db.table("at timestamptz, ats timestamptz[], ids int8[], n int4");
      const rows = times.map((at, n) => ({ at, ats: [at, null], ids: [["1"], [null]], n }));
      await db
        .pool()
        .executeBatch(`INSERT INTO ${table} VALUES (?, ?, ?, ?)`, rows.map(Object.values));
      expect(await read(STRINGS, `SELECT * FROM ${table} WHERE 1 = 1 ORDER BY n`)).toEqual(rows);

      const pool = db.pool({
        readAs: STRINGS,
        setup: (it) => it.execute("SET TIME ZONE 'Asia/Tokyo'"),
      });
      for (const { at, ats, n } of rows) {
        const found = await pool.query(`SELECT n FROM ${table} WHERE at = ? AND ats = ?`, [
          at,
          ats,
        ]);
        expect(found).toEqual([{ n }]);
      }
      await using connection = await pool.grab();
      const result = await connection.executeQuery(`SELECT at FROM ${table} WHERE n = 1`);
      await result.next();
      expect(result.getDateTime(1).year).toBe(-43);
    });
  }

  if (db.type === "sqlite") {
    test("a time is read as it is stored, and only a boolean's integers stay numbers", async () => {
      const table = await db.table("at DATETIME, n INTEGER, flag BOOLEAN, r REAL");
      const times = [1_700_000_000, 1_700_000_000_000, "2024-03-10T02:30:00.000Z", 2460379.5];
      const pool = db.pool();
      await pool.executeBatch(
        `INSERT INTO ${table} VALUES (?, 1, 0, 2)`,
        times.map((at) => [at]),
      );
      const rows = await read(STRINGS, `SELECT * FROM ${table} WHERE 1 = 1`);
      const texts = ["1700000000", "1700000000000", ...times.slice(2)];
      expect(rows).toEqual(texts.map((at) => ({ at, n: "1", flag: 0, r: 2 })));
      for (const at of texts) {
        expect(
          await pool.query(`SELECT n FROM ${table} WHERE (at, n) = (?, ?)`, [at, "1"]),
        ).toHaveLength(1);
      }
    });

    test("Kysely still tells which columns may be NULL", async () => {
      await db.table("a TEXT, b TEXT NOT NULL");
      const [table] = await kyselyOn(db.pool({ readAs: STRINGS })).introspection.getTables();
      expect(table!.columns.map(({ isNullable }) => isNullable)).toEqual([true, false]);
    });
  }
});
