import oracledb from "oracledb";
import { afterEach, describe, expect, test, vi } from "vitest";
import type { SqlValue } from "grabpool";
import { actThick, column, open, server } from "./double.js";

const { DB_TYPE_NUMBER: NUMBER, DB_TYPE_TIMESTAMP: TIMESTAMP } = oracledb;

afterEach(() => void vi.unstubAllEnvs());

/** What a column of these values gives, by `query` and by a cursor alike. */
async function read(values: unknown[], type: oracledb.DbType, precision = 0, scale = 0) {
  const columns = [column("V", type, precision, scale)];
  server.answers.set("SELECT", { columns, rows: [...values, null].map((value) => [value]) });
  await using connection = await open().grab();
  const rows = await connection.query("SELECT v FROM t");
  const streamed = [];
  for await (const row of await connection.executeQuery("SELECT v FROM t")) streamed.push(row);
  expect(streamed).toEqual(rows);
  expect(rows.pop()).toEqual({ v: null });
  expect(server.session).toMatchObject({ openCursors: 0, openLobs: 0 });
  return rows.map(({ v }) => v);
}

async function bind(value: SqlValue) {
  await open().execute("INSERT INTO t VALUES (?)", [value]);
  const { type, values } = server.session.binds[0]!;
  return [type.columnTypeName, values[0]];
}

test("integers are numbers where exact, and bigints beyond", async () => {
  const values = [0, -1, 2 ** 53 - 1, 2n ** 53n + 1n, -(10n ** 37n) - 1n];
  expect(await read(values.map(String), NUMBER, 38)).toEqual(values);
  expect(await read(["1200"], NUMBER, 5, -2)).toEqual([1200]);
});

test("decimals are strings, with every digit of their scale", async () => {
  expect(await read(["12345678901234567890.0123", "-0.0001", "5", "0"], NUMBER, 30, 4)).toEqual([
    ...["12345678901234567890.0123", "-0.0001", "5.0000", "0.0000"],
  ]);
});

test.each([0, -127])("with no declared scale (%i), only a fraction is a string", async (scale) => {
  const values = ["3", "0.5", "9007199254740993"];
  expect(await read(values, NUMBER, 0, scale)).toEqual([3, "0.5", 2n ** 53n + 1n]);
});

test("FLOAT and BINARY_DOUBLE are numbers", async () => {
  expect(await read(["0.1", "2"], NUMBER, 126, -127)).toEqual([0.1, 2]);
  expect(await read([1 / 3, -1e300], oracledb.DB_TYPE_BINARY_DOUBLE)).toEqual([1 / 3, -1e300]);
});

test("LOBs are strings and Buffers, empty ones too, and are freed", async () => {
  const texts = ["", "😀".repeat(100_000)];
  const blobs = [Buffer.alloc(0), Buffer.from([0, 255])];
  expect(await read(texts, oracledb.DB_TYPE_CLOB)).toEqual(texts);
  expect(await read(texts, oracledb.DB_TYPE_NCLOB)).toEqual(texts);
  expect(await read(blobs, oracledb.DB_TYPE_BLOB)).toEqual(blobs);
});

test("a nested cursor is an array of rows", async () => {
  const nested = { columns: [column("N", NUMBER)], rows: [["1"], ["2"]] };
  expect(await read([nested], oracledb.DB_TYPE_CURSOR)).toEqual([[{ n: 1 }, { n: 2 }]]);
});

test("of the results that a block returns, the first is read and all are closed", async () => {
  const result = (n: string) => ({ columns: [column("N", NUMBER)], rows: [[n]] });
  server.answers.set("BEGIN", { implicit: [result("1"), result("2")] });
  expect(await open().query("BEGIN report; END;")).toEqual([{ n: 1 }]);
  expect(server.session.openCursors).toBe(0);
});

describe.each(["America/Los_Angeles", "Asia/Kathmandu"])("in %s", (zone) => {
  // An hour that Los Angeles skips, one that it has twice, and a year that Date takes for 1950.
  const times = ["2024-03-10T02:30:00", "2024-11-03T01:30:00", "0050-01-01T00:00:00"];

  test.each(["DATE", "TIMESTAMP", "TIMESTAMP_TZ", "TIMESTAMP_LTZ"] as const)(
    "a %s is read as UTC",
    async (type) => {
      vi.stubEnv("TZ", zone);
      expect(new Date(0).getTimezoneOffset()).not.toBe(0);
      const dates = times.map((time) => new Date(`${time}Z`));
      expect(await read(times, oracledb[`DB_TYPE_${type}`])).toEqual(dates);
    },
  );

  test("a cursor keeps the microseconds, and raw keeps the driver's local time", async () => {
    vi.stubEnv("TZ", zone);
    const time = "2013-12-15T00:12:58.123056000";
    expect(await read([time], TIMESTAMP)).toEqual([new Date("2013-12-15T00:12:58.123Z")]);
    await using connection = await open().grab();
    const rows = await connection.executeQuery("SELECT v FROM t");
    await rows.next();
    expect(Object.values(rows.getDateTime(1))).toEqual([2013, 12, 15, 0, 12, 58, 123056, 0]);
    const raw = await (connection.raw as oracledb.Connection).execute("SELECT v FROM t");
    expect(raw.rows![0]).toEqual([new Date(time)]);
  });
});

