import { AsyncLocalStorage } from "node:async_hooks";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ConnectionUrl, SqlError, SqlPool, type SqlPoolOptions } from "grabpool";
import { dialect } from "../../../lib/databases/postgres/dialect.js";
import { controlOf } from "../../../lib/pool/extension.js";
import { pass, times, track, useFakeTimers } from "../../pool/fakes.js";

useFakeTimers();

/** A statement takes as many milliseconds as its value says, and answers with its session's tag. */
const READ = "SELECT ? AS ms";
/** With these values, it also writes. */
const WRITERS = [2, 2000];

class FakeLink {
  dialect = dialect;
  transaction = "none";
  resettable = true;
  stateChanged = false;
  tag = "";
  busy = false;
  /** Added to each statement that starts from now on. */
  delayMs = 0;
  #last: Promise<unknown> = Promise.resolve();
  #stop = (_error: Error) => {};
  #dead = false;

  constructor(
    readonly pipelines: boolean,
    readonly onLost: (error: Error) => void,
    readonly ran: string[],
  ) {}

  run({ text }, [value]) {
    if (text === "ROLLBACK") return Promise.resolve(void (this.transaction = "none"));
    if (this.transaction === "open" && WRITERS.includes(value)) {
      return Promise.reject(new SqlError("read-only", { code: "25006", kind: "readOnly" }));
    }
    const running = this.#last.then(async () => {
      if (this.#dead) throw new Error("the socket closed");
      this.ran.push(text);
      if (text.startsWith("SET")) this.tag = value;
      if (text.includes("stateful_view")) this.stateChanged = true;
      this.busy = true;
      await new Promise<void>((resolve, reject) => {
        this.#stop = reject;
        if (value > 0) setTimeout(resolve, value + this.delayMs);
        else resolve();
      }).finally(() => (this.busy = false));
      return { rows: [{ tag: this.tag }] };
    });
    this.#last = running.catch(() => {});
    return running;
  }

  begin = async () => void (this.transaction = "open");
  pipeline = (work: () => unknown) => work();
  reset = async () => void (this.tag = "");
  cancel = async () => this.#stop(new Error("cancelled"));
  async ping() {}
  async close() {}
  abort() {}

  die() {
    this.#dead = true;
    this.onLost(new Error("the socket closed"));
    this.#stop(new Error("the socket closed"));
  }
}

async function setUp(options: SqlPoolOptions = {}, pipelines = true) {
  const links: FakeLink[] = [];
  const ran: string[] = [];
  const connect = async ({ onLost }) => links[links.push(new FakeLink(pipelines, onLost, ran)) - 1];
  const driver = { type: "postgresql", dialect, defaults: {}, connect, isPermanent: () => false };
  class Pool extends SqlPool {}
  const applyTag = (session, tag) => session.execute("SET tag = ?", [tag]);
  const pool = new Pool(driver as never, new ConnectionUrl("postgres://db/none"), {
    max: 2,
    applyTag,
    ...options,
  });
  onTestFinished(() => pool.close({ graceMs: 0 }));
  const learn = async (sql = READ, ms = 0) => {
    for (let i = 0; i < 3; i++) await Promise.all([pool.query(sql, [ms]), pass(ms)]);
  };
  /** How many grabs 34 calls at once take. */
  const grabsFor = async (sql = READ, callOptions?: object) => {
    const before = pool.stats().grabs;
    await Promise.all(times(34, () => pool.query(sql, [0], callOptions)));
    return pool.stats().grabs - before;
  };
  /** Starts the calls as one group, on a pool that is then free. */
  const group = async (...durations: number[]) => {
    const held = await Promise.all(times(pool.getMaxConnections(), () => pool.grab()));
    const calls = durations.map((ms) => track(pool.query(READ, [ms])));
    for (const lease of held) await lease.release();
    await pass();
    return calls;
  };
  await learn();
  return { pool, links, ran, learn, grabsFor, group };
}

test("a read shares once it has been quick, and only on a full pool", async () => {
  const { pool, grabsFor } = await setUp();
  expect(await grabsFor("SELECT ? AS untried")).toBe(34);
  expect(await grabsFor()).toBe(2 + 2);
  expect(pool.stats().busy).toBe(0);
  pool.setPoolSize(34);
  expect(await grabsFor()).toBe(34);
});

test.each([
  "UPDATE t SET a = ?",
  "SELECT * FROM t WHERE a = ? FOR UPDATE",
  "SELECT * FROM t WHERE a = ? FOR  KEY SHARE",
  "SELECT nextval('s'), ?",
  "SELECT pg_try_advisory_xact_lock(?)",
  "SELECT my_function(?)",
  "SELECT current_setting('transaction_read_only'), ?",
  "SELECT current_setting(?)",
  "SELECT ? FROM stateful_view",
  "WITH gone AS (DELETE FROM t RETURNING a) SELECT ? FROM gone",
])("unasked, this never shares: %s", async (sql) => {
  const { learn, grabsFor } = await setUp();
  await learn(sql);
  expect(await grabsFor(sql)).toBe(34);
});

