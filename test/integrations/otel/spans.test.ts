import { AsyncLocalStorage } from "node:async_hooks";
import { type Attributes, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import mysql2 from "mysql2";
import pg from "pg";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { SqlPool, SqlPoolOptions } from "grabpool";
import { createPool as createStandIn } from "grabpool/mysql2";
import { tracePool } from "grabpool/otel";
import { Pool as PgStandIn } from "grabpool/pg";
import { ThreeHookPool } from "../../pool/fakes.js";
import { useDatabase, usePool } from "../../support/fixtures.js";

const WAIT = "grabpool.wait";
const MEMORY = "sqlite::memory:";

interface Recorded {
  name: string;
  kind: SpanKind;
  attributes: Attributes;
  status?: object;
  caller: unknown;
  ends: number;
}

/** An SDK takes a span's parent from the async context, as this takes its caller. */
const caller = new AsyncLocalStorage<unknown>();

function record(pool: SqlPool | ThreeHookPool) {
  const spans: Recorded[] = [];
  const startSpan = (name: string, { kind, attributes }: Recorded) => {
    const span: Recorded = { name, kind, attributes, caller: caller.getStore(), ends: 0 };
    spans.push(span);
    return {
      setStatus: (status: object) => (span.status = status),
      setAttributes: (more: Attributes) => Object.assign(attributes, more),
      end: () => span.ends++,
    };
  };
  const stop = tracePool(pool as SqlPool, {
    tracerProvider: { getTracer: () => ({ startSpan }) } as never,
  });
  onTestFinished(() => expect(spans.filter(({ ends }) => ends !== 1)).toEqual([]));
  const texts = () =>
    spans.flatMap(({ name, attributes }) => (name === WAIT ? [] : attributes["db.query.text"]));
  return { spans, texts, stop };
}

async function readAll(rows: AsyncIterable<unknown>) {
  const all = [];
  for await (const row of rows) all.push(row);
  return all;
}

describe.each([
  { kind: "postgres", system: "postgresql", duplicate: "23505" },
  { kind: "mysql", system: "mysql", duplicate: "1062" },
] as const)("on $kind", ({ kind, system, duplicate }) => {
  async function setUp(options?: SqlPoolOptions) {
    const db = await useDatabase(kind);
    await db.admin("CREATE TABLE t (a varchar(20) PRIMARY KEY)");
    const pool = usePool(db.url, { name: "shop", ...options });
    return { db, pool, ...record(pool) };
  }

  test("a wait and a statement have the attributes of the conventions, and no value", async () => {
    const { db, pool, spans } = await setUp();
    const insert = "insert INTO t VALUES (?), ('secret') -- secret";
    await caller.run("ann", () => pool.execute(insert, ["secret 2"]));
    await expect(pool.execute(insert, ["secret 2"])).rejects.toMatchObject({ kind: "unique" });
    const named = { "db.client.connection.pool.name": "shop" };
    const { hostname, port } = new URL(db.url);
    const attributes = {
      ...named,
      "db.system.name": system,
      "db.namespace": db.name,
      "db.operation.name": "INSERT",
      "db.query.text": "insert INTO t VALUES (?), (?)",
      "server.address": hostname,
      "server.port": Number(port),
    };
    const statement = { name: `INSERT ${db.name}`, kind: SpanKind.CLIENT, ends: 1 };
    expect(spans).toEqual([
      { name: WAIT, kind: SpanKind.INTERNAL, attributes: named, caller: "ann", ends: 1 },
      { ...statement, attributes, caller: "ann" },
      {
        ...statement,
        attributes: {
          ...attributes,
          "db.response.status_code": duplicate,
          "error.type": duplicate,
        },
        status: { code: SpanStatusCode.ERROR },
      },
    ]);
  });

  test("transactions, batches and scripts are under their caller", async () => {
    const { db, pool, spans } = await setUp();
    await caller.run("ann", async () => {
      await pool.transaction(async (tx) => {
        await tx.transaction((it) => it.executeBatch("INSERT INTO t VALUES (?)", [["a"], ["b"]]));
        await tx.transaction(() => Promise.reject(new Error())).catch(() => {});
      });
      await pool.use(async (connection) => {
        await connection.beginTransaction();
        await connection.executeScript("INSERT INTO t VALUES ('secret'); DELETE FROM t");
        await connection.rollback();
      });
    });
    expect(spans.map(({ name }) => name.replace(` ${db.name}`, ""))).toEqual([
      ...[WAIT, "BEGIN", "SAVEPOINT", "BATCH INSERT", "RELEASE", "SAVEPOINT", "ROLLBACK", "COMMIT"],
      ...["BEGIN", "SCRIPT", "ROLLBACK"],
    ]);
    expect(spans[3]!.attributes["db.operation.batch.size"]).toBe(2);
    expect(spans.every((span) => span.caller === "ann")).toBe(true);
    expect(JSON.stringify(spans)).not.toContain("secret");
  });

  test("calls that share a connection each have their own wait and statement", async () => {
    const { pool, spans } = await setUp({ max: 1, pipelining: true });
    const held = await pool.grab();
    spans.length = 0;
    const callers = ["a", "b", "c", "d"];
    const calls = callers.map((name) => caller.run(name, () => pool.query(`SELECT 1 AS ${name}`)));
    await held.release();
    await Promise.all(calls);
    expect(pool.stats().grabs).toBe(2);
    expect(spans.map((it) => [it.caller, it.attributes["db.query.text"] ?? it.name])).toEqual([
      ...callers.map((name) => [name, WAIT]),
      ...callers.map((name) => [name, `SELECT ? AS ${name}`]),
    ]);
  });

  test("a cursor's span lasts until it is read, left, released or cut off", async () => {
    const { pool, spans } = await setUp({ fetchSize: 1 });
    const digits = "(SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5)";
    const from = [..."abcdef"].map((name) => `${digits} ${name}`).join();
    const many = `SELECT REPEAT('x', 50) FROM ${from}`;
    const last = () => spans.at(-1)!;
    await readAll(pool.stream(digits));
    expect(last().ends).toBe(1);
    for await (const _ of pool.stream(many)) {
      expect(last().ends).toBe(0);
      break;
    }
    expect(last().ends).toBe(1);
    await pool.use((connection) => connection.executeQuery(many));
    expect(spans.filter(({ ends, status }) => ends === 0 || status)).toEqual([]);
    await (await pool.grab()).executeQuery(many);
    await pool.close({ graceMs: 0 });
    expect(last()).toMatchObject({ ends: 1, attributes: { "error.type": "CONNECTION_LOST" } });
  });

  // OpenTelemetry's instrumentations wrap these methods, and end a span when its callback is called.
  test("the driver's query is never called without a callback", async () => {
    const { pool } = await setUp();
    const mysqlPrototype = Object.getPrototypeOf(Object(mysql2).Connection.prototype);
    const query = vi.spyOn(kind === "mysql" ? mysqlPrototype : pg.Client.prototype, "query");
    onTestFinished(() => query.mockRestore());
    expect(await pool.query("SELECT 1 AS a")).toEqual([{ a: 1 }]);
    expect(await readAll(pool.stream("SELECT * FROM t"))).toEqual([]);
    expect(query.mock.calls.filter((args) => typeof args.at(-1) !== "function")).toEqual([]);
  });
});

test("the mysql2 stand-in is traced through its pool", async () => {
  const db = await useDatabase("mysql");
  const pool = createStandIn(db.url);
  onTestFinished(() => pool.end());
  const { spans, texts } = record(pool.grabpool);
  await caller.run("ann", () => pool.query("SELECT ?, 'secret'", ["secret"]));
  await caller.run("bob", () => pool.execute("SELECT secret()").catch(() => {}));
  expect(texts()).toEqual(["SELECT ?, ?", "SELECT secret()"]);
  expect(spans.filter(({ name }) => name !== WAIT)).toMatchObject([
    { caller: "ann", name: `SELECT ${db.name}` },
    { caller: "bob", attributes: { "db.response.status_code": "1305" } },
  ]);
});

test("the mysql2 stand-in gives a tracer the event that ends an empty stream's span", async () => {
  const pool = createStandIn((await useDatabase("mysql")).url);
  onTestFinished(() => pool.end());
  // A read, so that no login or reset is left to be counted.
  await pool.query("SELECT 1");
  const prototype = Object.getPrototypeOf(Object(mysql2).Connection.prototype);
  const [original, endSpan] = [prototype.query, vi.fn()];
  const query = vi.spyOn(prototype, "query").mockImplementation(function (this: object, ...args) {
    return original.apply(this, args).once("result", endSpan);
  });
  onTestFinished(() => query.mockRestore());
  expect(await pool.pool.query("SELECT 1 FROM DUAL WHERE 0").stream().toArray()).toEqual([]);
  expect(endSpan).toHaveBeenCalledOnce();
});

test("the pg stand-in is traced through its pool", async () => {
  const db = await useDatabase("postgres");
  const pool = new PgStandIn({ connectionString: db.url });
  onTestFinished(() => pool.end());
  const { spans, texts } = record(pool.grabpool);
  await caller.run("ann", () => pool.query("SELECT $1::text, 'secret'", ["secret"]));
  await caller.run("bob", () => pool.query("SELECT 1; SELECT 'secret'::int").catch(() => {}));
  expect(texts()).toEqual(["SELECT $1::text, ?", "SELECT ?; SELECT ?::int"]);
  expect(spans.filter(({ name }) => name !== WAIT)).toMatchObject([
    { caller: "ann", name: `SELECT ${db.name}` },
    { caller: "bob", name: db.name, attributes: { "db.response.status_code": "22P02" } },
  ]);
});

test("a stream that fails after its first rows has a failed span", async () => {
  const pool = usePool(MEMORY, { fetchSize: 1 });
  const { spans } = record(pool);
  const sql = "SELECT json(column1) FROM (VALUES ('1'), ('2'), ('3'), ('4'), ('{'))";
  await expect(readAll(pool.stream(sql))).rejects.toThrow("malformed JSON");
  expect(spans.at(-1)).toMatchObject({
    name: "SELECT :memory:",
    attributes: { "error.type": "1" },
  });
});

test("a shared call that gets no connection has a failed wait and no statement", async () => {
  const pool = usePool(MEMORY, { pipelining: true });
  await pool.grab();
  const { spans } = record(pool);
  const call = expect(pool.query("SELECT 1")).rejects.toMatchObject({ code: "POOL_CLOSED" });
  await pool.close({ graceMs: 0 });
  await call;
  expect(spans).toMatchObject([{ name: WAIT, attributes: { "error.type": "POOL_CLOSED" } }]);
});

test("any pool has spans for its waits, and none for a grab that is served at once", async () => {
  const pool = new ThreeHookPool();
  const { spans } = record(pool);
  await pool.use(() => {});
  await pool.use(() => {});
  expect(spans).toMatchObject([{ name: WAIT }]);
});

test("pools with one name are told apart, and stopping ends only new spans", async () => {
  const [a, b] = [usePool(MEMORY, { name: "shop" }), usePool(MEMORY, { name: "shop" })];
  const [first, second] = [record(a), record(b)];
  await using connection = await a.grab();
  const running = connection.query("SELECT 1 AS a");
  first.stop();
  await Promise.all([running, connection.query("SELECT 1 AS late"), b.query("SELECT 1 AS b")]);
  const again = record(a);
  first.stop();
  await connection.query("SELECT 1 AS again");
  expect([first, second, again].map(({ texts }) => texts())).toEqual(
    ["a", "b", "again"].map((name) => [`SELECT ? AS ${name}`]),
  );
});

test.each(["startSpan", "end"])("a tracer whose %s throws costs no result", async (broken) => {
  const fail = vi.fn(() => {
    throw new Error("broken");
  });
  const tracer = { startSpan: broken === "end" ? () => ({ end: fail }) : fail };
  const pool = usePool(MEMORY);
  tracePool(pool, { tracerProvider: { getTracer: () => tracer } as never });
  expect(await pool.query("SELECT 1 AS a")).toEqual([{ a: 1 }]);
  expect(fail).toHaveBeenCalledTimes(2);
});

test("bad arguments are named", () => {
  const pool = usePool(MEMORY, { name: "shop" });
  expect(() => tracePool({} as never)).toThrow("pool must be a ConnectionPool");
  expect(() => tracePool(pool, { tracer: 1 } as never)).toThrow('unknown option "tracer"');
  expect(() => tracePool(pool, { tracerProvider: {} as never })).toThrow("a TracerProvider");
  tracePool(pool);
  expect(() => tracePool(pool)).toThrow('pool "shop" is already being traced');
});
