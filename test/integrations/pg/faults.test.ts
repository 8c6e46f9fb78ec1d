import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import real from "pg";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { beforeEach, describe, expect, it, type MockInstance, vi } from "vitest";
import standIn, { type DropInOptions } from "grabpool/pg";
import { useRejections } from "../../support/rejections.js";
import { until } from "../../support/until.js";
import { pidOf, untilTestEnds, useSharedDatabase, using, valueOf } from "./support.js";

// vitest fails the run at any uncaught exception or unhandled rejection.

const database = useSharedDatabase();
const SERIES = "SELECT generate_series(1, 1000)";

let warn: MockInstance;
beforeEach(async () => {
  await database().admin("CREATE TABLE IF NOT EXISTS t (n int)");
  warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  return () => warn.mockRestore();
});

describe.each([
  ["pg", real],
  ["grabpool/pg", standIn as unknown as typeof real],
])("%s", (_, pg) => {
  const usePool = (config?: object) =>
    untilTestEnds(new pg.Pool({ connectionString: database().url, max: 1, ...config }));

  it.each([{}, { name: "load" }, { queryMode: "extended" }, { rows: 1 }])(
    "rejects a COPY with no source at once: %o",
    async (config) => {
      const pool = usePool();
      const copying = pool.query({ text: "COPY t FROM STDIN", ...config });
      await expect(copying).rejects.toMatchObject({ code: "57014" });
      expect(await valueOf(pool, "SELECT 1")).toBe(1);
    },
  );

  it("names the client in the error of a lost idle connection", async () => {
    const pool = usePool();
    const lost = once(pool, "error");
    await database().kill(await pidOf(pool));
    const [error, client] = await lost;
    expect(client).toBeInstanceOf(real.Client);
    expect(error.client).toBe(client);
  });

  const { connect } = real.Client.prototype;
  const poolThatConnects = (method) => {
    class Client extends real.Client {}
    Client.prototype.connect = method;
    return usePool({ Client });
  };

  it("gives a subclass's connect a callback, and waits for it", async () => {
    const direct = poolThatConnects(function (done) {
      connect.call(this, (error) => done(error));
    });
    const afterToken = poolThatConnects(async function (done) {
      await setTimeout(1);
      connect.call(this, done);
    });
    for (const pool of [direct, afterToken]) expect(await valueOf(pool, "SELECT 1")).toBe(1);
    const failing = poolThatConnects((done) => setImmediate(done, new Error("no token")));
    await expect(failing.query("SELECT 1")).rejects.toThrow("no token");
  });

  if (pg === real) return;

  it("also takes a subclass's connect that only gives a promise", async () => {
    const pool = poolThatConnects(async function () {
      await connect.call(this);
    });
    expect(await valueOf(pool, "SELECT 1")).toBe(1);
    const failing = poolThatConnects(() => Promise.reject(new Error("no token")));
    await expect(failing.query("SELECT 1")).rejects.toThrow("no token");
  });
});

describe("the stand-in", () => {
  const usePool = (own?: DropInOptions) =>
    untilTestEnds(new standIn.Pool({ connectionString: database().url, max: 1 }, own));

  it.each(["before", "after"])("closes a cursor %s its backend is killed", async (when) => {
    const pool = usePool();
    await using(pool, async (client) => {
      const pid = await pidOf(client);
      const cursor = client.query(new Cursor("SELECT pg_sleep(n) FROM unnest('{0,60}'::int[]) n"));
      await cursor.read(1);
      const reading = cursor.read(1).catch(() => {});
      const ended = once(client, "end").catch(() => {});
      const early = when === "before" && cursor.close();
      await database().kill(pid);
      await ended;
      await Promise.all([reading, early || cursor.close()]);
    });
    expect(await valueOf(pool, "SELECT 1")).toBe(1);
  });

  it("closes a cursor long after its statement has failed", async () => {
    await using(usePool(), async (client) => {
      const cursor = client.query(new Cursor("SELECT 1 / 0"));
      await expect(cursor.read(1)).rejects.toThrow("by zero");
      await client.query("SELECT 1");
      await new Promise((resolve) => cursor.close(resolve));
      expect(await valueOf(client, "SELECT 2")).toBe(2);
    });
  });

  it("fails a query stream whose backend is killed", async () => {
    await using(usePool(), async (client) => {
      const pid = await pidOf(client);
      const stream = client.query(new QueryStream(SERIES));
      await once(stream, "readable");
      await Promise.all([once(client, "error"), database().kill(pid)]);
      await expect(stream.toArray()).rejects.toThrow(/terminat/);
    });
  });

  it.each<[string, () => real.Submittable]>([
    ["COPY", () => copy.from("COPY t FROM STDIN")],
    ["Query", () => new real.Query("SELECT pg_sleep(60)")],
    ["query stream", () => new QueryStream("SELECT pg_sleep(60)").resume()],
  ])("only warns of an unheard %s that the pool's end cuts off", async (_, make) => {
    const pool = usePool({ graceMs: 20 });
    (await pool.connect()).query(make());
    await pool.end();
    await until("a warning", () => /a call with no callback failed/.test(warn.mock.calls.join()));
  });

  it.each([
    ["row", "SELECT 1"],
    ["end", "SELECT 1"],
    ["error", "SELEKT"],
  ])("closes the connection of a Query whose %s listener throws", async (event, text) => {
    const pool = usePool();
    await using(pool, async (client) => {
      const lost = once(client, "error");
      const thrown = new Error("mine");
      client.query(new real.Query(text)).once(event as "end", () => {
        throw thrown;
      });
      expect((await lost)[0].cause).toBe(thrown);
    });
    expect(await valueOf(pool, "SELECT 2")).toBe(2);
  });

  it("tells every listener, though one throws", async () => {
    const client = await usePool().connect();
    const second = vi.fn();
    client.on("end", () => JSON.parse("{")).on("end", second);
    await client.end();
    expect(second).toHaveBeenCalledOnce();
  });

  it("leaves a callback's throw unhandled, and goes on", async () => {
    const pool = usePool();
    const rejections = useRejections();
    pool.query("SELECT 1", () => JSON.parse("{"));
    expect(await valueOf(pool, "SELECT 2")).toBe(2);
    expect(rejections).toEqual([expect.any(SyntaxError)]);
  });

  it("takes the options of a grab before a callback", async () => {
    const pool = usePool({ applyTag() {} });
    const tag = await new Promise((resolve) =>
      pool.connect({ tag: "a" }, (_, client, release) => (resolve(client!.tag), release())),
    );
    expect([tag, await valueOf(pool, "SELECT 1")]).toEqual(["a", 1]);
  });
});
