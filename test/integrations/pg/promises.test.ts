import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { Socket } from "node:net";
import { setTimeout } from "node:timers/promises";
import { inspect } from "node:util";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import { beforeEach, describe, expect, it, type MockInstance, onTestFinished, vi } from "vitest";
import pg, { type DropInOptions } from "grabpool/pg";
import { useRelay } from "../../support/fixtures.js";
import { startServer } from "../../support/servers/index.js";
import { until } from "../../support/until.js";
import { pidOf, untilTestEnds, useSharedDatabase, using, valueOf } from "./support.js";

const database = useSharedDatabase();
const usePool = (config?: pg.PoolConfig, own?: DropInOptions) =>
  untilTestEnds(new pg.Pool({ connectionString: database().url, max: 1, ...config }, own));

const MARK = "SELECT coalesce(current_setting('app.mark', true), '')";
const SET_MARK = "SELECT set_config('app.mark', 'left', false)";

async function expectToCancel(pool: pg.Pool) {
  const pid = await pidOf(pool);
  const slow = { text: "SELECT pg_sleep(60)", query_timeout: 50 };
  await expect(pool.query(slow)).rejects.toThrow("Query read timeout");
  expect(await pidOf(pool)).toBe(pid);
}

let warn: MockInstance;
beforeEach(async () => {
  await database().admin("DROP TABLE IF EXISTS t; CREATE TABLE t (n int)");
  warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  return () => warn.mockRestore();
});

it("does not pass the COMMIT of a failed transaction for a success", async () => {
  await using(usePool(), async (client) => {
    await client.query("BEGIN; INSERT INTO t VALUES (1); SAVEPOINT s");
    await expect(client.query("SELEKT")).rejects.toThrow("syntax");
    await client.query("ROLLBACK TO s");
    await expect(client.query("SELECT 1 / 0")).rejects.toThrow("by zero");
    await expect(client.query("SELECT 1")).rejects.toThrow("aborted");
    await expect(client.query("COMMIT")).rejects.toMatchObject({ code: "22012" });
    expect(await valueOf(client, "SELECT count(*)::int FROM t")).toBe(0);
  });
});

it("keeps the LISTEN of onConnect all through a reset, and nothing else", async () => {
  const heard: string[] = [];
  const pool = usePool({
    async onConnect(client) {
      client.on("notification", ({ payload }) => heard.push(payload!));
      await client.query("LISTEN news");
    },
  });
  const pid = await pidOf(pool);
  const named = { name: "one", text: "SELECT 1" };
  const sent = Array.from({ length: 30 }, (_, i) => String(i));
  for (const payload of sent) {
    await using(pool, async (client) => {
      await client.query(named);
      await client.query(`LISTEN other; CREATE TEMP TABLE mine (n int); ${SET_MARK}`);
    });
    await database().admin(`NOTIFY news, '${payload}'`);
  }
  expect(await valueOf(pool, "SELECT array(SELECT pg_listening_channels())")).toEqual(["news"]);
  expect([await valueOf(pool, MARK), await pidOf(pool)]).toEqual(["", pid]);
  await until("every notification", () => heard.length === sent.length);
  expect(heard).toEqual(sent);
});

it("fails a connect whose listeners both fail, and leaves no rejection unhandled", async () => {
  const pool = usePool();
  pool.on("connect", () => setTimeout(1).then(() => Promise.reject(new Error("later"))));
  pool.on("connect", () => JSON.parse("{"));
  await expect(pool.query("SELECT 1")).rejects.toThrow(SyntaxError);
  await setTimeout(20);
});

it("says so when a listener and the pool wait for each other", async () => {
  const pool = usePool({}, { hookTimeoutMs: 60_000, graceMs: 0 });
  pool.on("connect", () => pool.connect());
  pool.query("SELECT 2").catch(() => {});
  await until("a warning", () => warn.mock.calls.length > 0);
  expect(warn.mock.calls[0]![0]).toMatch(
    /waited 2 s for a "connect" listener. If that borrows from the pool/,
  );
});

