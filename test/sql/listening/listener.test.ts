import { tracingChannel } from "node:diagnostics_channel";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ConnectionUrl, type Session, SqlPool, type SqlPoolOptions } from "grabpool";
import { dialect } from "../../../lib/databases/postgres/dialect.js";
import type { ConnectRequest, Link } from "../../../lib/sql/driver.js";
import { SessionState } from "../../../lib/sql/session-state.js";

const LOGIN_MS = 10;
const COMMAND_MS = 2;
const tick = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

class FakeLink {
  readonly listening = new Set<string>();
  readonly transaction = "none";
  readonly state = new SessionState(() => true);
  open = true;
  silent = false;
  receive = (_channel: string, _payload: string) => {};
  #fail = (_error: Error) => {};

  constructor(readonly request: ConnectRequest) {}

  channels = () => ({
    isDirect: async () => true,
    listen: (name: string) =>
      this.#answer(() => {
        if (server.refused.has(name)) throw new Error("refused");
        this.listening.add(name);
      }),
    unlisten: (name: string) => this.#answer(() => this.listening.delete(name)),
    onNotification: (receive: FakeLink["receive"]) => (this.receive = receive),
  });
  ping = () => this.#answer(() => {});
  isWritable = async () => !server.readOnly.has(this.request.host!.host);
  close = async () => this.abort();
  hold() {}

  abort() {
    this.open = false;
    this.#fail(new Error("closed"));
  }

  die() {
    this.request.onLost(new Error("it died"));
    this.abort();
  }

  async #answer(effect: () => unknown) {
    await new Promise((resolve, reject) => {
      this.#fail = reject;
      if (!this.silent) setTimeout(resolve, COMMAND_MS);
    });
    effect();
  }
}

const newServer = () => ({
  links: [] as FakeLink[],
  attempts: 0,
  down: undefined as Error | undefined,
  refused: new Set<string>(),
  readOnly: new Set<string>(),
});
let server = newServer();
const openLinks = () => server.links.filter((link) => link.open);
const notify = (channel: string, payload: string) =>
  openLinks().forEach((link) => link.listening.has(channel) && link.receive(channel, payload));

class FakePool extends SqlPool {
  constructor(options?: SqlPoolOptions, hosts = "a") {
    const driver = {
      type: "postgresql" as const,
      dialect,
      defaults: {},
      checkChannel() {},
      isPermanent: (error: unknown) => (error as Error).message === "wrong password",
      async connect(request: ConnectRequest) {
        server.attempts++;
        await sleep(LOGIN_MS);
        if (server.down) throw server.down;
        server.links.push(new FakeLink(request));
        return server.links.at(-1) as unknown as Link;
      },
    };
    super(driver, new ConnectionUrl(`postgres://app@${hosts}/shop`), options);
    pools.push(this);
  }
}

const pools: FakePool[] = [];
let warnings: string[];

beforeEach(() => {
  vi.useFakeTimers();
  server = newServer();
  warnings = [];
  vi.spyOn(process, "emitWarning").mockImplementation((it) => void warnings.push(String(it)));
});

afterEach(async () => {
  await Promise.all(pools.splice(0).map((pool) => pool.close({ graceMs: 0 })));
  await tick(LOGIN_MS);
  const left = { links: openLinks().length, timers: vi.getTimerCount() };
  vi.useRealTimers();
  vi.restoreAllMocks();
  expect(left).toEqual({ links: 0, timers: 0 });
});

async function subscribe(pool: SqlPool, channel = "news") {
  const [handler, onMissed] = [vi.fn(), vi.fn()];
  const listening = pool.listen(channel, handler, { onMissed });
  await tick(50);
  return { ...(await listening), handler, onMissed };
}

const outcome = (work: Promise<unknown>) => work.catch((error) => error);

test("subscribers share one connection, which closes after the last has left", async () => {
  const pool = new FakePool();
  const [a, b, other] = [await subscribe(pool), await subscribe(pool), await subscribe(pool, "x")];
  notify("news", "1");
  await a.unsubscribe();
  await a.unsubscribe();
  await tick(50);
  notify("news", "2");
  expect(a.handler.mock.calls).toEqual([["1", "news"]]);
  expect(b.handler).toHaveBeenCalledTimes(2);
  expect(other.handler).not.toHaveBeenCalled();

  await b.unsubscribe();
  await tick(50);
  expect(server.links.map((link) => [...link.listening])).toEqual([["x"]]);
  await other[Symbol.asyncDispose]();
  expect(openLinks()).toEqual([]);
  expect(pool.stats().created).toBe(0);
});