test("nor does a read that has been slow, has limits of its own, or meets a proxy", async () => {
  const { learn, grabsFor } = await setUp();
  await learn("SELECT ? AS slow", 5);
  expect(await grabsFor("SELECT ? AS slow")).toBe(34);
  expect(await grabsFor(READ, { timeoutMs: 1000 })).toBe(34);
  expect(await (await setUp({}, false)).grabsFor()).toBe(34);
});

test.each<SqlPoolOptions>([
  { pipelining: false },
  { resetMode: "always" },
  { maxWaiting: 99 },
  { maxRows: 0, busyOption: "FORCEGET" },
])("nothing shares with %o", async (options) =>
  expect(await (await setUp(options)).grabsFor()).toBe(34),
);

test("reads that are stuck behind another are sent again", async () => {
  const { group, grabsFor } = await setUp();
  const calls = await group(0, 5000, 0, 0);
  expect(calls.map(({ settled }) => settled)).toEqual([true, false, false, false]);
  await pass(12);
  expect(calls.map(({ settled }) => settled)).toEqual([true, false, true, true]);
  await pass(5000);
  expect(calls.map(({ error, value }) => error ?? value)).toEqual(times(4, () => [{ tag: "" }]));
  expect(await grabsFor()).toBe(4);
});

test("a read that is stuck on two connections gives the second one up", async () => {
  const { pool, group } = await setUp();
  const calls = await group(50, 60_000);
  await pass(100);
  expect(pool.stats().busy).toBe(2);
  await pass(1500);
  expect(pool.stats()).toMatchObject({ busy: 1, destroyed: 0 });
  await pass(60_000);
  expect(calls.map(({ error, value }) => error ?? value)).toEqual(times(2, () => [{ tag: "" }]));
});

test("a first run is cancelled if it is stuck and its read has been answered", async () => {
  const { pool, links, group } = await setUp();
  const calls = await group(50, 40);
  const first = links.find((link) => link.busy)!;
  first.delayMs = 60_000;
  await pass(100);
  expect([calls.map(({ settled }) => settled), pool.stats().busy]).toEqual([[true, true], 1]);
  await pass(1500);
  expect(pool.stats()).toMatchObject({ busy: 0, destroyed: 0 });
});

test("each caller in a group that times out gets an error of its own", async () => {
  const { pool } = await setUp({ grabTimeoutMs: 100 });
  await Promise.all([pool.grab(), pool.grab()]);
  const calls = times(2, () => track(pool.query(READ, [0])));
  await pass(100);
  expect(calls.map(({ error }) => error?.code)).toEqual(["POOL_TIMEOUT", "POOL_TIMEOUT"]);
  expect(calls[0]!.error).not.toBe(calls[1]!.error);
});

test("a read that keeps getting stuck has to prove itself anew", async () => {
  const { group, grabsFor } = await setUp();
  for (let i = 0; i < 3; i++) await group(100).then(() => pass(100));
  expect([await grabsFor(), await grabsFor()]).toEqual([34, 4]);
});

test("a read that is sent again is observed as one wait and one statement, its caller's", async () => {
  const { pool, ran } = await setUp();
  const held = await Promise.all([pool.grab(), pool.grab()]);
  const caller = new AsyncLocalStorage<number>();
  const ended: string[] = [];
  const begin = (what: string) => () => {
    const name = `${what} ${caller.getStore()}`;
    return () => void ended.push(name);
  };
  controlOf(pool).observed.observer = { wait: begin("wait"), statement: begin("statement") };
  ran.length = 0;
  for (const ms of [5000, 1]) void caller.run(ms, () => pool.query(READ, [ms]));
  for (const connection of held) void connection.release();
  await pass(6000);
  expect(ran).toHaveLength(3);
  expect(ended).toEqual(["wait 5000", "wait 1", "statement 1", "statement 5000"]);
});

/** A pool of two, one of which is out for good. */
async function withOneFree(options?: SqlPoolOptions) {
  const scene = await setUp(options);
  const [free] = await Promise.all([scene.pool.grab(), scene.pool.grab()]);
  const group = async (...durations: number[]) => {
    const calls = durations.map((ms) => track(scene.pool.query(READ, [ms])));
    scene.ran.length = 0;
    await free.release();
    await pass();
    return calls;
  };
  return { ...scene, group };
}

test("with no other connection, they take the first answer and are not run twice", async () => {
  const { group, ran } = await withOneFree();
  const calls = await group(50, 0);
  await pass(50);
  expect([calls.map(({ value }) => value), ran.length]).toEqual([times(2, () => [{ tag: "" }]), 2]);
});

