import { inspect } from "node:util";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { expect, onTestFinished, test } from "vitest";
import { instrumentPool, tracePool } from "grabpool/otel";
import { createReplicaSet } from "grabpool/replicas";
import { useDatabase } from "../../support/fixtures.js";

const URL = "postgres://app:s3cret@a,[::1]:5433/shop?application_name=web";

test("has a named pool for each host, and never shows the password", () => {
  const set = createReplicaSet(URL, { name: "shop", max: 3 });
  expect(
    set.pools.map((pool) => [pool.getPoolName(), String(pool.url), pool.getMaxConnections()]),
  ).toEqual([
    ["shop", URL.replace("s3cret", "***"), 3],
    ["shop a:5432", "postgres://app:***@a:5432/shop?application_name=web", 3],
    ["shop [::1]:5433", "postgres://app:***@[::1]:5433/shop?application_name=web", 3],
  ]);
  expect(set.pools[2].url.password).toBe("s3cret");
  expect(
    inspect([set, set.consistent(), set.stats()], { depth: 9, showHidden: true }),
  ).not.toContain("s3cret");
});

test.each([
  ["sqlite::memory:", {}, "UNSUPPORTED"],
  [URL, { maxLagMs: -1 }, "INVALID_CONFIG"],
  [URL, { maxLag: 5 }, "INVALID_CONFIG"],
  [URL, { target: "any" }, "INVALID_CONFIG"],
])("refuses %s with %j", (url, options, code) => {
  expect(() => createReplicaSet(url, options as object)).toThrow(expect.objectContaining({ code }));
});

test("metrics and spans cover every pool", async () => {
  class Reader extends MetricReader {
    async onShutdown() {}
    async onForceFlush() {}
  }
  const reader = new Reader();
  const set = createReplicaSet(URL, { name: "shop" });
  instrumentPool(set, { meterProvider: new MeterProvider({ readers: [reader] }) });
  const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const { dataPoints } = metrics.find(({ descriptor }) =>
    descriptor.name.endsWith("connection.max"),
  )!;
  expect(dataPoints.map(({ attributes }) => Object.values(attributes)[0])).toEqual(
    set.pools.map((pool) => pool.getPoolName()),
  );
  tracePool(set);
  expect(() => tracePool(set.pools[2])).toThrow("already being traced");
});

test.each(["mysql", "postgres"] as const)(
  "works on a lone %s server, as in development",
  async (kind) => {
    const set = createReplicaSet((await useDatabase(kind)).url);
    onTestFinished(() => set.close());
    const mine = set.consistent();
    await mine.executeScript("CREATE TABLE t (n INT); INSERT INTO t VALUES (1)");
    for (const view of [mine, set.consistent(mine.position), set.replicas]) {
      expect(await view.query("SELECT n FROM t")).toEqual([{ n: 1 }]);
    }
  },
);

test.each(["mysql", "postgres"] as const)(
  "on %s, a name that looks like a write is read, and a write is still refused",
  async (kind) => {
    const db = await useDatabase(kind);
    const quote = kind === "mysql" ? "`" : '"';
    const columns = ["update", "delete", "into"].map((name) => `${quote}${name}${quote} INT`);
    await db.admin(`CREATE TABLE perms (${columns})`);
    await db.admin("INSERT INTO perms VALUES (1, 2, 3)");
    const set = createReplicaSet(db.url);
    onTestFinished(() => set.close());
    const { replicas } = set;
    const firstOf = (text: string) => replicas.stream(text)[Symbol.asyncIterator]().next();
    const codeOf = (call: Promise<unknown>) => call.catch((error) => error.code);

    expect(await replicas.query("SELECT p.update, p.delete, p.into FROM perms p")).toEqual([
      { update: 1, delete: 2, into: 3 },
    ]);
    expect(await codeOf(replicas.query("SELECT 0 AS id, update FROM perms"))).toEqual(
      kind === "mysql" ? "ER_PARSE_ERROR" : [{ id: 0, update: 1 }],
    );
    expect((await firstOf("SELECT p.delete FROM perms p WHERE FALSE")).done).toBe(true);
    for (const write of [
      "DELETE FROM perms",
      kind === "mysql"
        ? "SELECT 1 INTO @one"
        : "WITH gone AS (DELETE FROM perms RETURNING *) SELECT * FROM gone",
      kind === "mysql" ? "UPDATE perms p SET p.into = 0" : "EXPLAIN ANALYZE DELETE FROM perms",
    ]) {
      expect(await codeOf(replicas.query(write))).toBe("READ_ONLY");
      expect(await codeOf(firstOf(write))).toBe("READ_ONLY");
    }
    expect(await db.admin("SELECT * FROM perms")).toEqual([{ update: 1, delete: 2, into: 3 }]);
    expect(set.primary.stats().destroyed).toBe(0);
  },
);
