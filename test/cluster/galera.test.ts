import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { SqlPool } from "grabpool";
import { usePool } from "../support/fixtures.js";
import { Galera, type LocalServer } from "../support/servers/index.js";
import { until } from "../support/until.js";
import { tenantWrites } from "./cluster.js";
import { startLoad, taggedWrites } from "./load.js";

const { insert, tagging } = tenantWrites("mysql");

const urlOf = (...nodes: LocalServer[]) =>
  nodes[0].url.replace(/(?<=@)[^/]+/, nodes.map(({ port }) => `127.0.0.1:${port}`).join());
const portOf = async (pool: SqlPool) => Number((await pool.queryOne("SELECT @@port AS port")).port);

async function startGalera() {
  const galera = await Galera.start();
  await galera.nodes[0].admin(
    // The key is not the id, so that a write that was sent twice would show.
    "CREATE TABLE entries (id INT, tenant VARCHAR(20), k SERIAL INVISIBLE, PRIMARY KEY (k))",
    "CREATE TABLE accounts (id INT PRIMARY KEY, cents INT)",
    "INSERT INTO accounts VALUES (1, 0), (2, 0)",
  );
  for (const node of galera.nodes) await caughtUp(node);
  return galera;
}

const caughtUp = (node: LocalServer) =>
  node.admin("SET wsrep_sync_wait = 1", "SELECT * FROM accounts");

describe("a Galera cluster", { timeout: 120_000 }, () => {
  let galera: Galera;
  beforeAll(async () => void (galera = await startGalera()));
  afterAll(() => galera.stop());

  const cents = async (node: LocalServer) => (await caughtUp(node)).map((row) => row.cents);

  test("a conflict at COMMIT fails as a deadlock, and is run again under retries", async () => {
    const [here, there] = galera.nodes;
    const pool = usePool(urlOf(here));
    let runs = 0;
    const losingOnce = (retries: number) => {
      runs = 0;
      return pool.transaction(
        async (tx) => {
          await tx.execute("UPDATE accounts SET cents = cents + ? WHERE id = 1", [1]);
          if (++runs === 1)
            await there.admin("UPDATE accounts SET cents = cents + 100 WHERE id = 1");
        },
        { retries },
      );
    };
    await expect(losingOnce(0)).rejects.toMatchObject({ kind: "deadlock" });
    await losingOnce(5);
    expect(runs).toBeGreaterThan(1);
    expect(await cents(there)).toEqual([201, 0]);
  });

  test("transactions that collide on all nodes each commit once, and whole", async () => {
    const before = await cents(galera.nodes[0]);
    // A small cache has statements prepared in the middle of transactions that have already lost.
    const pools = galera.nodes.map((node) => usePool(urlOf(node), { stmtCacheSize: 1 }));
    let runs = 0;
    const transfer = (pool: SqlPool) =>
      pool.transaction(
        async (tx) => {
          runs++;
          await tx.execute("UPDATE accounts SET cents = cents - ? WHERE id = 1", [1]);
          await tx.execute("UPDATE accounts SET cents = cents + ? WHERE id = 2", [1]);
        },
        { retries: 200 },
      );
    await Promise.all(
      [...pools, ...pools].map(async (pool) => {
        for (let i = 0; i < 50; i++) await transfer(pool);
      }),
    );
    expect(runs).toBeGreaterThan(300);
    expect(await cents(galera.nodes[0])).toEqual([Number(before[0]) - 300, 300]);
  });

  test("a node that is not ready is passed over, by a busy pool, an idle one and a new one", async () => {
    const [cutOff, next] = galera.nodes;
    const url = urlOf(...galera.nodes);
    const [busy, idle] = [usePool(url, { max: 4, ...tagging }), usePool(url)];
    expect(await portOf(idle)).toBe(cutOff.port);
    const load = startLoad(taggedWrites(busy, insert));
    await load.progress();

    await galera.isolate(cutOff);
    await galera.untilSize(2, next);
    await load.progress();
    await load.audit({ admin: (sql) => next.admin("SET wsrep_sync_wait = 1", sql) });

    for (const pool of [busy, idle, usePool(url), usePool(url, { target: "any" })]) {
      expect(await pool.queryOne("SELECT @@port AS port FROM accounts LIMIT 1")).toEqual({
        port: next.port,
      });
    }
    await expect(usePool(urlOf(cutOff, cutOff)).query("SELECT 1")).rejects.toThrow(
      /not yet prepared/,
    );
  });
});

test("killing a Galera node loses no acknowledged commit", { timeout: 120_000 }, async () => {
  const galera = await startGalera();
  onTestFinished(() => galera.stop());
  const [killed, next, last] = galera.nodes;
  const pool = usePool(urlOf(...galera.nodes), { max: 6, ...tagging });
  const load = startLoad(taggedWrites(pool, insert));
  await load.progress();

  await killed.kill();
  await until("the pool to move", async () => (await portOf(pool).catch(() => 0)) === next.port);
  await load.progress();

  await load.audit({ admin: (sql) => last.admin("SET wsrep_sync_wait = 1", sql) });
  expect(load.errorsBesides("CONNECTION_LOST", "OUTCOME_UNKNOWN", "ER_LOCK_DEADLOCK")).toEqual([]);
});
