import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sql } from "grabpool";
import { onEveryDatabase } from "./suite.js";

const NASTY = [
  ..."'\"`\\?$;[]%_ .,()é漢",
  "--",
  "/*",
  "*/",
  "$1",
  "??",
  "$$",
  "#",
  "\n",
  "a",
  " OR 1=1",
];
const nasty = fc.array(fc.constantFrom(...NASTY), { maxLength: 8 }).map((bits) => bits.join(""));
const seeded = { seed: 12, numRuns: 40 };

onEveryDatabase((suite) => {
  async function people() {
    const table = sql.id(await suite.table("id INTEGER PRIMARY KEY, name VARCHAR(60)"));
    const pool = suite.pool({ max: 1 });
    const rows = [1, 2, 3, 4].map((id) => ({ id, name: id < 4 ? `n${id}` : null }));
    await pool.execute(sql`INSERT INTO ${table} ${sql.values(rows)}`);
    const idsWhere = async (condition) =>
      (await pool.query(sql`SELECT id FROM ${table} WHERE ${condition} ORDER BY id`)).map(
        ({ id }) => id,
      );
    return { pool, table, idsWhere };
  }

  test("any text stays a value, through every helper", async () => {
    const { pool, table, idsWhere } = await people();
    const property = fc.asyncProperty(nasty, nasty, async (a, b) => {
      const [first, second] = [`<${a}>`, `{${b}}`];
      await pool.execute(sql`INSERT INTO ${table} ${sql.values({ id: 9, name: first })}`);
      expect(await idsWhere(sql`name = ${first}`)).toEqual([9]);
      await pool.execute(
        sql`UPDATE ${table} ${sql.set({ name: second })} WHERE name ${sql.in([first, a])}`,
      );
      const row = await pool.queryOne(
        sql`SELECT name FROM ${table} WHERE name IN (${sql.join([b, second])})`,
      );
      expect(row).toEqual({ name: second });
      const { rowsChanged } = await pool.execute(
        sql`DELETE FROM ${table} WHERE name ${sql.notIn(["n1", "n2", "n3", b])}`,
      );
      expect(rowsChanged).toBe(1);
    });
    await fc.assert(property, seeded);
  });

  test("any text stays a name", async () => {
    const { pool, table } = await people();
    const property = fc.asyncProperty(nasty, async (text) => {
      const name = `Aa${suite.type === "oracle" ? text.replaceAll('"', "") : text}z`;
      const query = sql`SELECT id AS ${sql.id(name)} FROM ${table} WHERE id = ${2}`;
      expect(await pool.query(query)).toEqual([{ [name]: 2 }]);
      // SQLite would read an unknown name in double quotes as a string.
      await expect(pool.query(sql`SELECT ${sql.id(name)} FROM ${table}`)).rejects.toThrow(
        /column|identifier/i,
      );
    });
    await fc.assert(property, seeded);
  });

  test("lists are right at every length, and when empty", async () => {
    const { idsWhere } = await people();
    for (const length of [0, 1, 2, 3, 5, 513]) {
      const list = Array.from({ length }, (_, i) => i + 2);
      const all = [1, 2, 3, 4];
      expect(await idsWhere(sql`id ${sql.in(list)}`)).toEqual(
        all.filter((id) => list.includes(id)),
      );
      expect(await idsWhere(sql`id ${sql.notIn(new Set(list))}`)).toEqual(
        all.filter((id) => !list.includes(id)),
      );
    }
    expect(await idsWhere(sql`name ${sql.notIn([])}`)).toEqual([1, 2, 3, 4]);
    expect(await idsWhere(sql`NOT (name ${sql.in([])})`)).toEqual([1, 2, 3, 4]);
  });

  test("templates nest, and every call takes one", async () => {
    const { pool, table, idsWhere } = await people();
    const conditions = [sql`id > ${1}`, sql`(${sql.join([sql`id = ${2}`, sql`id = ${4}`], "OR")})`];
    expect(await idsWhere(sql.join(conditions, " AND "))).toEqual([2, 4]);
    await pool.executeBatch(sql`INSERT INTO ${table} VALUES (?, ?)`, [
      [5, "e"],
      [6, "f"],
    ]);
    await pool.transaction(async (tx) => {
      const changes = sql.set({ name: sql`UPPER(name)` });
      await tx.execute(sql`UPDATE ${table} SET ${changes} WHERE id = ${5}`, { timeoutMs: 9000 });
      const rows = await tx.executeQuery(
        sql`SELECT name FROM ${table} WHERE id > ${4} ${sql.raw("ORDER BY id")}`,
      );
      const names: unknown[] = [];
      for await (const { name } of rows) names.push(name);
      expect(names).toEqual(["E", "f"]);
    });
  });

  test.runIf(suite.type !== "oracle")(
    "sql.set fits an upsert, and shows as it is sent",
    async () => {
      const table = sql.id(await suite.table("id INTEGER PRIMARY KEY, n INTEGER"));
      const pool = suite.pool();
      const onConflict = suite.type === "mysql" ? sql`DUPLICATE KEY` : sql`CONFLICT (id) DO`;
      const upsert = sql`INSERT INTO ${table} VALUES (1, 1) ON ${onConflict} UPDATE ${sql.set({ n: 2 })}`;
      await pool.execute(upsert);
      await pool.execute(upsert);
      expect(await pool.query(sql`SELECT n FROM ${table}`)).toEqual([{ n: 2 }]);
      expect(inspect(sql`UPDATE t ${sql.set({ n: 2 })}`)).toBe('sql`UPDATE t SET "n" = ?`');
    },
  );

  test("what cannot be right is refused before a connection is opened, with the way out", async () => {
    const pool = suite.pool();
    const many = Array.from({ length: 70_000 }, (_, id) => ({ id }));
    const refusals: [() => unknown, RegExp][] = [
      [() => sql.values([{ a: 1 }, { b: 1 }]), /rows 0 and 1.*"a".*same keys/],
      [() => sql.values([{ a: 1 }, { a: 1, b: 1 }]), /"b".*same keys/],
      [() => sql.values([]), /no rows/],
      [() => sql.values([[1]]), /must be an object/],
      [() => sql.set({ a: undefined }), /"a" is undefined.*null/],
      [() => sql.set({}), /at least one key/],
      [() => sql.in("abc"), /array/],
      [() => sql.id(""), /not empty/],
      [() => sql.json(undefined), /undefined/],
      [() => sql.json([NaN]), /NaN/],
      [() => sql.join([1], "; DROP TABLE t; "), /as a template/],
      [() => sql("SELECT 1" as never), /backticks/],
      [() => pool.query(sql`SELECT ${undefined as never}`), /undefined.*null/],
      [() => pool.query(sql`SELECT 1 WHERE 1 ${sql.in([[1]])}`), /an array/],
      [() => pool.query(sql`SELECT ${{ parts: ["1"] } as never}`), /an object/],
      [() => pool.query(sql`SELECT '%${"a"}%'`), /inside quotes/],
      [() => pool.query(sql`SELECT 1 -- ${sql.id("a\n, 2")}`), /inside quotes or a comment/],
      [() => pool.query(sql`SELECT ${1}`, [2]), /its own values/],
      [
        () => pool.query(sql`SELECT ${1}, ${sql.raw(suite.type === "postgresql" ? "$1" : "?")}`),
        /write each value as/,
      ],
      [() => pool.executeBatch(sql`SELECT ${1}`, [[]]), /from its rows/],
      [() => pool.execute(sql`INSERT INTO t ${sql.values(many)}`), /70000 values.*executeBatch/],
    ];
    for (const [call, message] of refusals)
      await expect((async () => call())()).rejects.toThrow(message);
    expect(pool.stats().grabs).toBe(0);
  });

  test("JSON goes into a JSON function as itself, and anywhere else as its text", async () => {
    const value = sql.json({ y: 1 });
    const built = {
      mysql: sql`CONCAT(JSON_SET('{}', '$.x', ${value}, '$.s', LOWER(${value})))`,
      sqlite: sql`json_set('{}', '$.x', ${value}, '$.s', lower(${value}))`,
      postgresql: sql`(jsonb_set('{}', '{x}', ${value}) || jsonb_build_object('s', lower(${value})))::text`,
      oracle: sql`JSON_OBJECT('x' VALUE ${value} FORMAT JSON, 's' VALUE LOWER(${value}))`,
    }[suite.type];
    const { pool, table } = await people();
    const row = await pool.queryOne(sql`SELECT ${built} AS v FROM ${table} WHERE id = 1`);
    expect(JSON.parse(Object.values(row)[0] as string)).toEqual({ x: { y: 1 }, s: '{"y":1}' });
  });

  test("JSON keeps long integers", async () => {
    const { pool, table } = await people();
    const json = sql.json({ id: 7088992364139642881n, list: [] });
    await pool.execute(sql`UPDATE ${table} SET name = ${json} WHERE id = 1`);
    expect(await pool.queryOne(sql`SELECT name FROM ${table} WHERE id = 1`)).toEqual({
      name: '{"id":7088992364139642881,"list":[]}',
    });
  });
});
