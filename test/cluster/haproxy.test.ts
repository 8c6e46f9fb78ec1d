import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { SqlPool } from "grabpool";
import { usePool } from "../support/fixtures.js";
import { connectRaw } from "../support/raw-connection.js";
import { HaProxy, type LocalServer, startServer } from "../support/servers/index.js";
import { until } from "../support/until.js";
import { dialects, KINDS, PASSWORD, tenantWrites } from "./cluster.js";
import { startLoad, taggedWrites } from "./load.js";

const SQL = {
  mysql: {
    id: "CONNECTION_ID()",
    sleep: "SELECT SLEEP(60)",
    sleepers: "SELECT ID AS id FROM information_schema.PROCESSLIST WHERE STATE = 'User sleep'",
    kill: (id: number) => `KILL QUERY ${id}`,
  },
  postgres: {
    id: "pg_backend_pid()",
    sleep: "SELECT pg_sleep(60)",
    sleepers: "SELECT pid AS id FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
    kill: (id: number) => `SELECT pg_cancel_backend(${id})`,
  },
};

async function valueOf(on: Pick<SqlPool, "query">, expression: string) {
  return (await on.query(`SELECT ${expression} AS v`))[0].v;
}

// On a new machine, this may take longer than a test may.
beforeAll(async () => void (await HaProxy.install()), 600_000);

describe.each(KINDS)("%s", (kind) => {
  const sql = { ...dialects[kind], ...SQL[kind] };
  const { insert, tagging } = tenantWrites(kind);

  // Two servers that know nothing of each other, with the same account.
  const both: LocalServer[] = [];
  beforeAll(async () => {
    while (both.length < 2) both.push(await startServer(kind, { password: PASSWORD }));
    for (const server of both) await server.admin("CREATE TABLE entries (id INT, tenant TEXT)");
  });
  afterAll(() => Promise.all(both.map((server) => server.stop())));

  async function useProxy(servers: LocalServer[], options = {}) {
    const urls = servers.map(({ url }) => url);
    const proxy = await HaProxy.start(urls, options);
    onTestFinished(() => proxy.stop());
    return proxy;
  }

  async function useSession(server: LocalServer) {
    const session = await connectRaw(kind, server.url);
    onTestFinished(() => session.close());
    return session;
  }

  const sleepers = async (server: LocalServer) =>
    (await server.admin<{ id: number }>(sql.sleepers)).map(({ id }) => id);

  describe.each([1, 2])("before %i server(s)", (count) => {
    const servers = () => both.slice(0, count);

    test.each([false, true])(
      "sessions are reused, and stay clean, with pipelining %s",
      async (pipelining) => {
        const pool = usePool((await useProxy(servers())).url, { max: 4, pipelining });
        const ports = new Set();
        const borrowers = Array.from({ length: 100 }, (_, i) =>
          pool.use(async (connection) => {
            const found = await valueOf(connection, sql.tenant);
            await connection.query(sql.setTenant, [`t${i}`]);
            ports.add(Number(await valueOf(connection, sql.port)));
            return { found: found || null, own: await valueOf(connection, sql.tenant) };
          }),
        );
        const expected = borrowers.map((_, i) => ({ found: null, own: `t${i}` }));
        expect(await Promise.all(borrowers)).toEqual(expected);
        expect(ports).toEqual(new Set(servers().map(({ port }) => port)));
        expect(pool.stats().destroyed).toBe(0);
      },
    );

    test("callers ride out a server's death, and no write is lost or repeated", async () => {
      for (const server of servers()) await server.admin("TRUNCATE TABLE entries");
      const pool = usePool((await useProxy(servers())).url, {
        ...tagging,
        grabTimeoutMs: 60_000,
      });
      const load = startLoad(taggedWrites(pool, insert));
      await load.progress();
      await both[0].kill();
      try {
        await until("a connect to fail", () => pool.stats().connectFailures > 0);
        if (count === 2) await load.progress();
      } finally {
        await both[0].restart();
      }
      await load.progress();
      await load.audit(...servers());
      expect(load.errorsBesides("CONNECTION_LOST", "OUTCOME_UNKNOWN")).toEqual([]);
    }, 90_000);
  });

  test("a connection that HAProxy closed for being idle is not lent", async () => {
    const pool = usePool((await useProxy([both[0]], { idleMs: 1000 })).url, { max: 1 });
    const first = await valueOf(pool, sql.id);
    await until("the pool to notice", () => pool.stats().destroyed === 1);
    expect(await valueOf(pool, sql.id)).not.toBe(first);
  });

  test("before one server, a time limit stops the statement and keeps the session", async () => {
    const connection = await usePool((await useProxy([both[0]])).url).grab();
    const id = await valueOf(connection, sql.id);
    await expect(connection.query(sql.sleep, [], { timeoutMs: 200 })).rejects.toMatchObject({
      code: "QUERY_TIMEOUT",
    });
    expect(await valueOf(connection, sql.id)).toBe(id);
    expect(await sleepers(both[0])).toEqual([]);
  });

  test("a cancel that reaches the other server stops no stranger there", async () => {
    const [ours, other] = both;
    // MariaDB numbers its sessions in order, so the stranger can be given the very same number.
    const sameNumber = kind === "mysql";
    let stranger = await useSession(other);
    while (sameNumber && (await useSession(ours)).id < stranger.id);

    const proxy = await useProxy(both);
    const pool = usePool(proxy.url, { max: 1 });
    const connection = await pool.grab();
    expect(await proxy.turns()).toEqual([1, 0]);
    const id = Number(await valueOf(connection, sql.id));
    while (sameNumber && stranger.id < id) stranger = await useSession(other);
    if (sameNumber) expect(stranger.id).toBe(id);

    stranger.query(sql.sleep).catch(() => {});
    onTestFinished(async () => {
      for (const server of both) await server.admin(...(await sleepers(server)).map(sql.kill));
    });
    await until("the stranger to sleep", async () => (await sleepers(other)).length === 1);

    await expect(connection.query(sql.sleep, [], { timeoutMs: 200 })).rejects.toMatchObject({
      code: "QUERY_TIMEOUT",
    });
    await connection.release();
    await until("the cancel's turn", async () => (await proxy.turns())[1] > 0);
    // The pool's one place is free again only when the cancel is over.
    expect(await valueOf(pool, "'next'")).toBe("next");
    expect(await sleepers(other)).toEqual([stranger.id]);
  });
});
