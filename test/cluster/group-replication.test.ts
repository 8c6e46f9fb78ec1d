import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import type { Queryable, SqlPool } from "grabpool";
import { createReplicaSet } from "grabpool/replicas";
import { usePool } from "../support/fixtures.js";
import { connectRaw } from "../support/raw-connection.js";
import type { LocalServer } from "../support/servers/index.js";
import { MySqlGroup, upToDate } from "../support/servers/mysql-group.js";
import { until } from "../support/until.js";
import { PASSWORD, tenantWrites, urlOf } from "./cluster.js";
import { startLoad, taggedWrites } from "./load.js";

const { insert, tagging } = tenantWrites("mysql");
const LOST = ["CONNECTION_LOST", "OUTCOME_UNKNOWN"];
const READ_ONLY = "ER_OPTION_PREVENTS_STATEMENT";

let group: MySqlGroup;
let a: LocalServer;
let b: LocalServer;
let c: LocalServer;

beforeAll(async () => {
  group = await MySqlGroup.start();
  [a, b, c] = group.members;
  await a.admin(
    // The key is not the id, so that a write that was sent twice would show.
    "CREATE TABLE entries (id INT, tenant VARCHAR(20), k SERIAL INVISIBLE, PRIMARY KEY (k))",
    "CREATE TABLE accounts (id INT PRIMARY KEY, cents INT)",
    "INSERT INTO accounts VALUES (1, 0), (2, 0)",
    `CREATE USER clerk IDENTIFIED BY '${PASSWORD}'`,
    "GRANT ALL ON grabpool.* TO clerk",
    "GRANT REPLICATION CLIENT ON *.* TO clerk",
  );
  await Promise.all(group.members.map(cents));
}, 240_000);
afterAll(() => group?.stop());

const url = (...members: LocalServer[]) => urlOf(a, `clerk:${PASSWORD}`, members);
const portOf = async (pool: Pick<SqlPool, "queryOne">) =>
  Number((await pool.queryOne("SELECT @@port AS port")).port);
const untilOn = (pool: SqlPool, { port }: LocalServer) =>
  until("the pool to move", async () => (await portOf(pool).catch(() => 0)) === port);
const cents = async (member: LocalServer) =>
  (await upToDate(member).admin<{ cents: number }>("SELECT * FROM accounts")).map((it) => it.cents);

/** Has `primary` lead, and a pool write to it. Half of the writes would be run again on a conflict. */
async function underLoad(primary: LocalServer) {
  await group.makePrimary(primary);
  await primary.admin("TRUNCATE entries");
  const pool = usePool(url(c, b, a), { max: 6, ...tagging });
  const load = startLoad(taggedWrites(pool, insert, { retries: 5 }));
  await load.progress();
  return { pool, load };
}

describe("with every member a primary", { timeout: 120_000 }, () => {
  beforeAll(() => group.makeAllPrimaries());
  afterAll(() => group.makeOnePrimary(a));

  const ADD = "UPDATE accounts SET cents = cents + ? WHERE id = ?";

  test.each([
    { errno: 1180, winner: "has been applied" },
    { errno: 3101, winner: "is still to be applied" },
  ])(
    "a loss to a commit that $winner is a serialization failure, which retries runs again",
    async ({ errno }) => {
      const pool = usePool(url(a));
      const [before] = await cents(a);
      const locker = await connectRaw("mysql", a.url);
      onTestFinished(() => locker.close());
      const catchUp = () => locker.query("UNLOCK TABLES").then(() => cents(a));
      let runs = 0;
      async function loseOnce(tx: Queryable) {
        if (++runs > 1) await catchUp();
        await tx.execute(ADD, [1, 1]);
        if (runs > 1) return;
        // The winner waits here for this lock, before it gets to the row.
        await locker.query("LOCK TABLES entries READ");
        await cents(b);
        await b.admin(
          "BEGIN",
          "INSERT INTO entries VALUES (0, 'winner')",
          "UPDATE accounts SET cents = cents + 100 WHERE id = 1",
          "COMMIT",
        );
        if (errno === 1180) await catchUp();
      }
      await expect(pool.transaction(loseOnce)).rejects.toMatchObject({
        kind: "serialization",
        errno,
      });
      await catchUp();
      runs = 0;
      await pool.transaction(loseOnce, { retries: 5 });
      expect([runs, (await cents(c))[0], pool.stats().destroyed]).toEqual([2, before + 201, 0]);
    },
  );

  test("writes that collide on all members are each applied once, or reported as lost conflicts", async () => {
    const [first, second] = await cents(a);
    // A small cache has statements prepared in the middle of transactions that have already lost.
    const pools = group.members.map((member) => usePool(url(member), { stmtCacheSize: 1 }));
    let runs = 0;
    let added = 0;
    const failures = new Set<string>();
    const transfer = async (tx: Queryable) => {
      runs++;
      await tx.execute("UPDATE accounts SET cents = cents - ? WHERE id = 1", [1]);
      await tx.execute(ADD, [1, 2]);
    };
    await Promise.all(
      [...pools, ...pools].map(async (pool) => {
        for (let i = 0; i < 20; i++) {
          await pool.transaction(transfer, { retries: 500 });
          await pool.execute(ADD, [1, 2]).then(
            () => added++,
            (error) => failures.add(error.kind ?? error.message),
          );
        }
      }),
    );
    expect(runs).toBeGreaterThan(120);
    expect([...failures].filter((it) => !["serialization", "deadlock"].includes(it))).toEqual([]);
    expect(await cents(a)).toEqual([first - 120, second + 120 + added]);
  });
});

