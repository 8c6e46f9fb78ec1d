import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { type Queryable, SqlPool } from "grabpool";
import { injectPool, poolToken, registerPool } from "grabpool/di";
import type { ReplicaSet } from "grabpool/replicas";
import { container, injectable } from "tsyringe";
import { parseGtids } from "../../lib/integrations/replicas/mysql.js";
import { useRelay } from "../support/fixtures.js";
import { connectRaw } from "../support/raw-connection.js";
import { countRoundTrips } from "../support/round-trips.js";
import type { LocalServer } from "../support/servers/index.js";
import { isModernMySql } from "../support/servers/mysql-node.js";
import { until } from "../support/until.js";
import { dialects, KINDS, tenantWrites } from "./cluster.js";
import { hostOf, startTrio, type Trio, untilFit } from "./trio.js";

const INSERT = "INSERT INTO counters VALUES (?, 0)";
const FIND = "SELECT id FROM counters WHERE id = ?";
const LONG_LAG = { maxLagMs: 8000 };

const isModern = await isModernMySql();

let lastId = 0;
const has = async (db: Queryable, id: number) => (await db.queryMaybe(FIND, [id])) !== null;
const times = <T>(length: number, work: () => Promise<T>) =>
  Promise.all(Array.from({ length }, work));

describe.each(KINDS)("%s", (kind) => {
  let stage: Trio;
  let primary: LocalServer;
  let a: LocalServer;
  let b: LocalServer;
  const sleeping = (seconds: number) => `${kind === "mysql" ? "SLEEP" : "pg_sleep"}(${seconds})`;

  beforeAll(async () => {
    stage = await startTrio(kind);
    [primary, a, b] = stage.trio.all;
    await stage.trio.admin(
      ...(kind === "mysql"
        ? [
            "CREATE FUNCTION bump() RETURNS INT DETERMINISTIC BEGIN INSERT INTO counters VALUES (-1, 0) ON DUPLICATE KEY UPDATE n = n + 1; RETURN 1; END",
          ]
        : [
            "CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS 'INSERT INTO counters VALUES (-1, 0) ON CONFLICT (id) DO UPDATE SET n = counters.n + 1 RETURNING 1'",
          ]),
    );
    return () => stage.trio.stop();
  });

  async function fitSet(options?: Parameters<Trio["useSet"]>[0]) {
    const set = stage.useSet(options);
    await untilFit(set, ...(options?.hosts?.slice(1) ?? [a, b]));
    return set;
  }

  /** Until the end of the test, these replicas apply nothing, and go on replicating. */
  async function holdBack(...replicas: LocalServer[]) {
    const { delay } = stage.trio.replication;
    await Promise.all(replicas.map((replica) => delay(replica, 600)));
    const letGo = async () => {
      await Promise.all(replicas.map((replica) => delay(replica, 0)));
      await stage.trio.admin();
    };
    onTestFinished(letGo);
    return letGo;
  }

  describe("replicas", () => {
    test("finds the roles, uses a replica from the very first read, and spreads the reads", async () => {
      const set = stage.useSet();
      expect([a.port, b.port]).toContain(await stage.portOf(set.replicas));
      await untilFit(set, a, b);
      const ports = await times(39, () => stage.portOf(set.replicas));
      expect(new Set(ports)).toEqual(new Set([a.port, b.port]));
      expect(await stage.portOf(set.primary)).toBe(primary.port);
      expect(set.stats().hosts).toMatchObject([
        { port: b.port, role: "replica", problem: undefined, reads: expect.closeTo(20, -0.5) },
        { port: a.port, role: "replica", problem: undefined, reads: expect.closeTo(20, -0.5) },
        { port: primary.port, role: "primary", lagMs: 0, reads: 0 },
      ]);
    });

    test("prefers the replica with fewer reads under way", async () => {
      const set = await fitSet();
      const slow = set.replicas.queryOne(`SELECT ${sleeping(0.7)}, ${stage.port} AS port`);
      const ports = [];
      for (let i = 0; i < 4; i++) ports.push(await stage.portOf(set.replicas));
      expect(ports).not.toContain(Number((await slow).port));
    });

    test("an idle primary shows no lag, even with a transaction open on it", async () => {
      const set = await fitSet({ maxLagMs: 800 });
      const rows = Array.from({ length: 2000 }, () => `(${++lastId}, 0)`);
      await using open = await set.primary.grab();
      await open.beginTransaction();
      await open.execute(`INSERT INTO counters VALUES ${rows}`);
      await sleep(1800);
      await untilFit(set, a, b);
      await sleep(900);
      expect(await stage.portOf(set.replicas)).not.toBe(primary.port);
    });

    test("leaves out a replica that lags, until it has caught up", async () => {
      const letGo = await holdBack(a);
      const set = await fitSet({ maxLagMs: 800 });
      const id = ++lastId;
      await set.primary.execute(INSERT, [id]);
      await sleep(800);
      expect(await times(10, () => has(set.replicas, id))).not.toContain(false);
      expect(hostOf(set, a)).toMatchObject({
        reads: 0,
        problem: expect.stringMatching(/more than 800 ms behind/),
      });
      await letGo();
      await untilFit(set, a, b);
    });

    test("leaves out a replica that has stopped, and then uses the primary or fails", async () => {
      const { pause, resume } = stage.trio.replication;
      const [set, strict, lax] = await Promise.all(
        [LONG_LAG, { fallbackToPrimary: false }, { maxLagMs: Infinity }].map(fitSet),
      );
      onTestFinished(async () => void (await Promise.all([a, b].map(resume))));
      await pause(a);
      await untilFit(set, b);
      expect(hostOf(set, a).problem).toBe("it has stopped replicating");

      await pause(b);
      await Promise.all([untilFit(set), untilFit(strict)]);
      expect(await stage.portOf(set.replicas)).toBe(primary.port);
      await expect(set.replicas.query("SELECT bump()")).rejects.toMatchObject({ kind: "readOnly" });
      await expect(stage.portOf(strict.replicas)).rejects.toMatchObject({
        code: "NO_REPLICA",
        message: expect.stringContaining(`127.0.0.1:${a.port}: it has stopped replicating`),
      });
      expect(await stage.portOf(strict.consistent())).toBe(primary.port);
      expect(await stage.portOf(lax.replicas)).not.toBe(primary.port);

      await resume(a);
      await untilFit(set, a);
    });

    test("refuses writes, even from an account that a replica would let write", async () => {
      const { username: user, password } = new URL(primary.url);
      const { replicas } = await fitSet({ user, password });
      const attempts = [
        replicas.execute(INSERT, [-2]),
        replicas.executeBatch(INSERT, [[-2]]),
        replicas.executeScript("SELECT 1"),
        replicas.query("SELECT bump()"),
        replicas.query("SELECT * FROM counters FOR UPDATE"),
        replicas.stream("SELECT bump()")[Symbol.asyncIterator]().next(),
        replicas.transaction((tx) => tx.execute(INSERT, [-2])),
        replicas.transaction(() => {}, { readOnly: false }),
        replicas.query("EXPLAIN ANALYZE CREATE TABLE made AS SELECT 1"),
      ];
      const outcomes = await Promise.all(attempts.map((it) => it.catch((error) => error.kind)));
      expect(new Set(outcomes)).toEqual(new Set(["readOnly"]));
    });

    test("runs streams and transactions on a replica", async () => {
      const set = await fitSet();
      const ports = [await set.replicas.transaction(stage.portOf)];
      for await (const { port } of set.replicas.stream(`SELECT ${stage.port} AS port`)) {
        ports.push(Number(port));
      }
      expect(ports.sort()).toEqual([a.port, b.port].sort());
    });

    test("runs a read again elsewhere when its connection is lost, but no begun transaction", async () => {
      const relay = await useRelay(a.url);
      const set = await fitSet({ hosts: [primary, relay] });
      const sql = `SELECT ${stage.port} AS port, 'marked' AS mark`;
      for (const view of [set.replicas, set.consistent()]) {
        await untilFit(set, relay);
        relay.cutAfter(/marked/);
        expect(Number((await view.queryOne(sql)).port)).toBe(primary.port);
      }

      await untilFit(set, relay);
      relay.cutAfter(/marked/);
      const work = vi.fn((tx: Queryable) => tx.query(sql));
      await expect(set.replicas.transaction(work)).rejects.toMatchObject({
        code: "CONNECTION_LOST",
      });
      expect(work).toHaveBeenCalledTimes(1);
    });

    test("does not wait out a replica that has gone silent", async () => {
      const relay = await useRelay(a.url);
      const set = await fitSet({ hosts: [primary, relay], pingTimeoutMs: 500, ...LONG_LAG });
      await stage.portOf(set.replicas);
      relay.blackhole();
      relay.drop();
      const reads = [stage.portOf(set.replicas), set.replicas.transaction(stage.portOf)];
      expect(await Promise.all(reads)).toEqual([primary.port, primary.port]);
      expect(hostOf(set, relay).role).toBe("unknown");
      relay.cut();
    });

    test("a silent host does not hold up the first read", async () => {
      const relay = await useRelay(a.url);
      relay.blackhole();
      const set = stage.useSet({ hosts: [relay, primary, b], pingTimeoutMs: 600_000 });
      expect(await stage.portOf(set.replicas)).toBe(b.port);
      relay.cut();
    });

    test("a transaction that falls back to the primary is not an ambient one", async () => {
      const set = stage.useSet({ hosts: [primary], ambientTransactions: true });
      const id = ++lastId;
      await set.replicas.transaction(() => set.primary.execute(INSERT, [id]));
      expect(await has(set.primary, id)).toBe(true);
    });

    if (kind === "postgres") {
      test("takes no read-only session for a demoted primary", async () => {
        const set = await fitSet({
          applyTag: (it) => it.execute("SET default_transaction_read_only = on"),
        });
        const mine = set.consistent("1|elsewhere:1-1");
        await mine.withTag("reports").query("SELECT 1");
        expect([mine.position, set.stats().destroyed]).toEqual([
          expect.not.stringContaining("e"),
          0,
        ]);
      });

      test("runs a read again after a recovery conflict", async () => {
        const limit = (value: string) =>
          a.admin(
            `ALTER SYSTEM SET max_standby_streaming_delay = ${value}`,
            "SELECT pg_reload_conf()",
          );
        await limit("0");
        onTestFinished(async () => void (await limit("DEFAULT")));
        await stage.trio.admin(
          "CREATE TABLE doomed AS SELECT 1 AS n",
          "GRANT SELECT ON doomed TO clerk",
        );
        const set = await fitSet({ hosts: [primary, a] });
        const reading = set.replicas.queryOne(
          "SELECT inet_server_port() AS port, pg_sleep(pg_is_in_recovery()::int * 30) FROM doomed",
        );
        const asleep = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
        await until("the read to run", async () => (await a.admin(asleep)).length > 0);
        await primary.admin("ALTER TABLE doomed ADD m INT");
        expect((await reading).port).toBe(primary.port);
      });
    }
  });

  describe("consistent", () => {
    const writes: Record<string, (db: Queryable, id: number) => Promise<unknown>> = {
      statement: (db, id) => db.execute(INSERT, [id]),
      batch: (db, id) => db.executeBatch(INSERT, [[id]]),
      script: (db, id) => db.executeScript(`INSERT INTO counters VALUES (${id}, 0)`),
      transaction: (db, id) => db.transaction((tx) => tx.execute(INSERT, [id])),
      "script that fails": (db, id) =>
        db.executeScript(`INSERT INTO counters VALUES (${id}, 0); nonsense`).catch(() => {}),
    };

    test("reads its own writes, also through its position, and then returns to the replicas", async () => {
      const letGo = await holdBack(a, b);
      const [set, other] = await Promise.all([fitSet(LONG_LAG), fitSet(LONG_LAG)]);
      let mine = set.consistent();
      for (const [how, write] of Object.entries(writes)) {
        const id = ++lastId;
        mine = set.consistent();
        await write(mine, id);
        const carried = other.consistent(mine.position);
        expect([how, await has(carried, id), await has(mine, id)]).toEqual([how, true, true]);
        expect(await has(set.replicas, id)).toBe(false);
      }
      await letGo();
      await untilFit(set, a, b);
      await until("a read on a replica", async () => (await stage.portOf(mine)) !== primary.port);
    });

    test("never goes back to before what it has read", async () => {
      await holdBack(a);
      const set = await fitSet(LONG_LAG);
      const id = ++lastId;
      await set.primary.execute(INSERT, [id]);
      const mine = set.consistent();
      await until("the row to show", () => has(mine, id));
      for (let i = 0; i < 10; i++) {
        expect([await has(mine, id), await has(set.consistent(mine.position), id)]).toEqual([
          true,
          true,
        ]);
      }
      expect(await times(4, () => has(set.consistent(), id))).toContain(false);
    });

    test("does not go back on a primary that shows a commit later than a replica does", async () => {
      const { hangCommits } = stage.trio.replication;
      const set = await fitSet(LONG_LAG);
      const letCommit = await hangCommits(primary, [a, b]);
      onTestFinished(letCommit);
      const id = ++lastId;
      const writing = set.primary.execute(INSERT, [id]);
      const mine = set.consistent();
      await until("the row to show on a replica", () => has(mine, id));
      expect(await has(set.primary, id)).toBe(false);

      // On MariaDB, a second commit in line keeps the server from answering at all.
      const second = set.primary.execute(INSERT, [++lastId]);
      await sleep(100);
      const onPrimary = (timeoutMs?: number) =>
        mine.transaction((tx) => has(tx, id), { timeoutMs });
      await expect(onPrimary(200)).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
      const reading = onPrimary();
      await sleep(100);
      await Promise.all([letCommit(), writing, second]);
      expect(await reading).toBe(true);
    });

    test("waits for nothing on an idle primary, whatever its log last took", async () => {
      const set = await fitSet();
      const rotate = kind === "mysql" ? "FLUSH LOGS" : "SELECT pg_switch_wal()";
      for (const sql of [rotate, "CREATE TABLE more (id INT)", "GRANT ALL ON more TO temp"]) {
        await primary.admin(sql);
        await sleep(50);
        expect(await stage.portOf(set.consistent("1|elsewhere:1-1"))).toBe(primary.port);
      }
    });

    test("sends locking reads, functions, streams and transactions to the primary", async () => {
      const set = await fitSet();
      const port = `SELECT ${stage.port} AS port`;
      await set.primary.query("SELECT bump()");
      const rows = [
        await set.consistent().queryOne(`${port} FROM counters WHERE id = -1 FOR UPDATE`),
        await set.consistent().queryOne(`${port}, bump()`),
        await set.consistent().transaction((tx) => tx.queryOne(port), { readOnly: true }),
      ];
      for await (const row of set.consistent().stream(port)) rows.push(row);
      expect(rows.map((row) => Number(row.port))).toEqual(Array(4).fill(primary.port));
    });

    test("joins an ambient transaction, and takes its position from after the commit", async () => {
      await holdBack(a, b);
      const set = await fitSet({ ambientTransactions: true, max: 1, ...LONG_LAG });
      const mine = set.consistent();
      const id = ++lastId;
      await set.primary.transaction(async () => {
        await mine.execute(INSERT, [id]);
        expect(mine.position).toContain("unknown");
        expect([await has(mine, id), await has(set.replicas, id)]).toEqual([true, false]);
      });
      expect(await has(set.consistent(mine.position), id)).toBe(true);
    });

    test("goes to the primary after a write whose answer was lost", async () => {
      await holdBack(a);
      const relay = await useRelay(primary.url);
      const set = await fitSet({ hosts: [relay, a], ...LONG_LAG });
      const mine = set.consistent();
      const id = ++lastId;
      relay.cutAfter(/INSERT/);
      const writing = mine.execute(`INSERT INTO counters VALUES (${id}, 0)`);
      await expect(writing).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
      expect([await has(set.consistent(mine.position), id), await has(mine, id)]).toEqual([
        true,
        true,
      ]);
    });

    if (isModern && kind === "mysql") {
      test("reads a tagged GTID that is being committed", async () => {
        const gtid = `${randomUUID()}:import:5`;
        const owning = [`SET gtid_next = '${gtid}'`, "SELECT @@GLOBAL.gtid_owned AS owned"];
        const [{ owned }] = await primary.admin(...owning);
        expect(parseGtids(owned).toText()).toBe(parseGtids(gtid).toText());
      });

      test("carries a position with 50 servers and with tags, also in the form with whole UUIDs", async () => {
        const commitAs = (gtid: string) => [`SET gtid_next = '${gtid}'`, "BEGIN", "COMMIT"];
        const past = Array.from({ length: 50 }, () => commitAs(`${randomUUID()}:123456789`));
        await stage.trio.admin(...past.flat(), "SET gtid_next = AUTOMATIC");
        const letGo = await holdBack(a, b);
        const set = await fitSet(LONG_LAG);
        const id = ++lastId;
        const tagging = "SET gtid_next = 'AUTOMATIC:import'";
        await primary.admin(tagging, `INSERT INTO counters VALUES (${id}, 0)`);
        const mine = set.consistent();
        await mine.transaction((tx) => has(tx, id));
        const [{ gtids }] = await primary.admin("SELECT @@GLOBAL.gtid_executed AS gtids");
        const [, uuid, last] = /([\w-]+)[\d:-]*:import:(\d+)/.exec(String(gtids))!;
        const positions = [mine.position, `1|${uuid}_import:1-${last}`];
        for (const position of positions)
          expect(await has(set.consistent(position), id)).toBe(true);

        await letGo();
        for (const position of positions) {
          const port = () => stage.portOf(set.consistent(position));
          await until("a read on a replica", async () => (await port()) !== primary.port);
        }
      });
    }

    test("a forged position costs one read on the primary", async () => {
      const set = await fitSet();
      const honest = set.consistent();
      await honest.execute(INSERT, [++lastId]);
      for (const forged of [honest.position.replace(/\d+$/, "9".repeat(20)), "1|elsewhere:1-1"]) {
        const mine = set.consistent(forged);
        expect(await stage.portOf(mine)).toBe(primary.port);
        expect(mine.position).not.toMatch(/9{20}|elsewhere/);
        await until("a read on a replica", async () => (await stage.portOf(mine)) !== primary.port);
      }
    });

    test("a read on a replica that has caught up takes one round trip", async () => {
      const counter = await countRoundTrips(a.url);
      // So long a lag has the hosts probed only once a second.
      const set = await fitSet({
        hosts: [primary, { port: +new URL(counter.url).port }],
        ...LONG_LAG,
      });
      const mine = set.consistent();
      const id = ++lastId;
      await mine.execute(INSERT, [id]);
      await until(
        "reads on the replica",
        async () => (await has(mine, id), set.stats().hosts[1].reads > 3),
      );
      for (const view of [mine, set.replicas]) {
        const counts = [];
        for (let i = 0; i < 9; i++) counts.push(await counter.count(() => has(view, id)));
        // A probe may fall into a few of them.
        expect(counts.sort()[4]).toBe(1);
        expect(counts[0]).toBe(1);
      }
    });

    test("sees what it has read under maxRows, where a cursor takes the connection", async () => {
      const set = await fitSet({ maxRows: 1 });
      const mine = set.consistent();
      expect(await mine.query("SELECT 1 AS n UNION ALL SELECT 2")).toEqual([{ n: 1 }]);
      expect(mine.position).toMatch(/^1\|(?!unknown)/);
    });
  });

  describe("as on one pool", () => {
    test("tags and setup hold on every host", async () => {
      const setup = vi.fn();
      const set = await fitSet({ ...tenantWrites(kind).tagging, setup });
      const sql = `SELECT ${dialects[kind].tenant} AS tenant`;
      const mine = set.consistent();
      const views = [set.replicas.withTag("a"), mine.withTag("b"), set.primary.withTag("c")];
      for (let round = 0; round < 3; round++) {
        const rows = await Promise.all(views.map((view) => view.queryOne(sql)));
        expect(rows.map(({ tenant }) => String(tenant))).toEqual(["a", "b", "c"]);
      }
      const before = mine.position;
      await mine.withTag("b").execute(INSERT, [++lastId]);
      expect(mine.position).not.toBe(before);
      expect(set.stats().tagHits).toBeGreaterThan(0);
      expect(setup.mock.calls.length).toBeGreaterThanOrEqual(set.stats().created);
    });

    test("a time limit or a signal ends a read, and does not send it elsewhere", async () => {
      const set = await fitSet({ queryTimeoutMs: 200 });
      const sql = `SELECT ${sleeping(20)}`;
      for (const view of [set.replicas, set.consistent()]) {
        await expect(view.query(sql)).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
        const options = { signal: AbortSignal.timeout(100), timeoutMs: 10_000 };
        await expect(view.query(sql, [], options)).rejects.toMatchObject({ name: "TimeoutError" });
      }
      expect(set.primary.stats().grabs).toBe(0);
    });

    test("is injected, and closed with its container, after the reads that were asked for", async () => {
      class Reports {
        constructor(readonly set: ReplicaSet) {}
      }
      injectPool()(Reports, undefined, 0);
      injectable()(Reports);
      const child = container.createChildContainer();
      const set = stage.useSet();
      registerPool(child, { useFactory: () => set });
      expect(child.resolve(Reports).set).toBe(set);
      expect(child.resolve(SqlPool as never)).toBe(set.primary);
      const request = child.createChildContainer();
      registerPool(request, { useValue: set.consistent() });
      const reading = stage.portOf(request.resolve(poolToken()));

      await child.dispose();
      expect([a.port, b.port]).toContain(await reading);
      await expect(set.replicas.query("SELECT 1")).rejects.toMatchObject({ code: "POOL_CLOSED" });
      expect(set.stats().open).toBe(0);
    });

    test("names the grant that is missing, and stays right without it", async () => {
      const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      if (kind === "postgres") {
        await fitSet({ user: "clerk" });
        expect(warn).not.toHaveBeenCalled();
        await untilFit(stage.useSet({ user: "temp" }), a, b);
        expect(warn.mock.calls).toMatchObject([
          [expect.stringContaining("GRANT pg_read_all_stats"), {}],
        ]);
        await stage.trio.admin("REVOKE EXECUTE ON FUNCTION pg_last_wal_receive_lsn FROM PUBLIC");
        onTestFinished(() =>
          stage.trio.admin("GRANT EXECUTE ON FUNCTION pg_last_wal_receive_lsn TO PUBLIC"),
        );
      }
      const mine = stage.useSet({ user: "temp" }).consistent();
      await stage.portOf(mine);
      expect(await stage.portOf(mine)).toBe(primary.port);
      const grant = {
        mariadb: "GRANT SELECT ON mysql.gtid_slave_pos",
        mysql: "GRANT REPLICATION CLIENT",
        postgres: "GRANT EXECUTE ON FUNCTION pg_last_wal_receive_lsn",
      }[stage.flavour];
      const messages = warn.mock.calls.map(([message]) => message);
      expect(messages.find((it) => !String(it).includes("pg_read_all_stats"))).toContain(grant);
      expect(new Set(messages).size).toBe(messages.length);
    });

    test("leaves no session behind", async () => {
      const set = await fitSet({ user: "clerk" });
      await times(5, () => has(set.consistent(), 1));
      await set.close();
      const sessions =
        kind === "mysql"
          ? "SELECT 1 FROM information_schema.PROCESSLIST WHERE USER = 'clerk'"
          : "SELECT 1 FROM pg_stat_activity WHERE usename = 'clerk'";
      const raw = await connectRaw(kind, b.url);
      onTestFinished(() => raw.close());
      await until("the sessions to end", async () => (await raw.query(sessions)).length === 0);
      expect(set.stats()).toMatchObject({ open: 0, waiting: 0 });
    });
  });
});