test.each([false, true])(
  "a listen right behind an unsubscribe holds (others: %s)",
  async (others) => {
    const pool = new FakePool();
    if (others) await subscribe(pool, "x");
    void (await subscribe(pool)).unsubscribe();
    const { handler } = await subscribe(pool);
    notify("news", "1");
    expect(handler).toHaveBeenCalledOnce();
    expect(openLinks()).toHaveLength(1);
  },
);

test.each([0, LOGIN_MS / 2, LOGIN_MS + 1])(
  "a close or abort after %i ms ends the wait",
  async (ms) => {
    const [closed, aborted, abort] = [new FakePool(), new FakePool(), new AbortController()];
    const first = outcome(closed.listen("news", vi.fn()));
    const second = outcome(aborted.listen("news", vi.fn(), { signal: abort.signal }));
    if (ms > 0) await tick(ms);
    abort.abort("enough");
    await closed.close();
    expect(await first).toMatchObject({ code: "POOL_CLOSED" });
    expect(await second).toBe("enough");
    await expect(closed.listen("news", vi.fn())).rejects.toMatchObject({ code: "POOL_CLOSED" });
    await tick(LOGIN_MS);
    expect(openLinks()).toEqual([]);
  },
);

test("its private pool is in no count, event, trace or name, and has no lifetime", async () => {
  const numberOf = (pool: SqlPool) => {
    let name = "";
    pool.on("grab", (event) => (name = event.pool));
    const using = pool.use(() => {});
    return tick(50).then(() => using.then(() => Number(name.replace("pool-", ""))));
  };
  const pool = new FakePool({ maxLifetimeMs: 1000 });
  const [seen, before] = [vi.fn(), pool.stats()];
  const { start } = tracingChannel("grabpool:grab");
  start.subscribe(seen);
  for (const event of ["create", "destroy", "grab", "release"] as const) pool.on(event, seen);
  await subscribe(pool);
  pool.retireAll();
  await tick(2 * 1_800_000);
  start.unsubscribe(seen);
  expect(server.attempts).toBe(2);
  expect(seen).not.toHaveBeenCalled();
  expect(pool.stats()).toEqual(before);
  expect(await numberOf(new FakePool())).toBe((await numberOf(pool)) + 1);
});

test("a close that is refused ends no subscription", async () => {
  const pool = new FakePool();
  await subscribe(pool);
  await expect(pool.close({ graceMs: -1 })).rejects.toMatchObject({ code: "INVALID_CONFIG" });
  expect(openLinks()).toHaveLength(1);
});

test("an outage draws few logins, and one onMissed when the server listens again", async () => {
  const pool = new FakePool();
  const failures = vi.fn();
  pool.on("connectionError", failures);
  const { onMissed } = await subscribe(pool);
  const gone = await subscribe(pool, "x");
  onMissed.mockImplementation(() => [...openLinks()[0].listening]);
  server.down = new Error("no route");
  server.links[0].die();
  const late = outcome(pool.listen("y", vi.fn()));
  await tick(60_000);
  await gone.unsubscribe();
  expect(await late).toMatchObject({ code: "CONNECT_FAILED", cause: server.down });
  expect(server.attempts).toBeLessThan(100);
  expect(failures).toHaveBeenLastCalledWith({
    pool: expect.any(String),
    id: 0,
    error: server.down,
  });
  expect(onMissed).not.toHaveBeenCalled();

  server.down = undefined;
  await tick(2100);
  expect(onMissed.mock.calls).toEqual([[new Error("it died")]]);
  expect(onMissed).toHaveReturnedWith(["news"]);
  expect(gone.onMissed).not.toHaveBeenCalled();
});

