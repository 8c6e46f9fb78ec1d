// @module-tag long
import { inspect } from "node:util";
import { expect, test } from "vitest";
import type { Connection, SqlValue } from "grabpool";
import { useDatabase, usePool } from "../../../support/fixtures.js";
import { seeded } from "../../../support/random.js";
import { COLUMN_TYPES, inlined, LONG_VALUES, READS, VALUES, WRITES } from "./cases.js";

// For a longer search: BINDING_SEED=7 BINDING_STEPS=500 npx vitest run literal-judge
const SEED = Number(process.env.BINDING_SEED ?? 1);
/** For each column type. */
const STEPS = Number(process.env.BINDING_STEPS ?? 100);
/** A server may refuse to compare a column with a literal that is no value of it, and yet bind one. */
const ILL_MATCHED = [1267, 1292, 1525];
const STORED = "SELECT v, HEX(v) AS bytes FROM t ORDER BY id";

async function byCursor(connection: Connection, sql: string, values: SqlValue[]) {
  const rows = [];
  for await (const row of await connection.executeQuery(sql, values)) rows.push(row);
  return rows;
}

/** What `work` gives and stores, undone afterwards. Which error a server picks is its own affair. */
async function outcomeOf(connection: Connection, work: () => Promise<unknown>, writes: boolean) {
  if (!writes) return work().catch(refused);
  await connection.execute("BEGIN");
  const outcome = await work().then(async (it) => [it, await connection.query(STORED)], refused);
  await connection.execute("ROLLBACK");
  return outcome;
}

function refused(error: Error & { errno?: number }) {
  if (error.errno === undefined) throw error;
  return ILL_MATCHED.includes(error.errno) ? "ill-matched" : "refused";
}

/** A query with no values gives six digits of a FLOAT. */
function isSame(bound: unknown, literal: unknown, type: string): boolean {
  const exactly = (_: string, v: unknown) => {
    if (typeof v === "number") return { number: type === "FLOAT" ? v.toPrecision(6) : String(v) };
    return typeof v === "bigint" ? { bigint: String(v) } : v;
  };
  return JSON.stringify(bound, exactly) === JSON.stringify(literal, exactly);
}

/** The manual's two exceptions: MySQL 8 converts these to a column's new type only as literals. */
function needsNewStatement(type: string, sql: string, values: SqlValue[]): boolean {
  const convertsLiteral =
    /^(YEAR|DATE|TIME|JSON)/.test(type) && !/^(INSERT|UPDATE t SET v = \?)/.test(sql);
  if (convertsLiteral) return values.some((value) => typeof value !== "string");
  return !/CHAR|TEXT|BINARY|BLOB/.test(type) && values.some(Buffer.isBuffer);
}

test.each(["the default", "''"])(
  "a bound value means what its literal means, with %s as sql_mode",
  { timeout: STEPS * 2000 },
  async (mode) => {
    const random = seeded(SEED, mode);
    const pick = <T>(list: T[]) => list[random(list.length)]!;
    const anyValue = () => pick(random(50) === 0 ? LONG_VALUES : pick(VALUES));
    const pool = usePool((await useDatabase("mysql")).url);
    await using subject = await pool.grab();
    await using judge = await pool.grab();
    for (const it of mode === "''" ? [subject, judge] : []) await it.execute("SET sql_mode = ''");

    const differences = [];
    let succeeded = 0;
    // The subject's statements outlive each table, as they do when another session alters it.
    for (const type of COLUMN_TYPES.toSorted(() => random(3) - 1)) {
      await judge.execute("DROP TABLE IF EXISTS t");
      await judge.execute(`CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v ${type})`);
      const stored: SqlValue[] = [null];
      await judge.execute("INSERT INTO t (v) VALUES (NULL)");
      for (const value of VALUES.map(pick)) {
        const insert = judge.execute(inlined("INSERT INTO t (v) VALUES (?)", [value]));
        if (typeof (await insert.catch(refused)) !== "string") stored.push(value);
      }

      for (let step = 0; step < STEPS; step++) {
        const writes = random(3) === 0;
        const shape = pick(writes ? WRITES : READS);
        const row = () => shape.match(/\?/g)!.map(() => (random(2) ? pick(stored) : anyValue()));
        const way = pick(writes ? ["execute", "execute", "batch"] : ["query", "cursor"]);
        const rows = way === "batch" ? [row(), row()] : [row()];
        const sql = needsNewStatement(type, shape, rows.flat()) ? `${shape} /* ${type} */` : shape;
        const run = async (on: Connection, text: string, values: SqlValue[]) => {
          if (writes) return (await on.execute(text, values)).rowsChanged;
          return way === "cursor" ? byCursor(on, text, values) : on.query(text, values);
        };
        const asBound = async () =>
          way === "batch"
            ? (await subject.executeBatch(sql, rows)).rowsChanged
            : run(subject, sql, rows[0]!);
        const asLiterals = async () => {
          const first = await run(judge, inlined(sql, rows[0]!), []);
          return rows[1] ? +first + +(await run(judge, inlined(sql, rows[1]), [])) : first;
        };
        const bound = await outcomeOf(subject, asBound, writes);
        const literal = await outcomeOf(judge, asLiterals, writes);
        if (typeof literal !== "string") succeeded++;
        else if (typeof bound === "string") continue;
        else if (literal === "ill-matched" && !sql.match(/^(INSERT|UPDATE)/)) continue;
        if (!isSame(bound, literal, type))
          differences.push({ type, sql, way, rows, bound, literal });
      }
    }
    const shown = { depth: 6, maxStringLength: 50, breakLength: Infinity, compact: true };
    expect(differences.slice(0, 5).map((it) => inspect(it, shown))).toEqual([]);
    expect(succeeded).toBeGreaterThan((COLUMN_TYPES.length * STEPS) / 2);
  },
);
