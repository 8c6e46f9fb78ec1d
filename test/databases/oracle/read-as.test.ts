import oracledb from "oracledb";
import { expect, test } from "vitest";
import { errorKind, type ReadAs, type SqlError } from "grabpool";
import { actThick, column, open, server } from "./double.js";

const { DB_TYPE_NUMBER: NUMBER } = oracledb;

/** What a column of these values gives, by `query` and by a stream alike. */
async function read(
  readAs: ReadAs,
  values: unknown[],
  type: oracledb.DbType,
  precision = 0,
  scale = 0,
) {
  const columns = [column("V", type, precision, scale)];
  server.answers.set("SELECT", { columns, rows: [...values, null].map((value) => [value]) });
  const pool = open({ readAs });
  const rows = await pool.query("SELECT v FROM t");
  const streamed = [];
  for await (const row of pool.stream("SELECT v FROM t")) streamed.push(row);
  expect(streamed).toEqual(rows);
  expect(rows.pop()).toEqual({ v: null });
  return rows.map(({ v }) => v);
}

test.each([
  ["bigint", BigInt],
  ["string", String],
] as const)("bigint: %s is for integers that may have over 10 digits", async (bigint, as) => {
  const values = ["1", "9007199254740993"];
  expect(await read({ bigint }, values, NUMBER, 19)).toEqual(values.map((it) => as(it)));
  expect(await read({ bigint }, ["1", "0.5"], NUMBER, 0, -127)).toEqual([as(1), "0.5"]);
  expect(await read({ bigint }, ["1"], NUMBER, 10)).toEqual([1]);
  expect(await read({ bigint }, ["1"], NUMBER, 126, -127)).toEqual([1]);
  const nested = { columns: [column("N", NUMBER, 19)], rows: [["1"]] };
  expect(await read({ bigint }, [nested], oracledb.DB_TYPE_CURSOR)).toEqual([[{ n: as(1) }]]);
});

test.each([
  ["DATE", "", ""],
  ["TIMESTAMP", "", ".000000"],
  ["TIMESTAMP", ".123056789", ".123056789"],
  ["TIMESTAMP_LTZ", ".123056000", ".123056"],
  ["TIMESTAMP_TZ", ".123056000", ".123056 +00:00"],
] as const)("a %s%s as a string has the session's format", async (type, stored, end) => {
  const times = [`2024-03-10T02:30:00${stored}`];
  const texts = await read({ timestamp: "string" }, times, oracledb[`DB_TYPE_${type}`]);
  expect(texts).toEqual([`2024-03-10 02:30:00${end}`]);
});

test("thick mode, which would lose digits, refuses to read timestamps as strings", async () => {
  actThick();
  await expect(open({ readAs: { timestamp: "string" } }).grab()).rejects.toThrow("thick mode");
});

test("errorKind knows the driver's own error", async () => {
  server.answers.set("INSERT", 1);
  const inserting = open().execute("INSERT INTO t VALUES (1)");
  expect(await inserting.catch(({ cause }: SqlError) => errorKind(cause))).toBe("unique");
});