test.each(["die", "retire"])(
  "connections that %s as soon as they listen draw no storm",
  async (end) => {
    const pool = new FakePool();
    const { onMissed } = await subscribe(pool);
    onMissed.mockImplementation(() => (end === "die" ? openLinks()[0].die() : pool.retireAll()));
    server.links[0].die();
    await tick(60_000);
    expect(server.attempts).toBeGreaterThan(25);
    expect(server.attempts).toBeLessThan(100);
  },
);

test("a silent connection is replaced within silenceTimeoutMs, with a warning by default", async () => {
  const listening = new FakePool({ silenceTimeoutMs: 4000 }).listen("news", vi.fn());
  await tick(60_000);
  await listening;
  expect(server.attempts).toBe(1);
  server.links[0].silent = true;
  await tick(4200);
  expect(server.links.map((link) => link.open)).toEqual([false, true]);
  expect(warnings).toEqual([expect.stringMatching(/"news" may have been missed: no answer/)]);
});

test("a wrong password fails a new listen at once, and an old one warns and goes on", async () => {
  const pool = new FakePool();
  const { onMissed } = await subscribe(pool);
  server.down = new Error("wrong password");
  server.links[0].die();
  const late = outcome(pool.listen("x", vi.fn()));
  await tick(200);
  expect(await late).toMatchObject({ code: "CONNECT_FAILED" });
  await tick(10_000);
  expect(warnings).toEqual([expect.stringContaining("keeps trying: wrong password")]);
  server.down = undefined;
  await tick(2100);
  expect(onMissed).toHaveBeenCalledOnce();
});

test("a refused LISTEN fails only its caller, and after a loss it is tried again", async () => {
  const pool = new FakePool();
  const { onMissed } = await subscribe(pool);
  server.refused = new Set(["x", "news"]);
  const refused = outcome(pool.listen("x", vi.fn()));
  await tick(50);
  expect(await refused).toEqual(new Error("refused"));
  expect(server.attempts).toBe(1);
  server.links[0].die();
  await tick(5000);
  expect(onMissed).not.toHaveBeenCalled();
  server.refused.clear();
  await tick(2100);
  expect(onMissed).toHaveBeenCalledOnce();
});

test("it follows the pool to another host, a ping that finds read-only, and retireAll", async () => {
  const pool = new FakePool({}, "a,b");
  const { onMissed } = await subscribe(pool);
  const hosts = () => openLinks().flatMap((it) => (it.listening.size ? it.request.host!.host : []));
  server.readOnly = new Set("a");
  const using = pool.use(() => {});
  await tick(300);
  await using;
  expect(hosts()).toEqual(["b"]);
  server.readOnly = new Set("b");
  await tick(20_000);
  expect(hosts()).toEqual(["a"]);
  pool.retireAll();
  await tick(300);
  expect(onMissed).toHaveBeenCalledTimes(3);
});

test("an overridden create that hangs is given up, and its late session destroyed once", async () => {
  const destroyed: Session[] = [];
  class Slow extends FakePool {
    protected override async create(request: { signal: AbortSignal }) {
      const session = await super.create(request);
      if (server.attempts === 1) await sleep(3000);
      return session;
    }
    protected override destroy(session: Session) {
      destroyed.push(session);
      return super.destroy(session);
    }
  }
  const pool = new Slow({ hookTimeoutMs: 1000 });
  const hasty = outcome(pool.listen("x", vi.fn(), { timeoutMs: 500 }));
  const patient = pool.listen("news", vi.fn());
  await tick(4000);
  expect(await hasty).toMatchObject({ code: "POOL_TIMEOUT" });
  await (await patient).unsubscribe();
  expect(new Set(destroyed).size).toBe(2);
  expect(destroyed).toHaveLength(2);
});

test("a handler that throws, rejects or unsubscribes harms no other", async () => {
  const pool = new FakePool();
  const all = [];
  for (let i = 0; i < 4; i++) all.push(await subscribe(pool));
  all[0].handler.mockImplementation(() => JSON.parse("{"));
  all[1].handler.mockRejectedValue(new Error("later"));
  all[2].handler.mockImplementation(all[2].unsubscribe);
  notify("news", "1");
  notify("news", "2");
  await tick(0);
  expect(all.map(({ handler }) => handler.mock.calls.length)).toEqual([2, 2, 1, 2]);
  expect(warnings).toEqual(Array(4).fill(expect.stringContaining('handler of channel "news"')));
});