test.each([
  [{ grabTimeoutMs: 100 }, [false, "POOL_TIMEOUT"]],
  [{ queryTimeoutMs: 100 }, ["QUERY_TIMEOUT", true]],
])("and they keep to %o", async (options, outcomes) => {
  const calls = await (await withOneFree(options)).group(60_000, 0);
  await pass(101);
  expect(calls.map(({ error, settled }) => error?.code ?? settled)).toEqual(outcomes);
});

test("a pool of one keeps its calls in order", async () => {
  const { pool, ran } = await setUp({ max: 1 });
  await Promise.all([READ, READ, "UPDATE t SET a = ?", READ].map((sql) => pool.query(sql, [0])));
  expect(ran.slice(3).map((text) => text[0])).toEqual([..."SSUS"]);
});

test.each([5, 500])(
  "queryTimeoutMs of %i fails only the statement that was slow",
  async (queryTimeoutMs) => {
    const { group, grabsFor } = await setUp({ queryTimeoutMs });
    expect(await grabsFor()).toBe(4);
    const calls = await group(0, 60_000, 0);
    await pass(queryTimeoutMs + 1);
    expect(calls.map(({ error, settled }) => error?.code ?? settled)).toEqual([
      true,
      "QUERY_TIMEOUT",
      true,
    ]);
  },
);

test("a lost connection fails only the read that was running", async () => {
  const { group, links } = await withOneFree();
  const calls = await group(0, 3, 0, 0);
  links[0].die();
  await pass(1);
  expect(calls.map(({ error, settled }) => error?.code ?? settled)).toEqual([
    true,
    "CONNECTION_LOST",
    true,
    true,
  ]);
});

describe("a read that hides a write", () => {
  test("runs once though it is stuck, and shares no more", async () => {
    const { group, grabsFor, ran } = await setUp();
    ran.length = 0;
    const calls = await group(5000, 2);
    await pass(5002);
    expect(calls.map(({ value }) => value)).toEqual(times(2, () => [{ tag: "" }]));
    expect([ran.length, await grabsFor()]).toEqual([2, 34]);
  });

  test("fails if its connection is lost, since it may have run", async () => {
    const { group, links } = await withOneFree();
    const calls = await group(3, 2, 0);
    links[0].die();
    await pass(1);
    expect(calls.map(({ error, settled }) => error?.code ?? settled)).toEqual([
      "CONNECTION_LOST",
      "CONNECTION_LOST",
      true,
    ]);
  });

  test("is never cancelled for a second run", async () => {
    const { group, ran } = await withOneFree();
    const [, writer] = await group(50, 2000);
    await pass(2050);
    expect([writer!.error ?? writer!.value, ran.length]).toEqual([[{ tag: "" }], 2]);
  });

  test("is sent again only once, and the read ahead of it gives up a connection", async () => {
    const { pool, group } = await setUp({ max: 3 });
    const calls = await group(50, 60_000, 2);
    await pass(100);
    const { grabs } = pool.stats();
    await pass(5000);
    expect(pool.stats()).toMatchObject({ busy: 1, grabs });
    await pass(60_000);
    expect(calls.map(({ value }) => value)).toEqual(times(3, () => [{ tag: "" }]));
  });

  test("hears of the time limit that stopped it, not of a cancel", async () => {
    const { group } = await setUp({ queryTimeoutMs: 100 });
    const calls = await group(60_000, 2000);
    await pass(1000);
    expect(calls.map(({ error }) => error?.code)).toEqual(["QUERY_TIMEOUT", "QUERY_TIMEOUT"]);
  });
});

test("a group has one tag, and each tag keeps to its own connection", async () => {
  const { pool, ran } = await setUp({ max: 3 });
  const caller = async (tag: string) => {
    for (let i = 0; i < 50; i++)
      expect(await pool.withTag(tag).query(READ, [0])).toEqual([{ tag }]);
  };
  await Promise.all(times(30, (i) => caller("abc"[i % 3])));
  expect(pool.stats().grabs).toBeLessThan(1500 / 4);
  expect(ran.filter((text) => text.startsWith("SET")).length).toBeLessThan(10);
});

test("close serves the reads that were waiting for their tag's connection", async () => {
  const { pool } = await setUp();
  const calls = times(40, () => pool.query(READ, [0], { tag: "a" }));
  await pool.close();
  expect(await Promise.all(calls)).toHaveLength(40);
  expect(vi.getTimerCount()).toBe(0);
});

test("each shared statement reaches the driver in its own caller's context", async () => {
  const { pool, links } = await setUp();
  await Promise.all([pool.grab(), pool.grab()]).then(([free]) => free.release());
  const caller = new AsyncLocalStorage<number>();
  const seen: unknown[] = [];
  const { run } = links[0];
  links[0].run = (...args) => (seen.push(caller.getStore()), run.apply(links[0], args));
  await Promise.all(times(5, (i) => caller.run(i, () => pool.query(READ, [0]))));
  expect(seen).toEqual([0, 1, 2, 3, 4]);
});