describe("with one primary", { timeout: 120_000 }, () => {
  test("a pool follows each switch of primary, and no write is lost or doubled", async () => {
    const { pool, load } = await underLoad(a);
    for (const next of [b, c, a]) {
      await group.makePrimary(next);
      await load.progress();
      await untilOn(pool, next);
    }
    await load.audit(upToDate(b));
    expect(load.errorsBesides(READ_ONLY, ...LOST)).toEqual([]);
  });

  test("a replica set follows a switch too, and reads its own writes on the primary", async () => {
    await group.makePrimary(a);
    const set = createReplicaSet(url(a, b, c));
    onTestFinished(() => set.close());
    await set.start();
    const mine = set.consistent();
    await mine.execute("UPDATE accounts SET cents = 7");
    await group.makePrimary(b);
    await until("the set to move", () => set.stats().hosts[1].role === "primary");
    const sql = "SELECT cents, @@port AS port FROM accounts WHERE id = 1";
    expect(await set.consistent(mine.position).queryOne(sql)).toEqual({ cents: 7, port: b.port });
  });

  test("a replica set reads from secondaries only if any lag will do", async () => {
    await group.makePrimary(a);
    const sets = [2000, Infinity].map((maxLagMs) => createReplicaSet(url(a, b), { maxLagMs }));
    onTestFinished(async () => void (await Promise.all(sets.map((set) => set.close()))));
    await Promise.all(sets.map((set) => set.start()));
    expect(await Promise.all(sets.map((set) => portOf(set.replicas)))).toEqual([a.port, b.port]);
  });

  test("a primary that leaves the group loses and doubles no write", async () => {
    const { pool, load } = await underLoad(a);
    await a.admin("STOP GROUP_REPLICATION");
    await untilOn(pool, b);
    await load.progress();
    await load.audit(upToDate(c));
    expect(load.errorsBesides(READ_ONLY, ...LOST)).toEqual([]);
    await group.join(a);
  });

  test("nor does one that is killed", async () => {
    const { pool, load } = await underLoad(a);
    await a.kill();
    await group.untilPrimary(b);
    await load.progress();
    await load.audit(upToDate(c));
    expect(await portOf(pool)).toBe(b.port);
    expect(load.errorsBesides(...LOST)).toEqual([]);
  });

  // Follows the kill, which has left a group of two.
  test("a primary that is cut off does not call a commit failed, which the others may yet make", async () => {
    await b.admin("SET GLOBAL group_replication_unreachable_majority_timeout = 1");
    // Otherwise the server hangs up as well, which would hide what the error alone leads to.
    await b.admin("SET GLOBAL group_replication_exit_state_action = READ_ONLY");
    const pool = usePool(url(b));
    const work = vi.fn((tx: Queryable) => tx.execute(insert, [-1]));
    await using lone = await pool.grab();
    await pool.query("SELECT 1");
    const outcomes = await group.whileFrozen(c, () =>
      Promise.allSettled([pool.transaction(work, { retries: 5 }), lone.execute(insert, [-2])]),
    );
    const unknown = { reason: { code: "OUTCOME_UNKNOWN", errno: 3100 } };
    expect(outcomes).toMatchObject([unknown, unknown]);
    expect(work).toHaveBeenCalledTimes(1);
  });
});
