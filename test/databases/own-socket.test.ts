import { lookup } from "node:dns/promises";
import net from "node:net";
import { Duplex } from "node:stream";
import { describe, expect, test, vi } from "vitest";
import { createPool, type SqlPoolOptions } from "grabpool";
import type { ServerKind } from "../support/database.js";
import { useDatabase, usePool, useRelay } from "../support/fixtures.js";
import { SERVER_KINDS } from "../support/selection.js";
import { until } from "../support/until.js";

vi.mock("node:dns/promises", () => ({ lookup: vi.fn() }));

const SLEEP = { mysql: "SELECT SLEEP(60)", postgres: "SELECT pg_sleep(60)" };

const socket = (port: number) => net.connect({ port, host: "127.0.0.1", noDelay: true });

/** Like a channel of SSH: half open after the server's end, and with nothing of a socket. */
function plain(port: number) {
  const inner = socket(port);
  const outer = new Duplex({
    read: () => void inner.resume(),
    write: (bytes, _, done) => void inner.write(bytes, done),
    final: (done) => void inner.end(done),
    destroy: (error, done) => (inner.destroy(), done(error)),
  });
  inner.on("data", (bytes) => outer.push(bytes) || inner.pause());
  inner.on("close", () => outer.push(null)).on("error", () => {});
  return outer;
}

/** The URL's own port is closed, so only the relay leads to the server. */
async function tunnel(kind: ServerKind) {
  const db = await useDatabase(kind);
  const [relay, closed] = [await useRelay(db.url), await useRelay(db.url)];
  await closed.close();
  const open = (stream: unknown, options?: SqlPoolOptions) =>
    usePool(closed.url, { ...options, driverOptions: { stream } });
  const asleep = () =>
    until("the sleep", async () => (await db.sessions()).some((it) => it.query === SLEEP[kind]));
  return { relay, open, asleep };
}

describe.each(SERVER_KINDS)("%s", (kind) => {
  describe.each([socket, plain].map((make) => [make.name, make] as const))("%s", (_, make) => {
    test("statements and cancels go through it", async () => {
      const { relay, open, asleep } = await tunnel(kind);
      const pool = open(() => make(relay.port), { max: 1 });
      const long = "é".repeat(200_000);
      expect(await pool.query(`SELECT '${long}' AS a`)).toEqual([{ a: long }]);
      const stop = new AbortController();
      const sleeping = pool.query(SLEEP[kind], [], { signal: stop.signal }).catch((e) => e);
      await asleep();
      stop.abort(new Error("enough"));
      expect(await sleeping).toMatchObject({ message: "enough" });
      expect(await pool.query("SELECT 1 AS n")).toEqual([{ n: 1 }]);
      expect(relay.attempts).toBeGreaterThan(1);
      await pool.close();
      await until("all streams to close", () => relay.open === 0);
    });

    test("the silence check goes through it, and looks up no name", async () => {
      const { relay, open } = await tunnel(kind);
      const pool = open(() => make(relay.port), { silenceTimeoutMs: 600, max: 1 });
      const sleeping = pool.execute(SLEEP[kind]).catch((error) => error);
      await until("a second login", () => relay.attempts > 1);
      expect(lookup).not.toHaveBeenCalled();
      await pool.close({ graceMs: 0 });
      await sleeping;
    });

    test("its end is the loss of the connection", async () => {
      const { relay, open } = await tunnel(kind);
      const pool = open(() => make(relay.port));
      await pool.query("SELECT 1");
      await until("the release", () => pool.stats().idle === 1);
      relay.cut();
      await until("the pool to notice", () => pool.stats().idle === 0);
      expect(await pool.query("SELECT 1 AS n")).toEqual([{ n: 1 }]);
    });
  });

  test("a function that gives no stream is told so", async () => {
    const { open } = await tunnel(kind);
    await expect(open(async () => {}).query("SELECT 1")).rejects.toThrow(/not a promise/);
  });

  if (kind === "mysql") {
    test("a ready stream serves one connection, which a second leaves alone", async () => {
      const { relay, open } = await tunnel(kind);
      const ready = socket(relay.port);
      await open(ready).use(async (held) => {
        await expect(open(ready).start()).rejects.toThrow(/used before/);
        expect(await held.query("SELECT 1 AS n")).toEqual([{ n: 1 }]);
      });
    });
    return;
  }

  test("a ready stream is refused", () => {
    const driverOptions = { stream: new Duplex() };
    expect(() => createPool("postgres://127.0.0.1/a", { driverOptions })).toThrow(/a function/);
  });

  test("a socket with a connect of its own is connected by that, also for listen", async () => {
    const { relay, open } = await tunnel(kind);
    const pool = open(() => {
      const own = new net.Socket();
      const connect = own.connect.bind(own);
      return Object.assign(own, { connect: () => connect(relay.port, "127.0.0.1") });
    });
    const heard = vi.fn();
    await pool.listen("news", heard);
    await pool.execute("NOTIFY news");
    await until("the notification", () => heard.mock.calls.length > 0);
    expect(relay.attempts).toBeGreaterThan(1);
  });
});