describe("a released client", () => {
  it("is dead", async () => {
    const pool = usePool();
    const client = await using(pool, async (it) => it);
    const dead = { code: "LEASE_RELEASED" };
    await using(pool, async (next) => {
      await expect(client.query("SELECT 1")).rejects.toMatchObject(dead);
      await expect(client.query(new Cursor("SELECT 1")).read(1)).rejects.toMatchObject(dead);
      expect(() => client.setTypeParser(23, String)).toThrow("has ended");
      expect(() => client.connection).toThrow("has ended");
      await client.end();
      client.release(true);
      expect(await valueOf(next, "SELECT 1")).toBe(1);
    });
  });

  it("takes no call through a subclass's methods", async () => {
    class Client extends pg.Client {
      bound = () => valueOf(this, "SELECT 1");
      method() {
        return valueOf(this, "SELECT 1");
      }
    }
    const client = await using(usePool({ Client }), async (it) => it as unknown as Client);
    await expect(client.method()).rejects.toMatchObject({ code: "LEASE_RELEASED" });
    expect(() => client.bound()).toThrow("has ended");
  });

  it("passes on no listener, property or type parser", async () => {
    const pool = usePool();
    const listener = vi.fn();
    const pid = await using(pool, async (client) => {
      Object.assign(client.on("notice", listener), { tenant: "a" }).setTypeParser(16, String);
      return pidOf(client);
    });
    await using(pool, async (client) => {
      await client.query("DO $$ BEGIN RAISE NOTICE 'hello'; END $$");
      expect(client).not.toHaveProperty("tenant");
      expect([await valueOf(client, "SELECT true"), await pidOf(client)]).toEqual([true, pid]);
    });
    expect(listener).not.toHaveBeenCalled();
  });

  it.each(["BEGIN", "SELECT 1; BEGIN"])("has what %s began rolled back", async (begin) => {
    const pool = usePool();
    await using(pool, async (client) => {
      await client.query(begin);
      void client.query("INSERT INTO t VALUES (1)");
    });
    expect(await valueOf(pool, "SELECT count(*) FROM t")).toBe("0");
  });

  it.each<[string, (client: pg.PoolClient) => Promise<unknown>]>([
    ["SET", (it) => it.query("SET app.mark = 'left'")],
    ["a later statement", (it) => it.query("SELECT 1; SET app.mark = 'left'")],
    ["a named statement", (it) => it.query({ name: "mark", text: SET_MARK })],
    ["a function", (it) => it.query("SELECT mark()")],
    ["a Query", (it) => once(it.query(new pg.Query(SET_MARK)), "end")],
    ["a cursor", (it) => it.query(new Cursor(SET_MARK)).read(2)],
  ])("loses the state of %s", async (_, change) => {
    await database().admin(
      `CREATE OR REPLACE FUNCTION mark() RETURNS text LANGUAGE sql AS $$${SET_MARK}$$`,
    );
    const pool = usePool();
    const pid = await pidOf(pool);
    await using(pool, async (client) => {
      await change(client);
      expect(await valueOf(client, MARK)).toBe("left");
    });
    expect([await valueOf(pool, MARK), await pidOf(pool)]).toEqual(["", pid]);
  });

  it.each<[string, (client: pg.PoolClient) => unknown]>([
    ["cursor", (it) => it.query(new Cursor("SELECT generate_series(1, 9)")).read(1)],
    ["COPY from it", (it) => it.query(copy.from("COPY t FROM STDIN")).write("1\n")],
    ["COPY to it", (it) => void it.query(copy.to("COPY (SELECT 1) TO STDOUT"))],
  ])("does not hold up the next borrower with an unfinished %s", async (_, start) => {
    const pool = usePool();
    await using(pool, async (client) => start(client));
    expect(await valueOf(pool, "SELECT count(*) FROM t")).toBe("0");
  });

  it("keeps the state that its tag names", async () => {
    const applyTag = vi.fn((session, tag) => session.execute(`SET app.mark = '${tag}'`));
    const pool = usePool({}, { applyTag });
    for (const tag of ["a", "a", "b"]) {
      const client = await pool.connect({ tag });
      expect([client.tag, await valueOf(client, MARK)]).toEqual([tag, tag]);
      client.release();
    }
    expect(applyTag).toHaveBeenCalledTimes(2);
    expect(await valueOf(pool, MARK)).toBe("");
  });
});