test("each value is bound as a type that holds it exactly", async () => {
  const date = new Date("2024-03-10T02:30:00Z");
  const long = "é".repeat(16_384);
  const cases: [SqlValue, string, unknown][] = [
    [2n ** 63n, "NUMBER", 2n ** 63n],
    [0.1, "NUMBER", 0.1],
    [0, "NUMBER", 0],
    [-1e200, "BINARY_DOUBLE", -1e200],
    [5e-324, "BINARY_DOUBLE", 5e-324],
    [true, "NUMBER", 1],
    [null, "VARCHAR2", undefined],
    ["'; --", "VARCHAR2", "'; --"],
    [long, "CLOB", long],
    [date, "TIMESTAMP WITH TIME ZONE", date],
    [new Uint8Array([9, 1, 2]).subarray(1), "RAW", Buffer.from([1, 2])],
    [Buffer.from(long), "BLOB", Buffer.from(long)],
  ];
  for (const [value, ...bound] of cases) expect(await bind(value)).toEqual(bound);
});

test("an empty Buffer is an empty BLOB and not NULL, and a session makes only one", async () => {
  await open().execute("INSERT INTO t VALUES (?, ?)", [Buffer.alloc(0), new Uint8Array()]);
  const empty = { type: oracledb.DB_TYPE_BLOB, values: [{ data: "" }] };
  expect(server.session).toMatchObject({ binds: [empty, empty], openLobs: 1 });
});

test("names in upper case are folded, and all others are kept", async () => {
  const names = ["ORDER_ID", "orderId", "COUNT(*)", "V", "V", "__PROTO__"];
  const columns = names.map((name) => column(name, oracledb.DB_TYPE_VARCHAR));
  server.answers.set("SELECT", { columns, rows: [[..."abcdef"]] });
  await using connection = await open().grab();
  const [row] = await connection.query("SELECT * FROM t");
  expect(JSON.stringify(row)).toBe(
    '{"order_id":"a","orderId":"b","count(*)":"c","v":"e","__proto__":"f"}',
  );
  const rows = await connection.executeQuery("SELECT * FROM t");
  expect(rows.columns[4]).toEqual({ name: "v", type: "varchar2" });
});

test("a cursor fetches only what is read", async () => {
  let made = 0;
  const rows = (function* () {
    for (;;) yield [String(++made)];
  })();
  server.answers.set("SELECT", { columns: [column("N", NUMBER)], rows });
  await using connection = await open({ fetchSize: 7 }).grab();
  for await (const { n } of await connection.executeQuery("SELECT n FROM t")) if (n === 10) break;
  expect([made, server.session.openCursors]).toEqual([14, 0]);
});

test("the driver's global settings are neither changed nor obeyed", async ({ onTestFinished }) => {
  const defaults = { autoCommit: false, maxRows: 0, outFormat: 4001, fetchAsString: [] };
  const theirs = { autoCommit: true, maxRows: 1, outFormat: 4002, fetchAsString: [oracledb.DATE] };
  expect(oracledb).toMatchObject(defaults);
  onTestFinished(() => void Object.assign(oracledb, defaults));
  Object.assign(oracledb, theirs);
  expect(await read(["1970-01-01T00:00:00"], TIMESTAMP)).toEqual([new Date(0)]);
  expect(server.session.options.autoCommit).toBe(false);
  expect(oracledb).toMatchObject(theirs);
});

test("JSON keeps its long integers", async () => {
  const texts = ['{"id":7088992364139642881,"n":[1.5]}', '"7"', "-9007199254740993"];
  expect(await read(texts, oracledb.DB_TYPE_JSON)).toEqual([
    { id: 7088992364139642881n, n: [1.5] },
    "7",
    -9007199254740993n,
  ]);
});

test("in thick mode, JSON is left as the driver gives it", async () => {
  actThick();
  expect(await read(['{"a":1}', '"7"'], oracledb.DB_TYPE_JSON)).toEqual([{ a: 1 }, "7"]);
});

test.each([
  [4000, ["VARCHAR2", "CLOB", "RAW", "BLOB"]],
  [32_767, ["VARCHAR2", "VARCHAR2", "RAW", "RAW"]],
])("where SQL's strings end at %i bytes, only a longer value is a LOB", async (longest, types) => {
  server.answers.set("SELECT LENGTHB", { columns: [column("N", NUMBER)], rows: [[`${longest}`]] });
  const pool = open({ max: 1 });
  const values = ["é".repeat(2000), "é".repeat(2001), Buffer.alloc(2000), Buffer.alloc(2001)];
  const bound = async (sql: string) => {
    await pool.execute(sql, values);
    return server.session.binds.map(({ type }) => type.columnTypeName);
  };
  expect(await bound("INSERT INTO t SELECT ?, ?, ?, ? FROM dual")).toEqual(types);
  expect(await bound("BEGIN p(?, ?, ?, ?); END;")).toEqual(["VARCHAR2", "VARCHAR2", "RAW", "RAW"]);
  expect(server.sessions[0]!.sent.filter((sql) => sql.includes("LENGTHB"))).toHaveLength(1);
});

test("more than 65 535 values are refused before they are sent", async () => {
  const values = Array(65_536).fill(1);
  await expect(open().query(`SELECT ${values.map(() => "?")} FROM dual`, values)).rejects.toThrow(
    "takes 65535",
  );
  expect(server.session.sent).toEqual([]);
});