describe("what sets a session up", () => {
  const SET = "SET app.mark = 'kept'";

  it.each<[string, boolean, (client: pg.ClientBase) => unknown]>([
    ["a SET that is not awaited", true, (it) => void it.query(SET)],
    ["several SETs", true, (it) => it.query(`SET lock_timeout = 1000; ${SET};`)],
    [
      "set_config",
      true,
      (it) => it.query("SELECT set_config($1, $2, false)", ["app.mark", "kept"]),
    ],
    ["a SET after a read", true, (it) => it.query("SELECT 1", () => void it.query(SET))],
    ["anything else", false, (it) => it.query(`CREATE TEMP TABLE own (n int); ${SET}`)],
  ])("holds after a reset: %s", async (_, sameSession, setUp) => {
    for (const pool of [usePool({ onConnect: setUp }), usePool().on("connect", setUp)]) {
      const pid = await pidOf(pool);
      await using(pool, (it) => it.query(SET_MARK));
      expect(await valueOf(pool, MARK)).toBe("kept");
      expect((await pidOf(pool)) === pid).toBe(sameSession);
    }
  });

  it("fails the connect, unless it handles its failure", async () => {
    const careless = usePool().on("connect", (it) => void it.query("SET nothing = 1"));
    await expect(careless.connect()).rejects.toMatchObject({ code: "42704" });
    async function onConnect(client: pg.ClientBase) {
      client.query("SET nothing = 1").catch(() => {});
      await expect(async () => await client.query("SET nothing = 2")).rejects.toThrow();
    }
    expect(await valueOf(usePool({ onConnect }), "SELECT 1")).toBe(1);
  });

  it("may wrap query, and a call of the pool keeps its time limit", () =>
    expectToCancel(usePool({ onConnect: (it) => void (it.query = it.query.bind(it)) })));

  it("may await the pool before it makes its settings, which hold from the start", async () => {
    const pool = usePool().on("connect", async (client) => {
      await client.query(`SET app.mark = '${await valueOf(pool, "SELECT 'kept'")}'`);
    });
    const [mark, pid] = await Promise.all([valueOf(pool, MARK), pidOf(pool)]);
    await using(pool, (it) => it.query(SET_MARK));
    expect([mark, await valueOf(pool, MARK), await pidOf(pool)]).toEqual(["kept", "kept", pid]);
  });

  it("never has a call of the pool in its transaction", async () => {
    let writing!: Promise<unknown>;
    const pool = usePool().on("connect", async (client) => {
      void client.query("BEGIN");
      writing = pool.query("INSERT INTO t VALUES (1)");
      await setTimeout(50);
      await client.query("ROLLBACK");
    });
    await pidOf(pool);
    await writing;
    expect(await database().admin("SELECT n FROM t")).toEqual([{ n: 1 }]);
  });

  it("cannot use its client later", async () => {
    let kept!: pg.ClientBase;
    await usePool({ onConnect: (it) => void (kept = it) }).query("SELECT 1");
    await expect(kept.query("SELECT 1")).rejects.toMatchObject({ code: "LEASE_RELEASED" });
  });
});

describe("a call of the pool", () => {
  it.each(["BEGIN", "BEGIN; INSERT INTO t VALUES (1)"])("cannot be %s", async (text) => {
    const pool = usePool();
    await expect(pool.query(text)).rejects.toMatchObject({ code: "UNSUPPORTED" });
    await pool.query("BEGIN; INSERT INTO t VALUES (2); COMMIT");
    expect(await database().admin("SELECT n FROM t")).toEqual([{ n: 2 }]);
  });

  it("warns that a SET is lost", async () => {
    await usePool().query("RESET lock_timeout");
    expect(warn.mock.calls).toMatchObject([[expect.any(String), { code: "GRABPOOL_LOST_EFFECT" }]]);
  });

  it("sends nothing but its statement", async () => {
    const pool = usePool();
    const pid = await pidOf(pool);
    const sent = vi.spyOn(pg.Client.prototype, "query");
    await pool.query("SELECT $1::int;", [1]);
    await using(pool, (it) => it.query("INSERT INTO t VALUES (1)"));
    const texts = sent.mock.calls.map(([query]) => query);
    sent.mockRestore();
    // A slow machine may have had an idle connection pinged.
    expect(texts.filter((it) => typeof it === "string")).toHaveLength(2);
    const last = "SELECT query FROM pg_stat_activity WHERE pid = $1";
    expect(await database().admin(last, [pid])).toEqual([{ query: "INSERT INTO t VALUES (1)" }]);
  });

  it("reads its values at once, and answers in its caller's context", async () => {
    const pool = usePool();
    const storage = new AsyncLocalStorage<number>();
    const values = [0];
    const replies = [1, 2, 3].map((n) => {
      values[0] = n;
      return new Promise((go) =>
        storage.run(n, () =>
          pool.query("SELECT $1::int AS n", values, (_, { rows }) =>
            go([rows[0].n, storage.getStore()]),
          ),
        ),
      );
    });
    expect(await Promise.all(replies)).toEqual([1, 2, 3].map((n) => [n, n]));
  });

  it("is stopped on the server at its time limit", () => expectToCancel(usePool()));
});

describe("a fault", () => {
  it("needs no listener, and a listener that throws costs nothing", async () => {
    const pool = usePool().on("acquire", () => JSON.parse("{"));
    await database().kill(await pidOf(pool));
    await until("the pool to notice", () => pool.totalCount === 0);
    await using(pool, async (client) => database().kill(await pidOf(client)));
    await until("the pool to notice", () => pool.totalCount === 0);
    expect(await valueOf(pool, "SELECT 1")).toBe(1);
    expect(warn.mock.calls[0]![0]).toContain('a listener of "acquire" failed');
  });

  it("says whether a write may have been applied", async () => {
    const relay = await useRelay(database().url);
    const pool = usePool({ connectionString: relay.url });
    const writing = pool.query("INSERT INTO t SELECT 1 FROM pg_sleep(1)").catch((it) => it);
    await until("the write to start", async () =>
      (await database().sessions()).some(({ query }) => query?.startsWith("INSERT")),
    );
    await relay.close();
    expect(await writing).toMatchObject({ outcomeUnknown: true });
  });

  it("is not seen in a cursor that waits for its reader", async () => {
    await using(usePool({}, { silenceTimeoutMs: 450 }), async (client) => {
      const cursor = client.query(new Cursor("SELECT generate_series(1, 2) AS n"));
      await cursor.read(1);
      await setTimeout(700);
      expect(await cursor.read(5)).toEqual([{ n: 2 }]);
    });
  });

  it("ends a query that reads in pages, where pg would hang", async () => {
    const pool = usePool();
    const paged = { text: "SELECT 1 / 0", rows: 1 };
    await expect(pool.query(paged)).rejects.toMatchObject({ code: "22012" });
    expect(await valueOf(pool, "SELECT 1")).toBe(1);
  });
});

describe("options", () => {
  it("take pipeline, and send one statement at a time", async () => {
    await using(usePool({ pipeline: true }), async (client) => {
      const values = await Promise.all([1, 2].map((n) => valueOf(client, `SELECT ${n}`)));
      expect(values).toEqual([1, 2]);
    });
  });

  it("reach the server through their own stream, also to cancel", async () => {
    const stream = vi.fn(() => new Socket());
    await expectToCancel(usePool({ stream }));
    expect(stream.mock.calls.length).toBeGreaterThan(1);
  });

  it("reach it by TLS, also to cancel", { tags: "private-server" }, async () => {
    const server = await startServer("postgres", { tls: true });
    onTestFinished(() => server.stop());
    const pool = usePool({ connectionString: server.url, ssl: { rejectUnauthorized: false } });
    expect(await valueOf(pool, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")).toBe(
      true,
    );
    await expectToCancel(pool);
  });

  it("are checked", () => {
    expect(() => new pg.Pool({ max: -1 })).toThrow("max");
    expect(() => new pg.Pool({}, { max: 1 } as never)).toThrow("max");
  });

  it("do not print the password", () => {
    const pool = usePool({ connectionString: undefined, host: "/tmp", password: "secret" });
    expect(inspect([pool, pool.grabpool], { depth: null })).not.toContain("secret");
  });
});
