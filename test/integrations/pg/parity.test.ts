import { once } from "node:events";
import { Readable } from "node:stream";
import { text as textOf } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import real from "pg";
import copy from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import standIn from "grabpool/pg";
import { pidOf, untilTestEnds, useSharedDatabase, using, valueOf } from "./support.js";

const database = useSharedDatabase();

it("has pg's own exports, but for Pool", () => {
  const { Pool, ...rest } = standIn;
  const { Pool: _, _pools, utils: __, ...expected } = real as never as Record<string, unknown>;
  expect(rest).toEqual(expected);
  expect(Pool).not.toBe(real.Pool);
});

describe.each([
  ["pg", real],
  ["grabpool/pg", standIn as unknown as typeof real],
])("%s", (_, pg) => {
  const usePool = (config?: real.PoolConfig) =>
    untilTestEnds(new pg.Pool({ connectionString: database().url, ...config }));

  describe("the pool", () => {
    it("ignores what a callback returns", async () => {
      const pool = usePool();
      const then = vi.fn();
      await new Promise((resolve) => pool.query("SELECT 1", () => (resolve(0), { then })));
      await new Promise((resolve) => pool.connect((_, __, done) => (done(), resolve(0), { then })));
      await pool.query("SELECT 1");
      expect(then).not.toHaveBeenCalled();
    });

    it("applies query_timeout in onConnect", async () => {
      const onConnect = (client: real.ClientBase) => client.query("SELECT pg_sleep(3)");
      const pool = usePool({ query_timeout: 100, onConnect });
      await expect(pool.query("SELECT 1")).rejects.toThrow("Query read timeout");
    });

    it.each([1, 3])("lets a connect listener await the pool, with max %i", async (max) => {
      const pool = usePool({ max });
      const heard = new Promise((resolve) =>
        pool.on("connect", async () => resolve(await valueOf(pool, "SELECT 1").catch(String))),
      );
      expect([await valueOf(pool, "SELECT 2"), await heard]).toEqual([2, 1]);
    });

    it("lends clients with the members of the option Client", async () => {
      class Client extends real.Client {
        base = 40;
        version?: string;
        bound = () => valueOf(this, "SELECT 7");
        constructor(config) {
          super(config);
          this.connection.on("parameterStatus", ({ parameterName, parameterValue }) => {
            if (parameterName === "server_version") this.version = parameterValue;
          });
        }
        get next() {
          return this.base + 1;
        }
        plus(n: number) {
          return valueOf(this, "SELECT $1::int + $2", [this.base, n]);
        }
      }
      const onConnect = async (client: Client) => void (client.base = await client.plus(1));
      await using(usePool({ Client, onConnect } as never), async (lent) => {
        const client = lent as unknown as Client;
        expect(client).toBeInstanceOf(Client);
        expect([client.next, await client.plus(2), await client.bound()]).toEqual([42, 43, 7]);
        expect(client.version).toBe(await valueOf(client, "SHOW server_version"));
      });
      await using(usePool(), async (it) => expect(it.constructor.name).toBe("Client"));
    });

    it("is what libraries look for", async () => {
      const pool = usePool({ password: "secret" });
      expect(pool).toBeInstanceOf(real.Pool);
      expect(pool.constructor.name).toContain("Pool");
      expect("getConnection" in pool).toBe(false);
      expect(pool.Client).toBe(real.Client);
      expect(pool.options).toMatchObject({ max: 10, min: 0, idleTimeoutMillis: 10_000 });
      expect(JSON.stringify(pool.options)).not.toContain("secret");
      expect(pool.eventNames()).toEqual([]);
      await using(pool, async (client) => {
        expect(client).toBeInstanceOf(real.Client);
        expect(client.processID).toBe(await pidOf(client));
        expect(client.database).toBe(database().name);
        expect(client.escapeIdentifier('a"b')).toBe('"a""b"');
        expect(Object.assign(client, { __knexUid: 1 }).__knexUid).toBe(1);
      });
    });

    it("logs in by the PG variables", async () => {
      const { hostname, port, username, password } = new URL(database().url);
      const variables = { HOST: hostname, PORT: port, DATABASE: database().name, APPNAME: "shop" };
      const login = { USER: decodeURIComponent(username), PASSWORD: decodeURIComponent(password) };
      for (const [name, value] of Object.entries({ ...variables, ...login })) {
        vi.stubEnv(`PG${name}`, value);
      }
      onTestFinished(() => void vi.unstubAllEnvs());
      const pool = untilTestEnds(new pg.Pool());
      expect(await valueOf(pool, "SHOW application_name")).toBe("shop");
      expect(await valueOf(pool, "SELECT current_database()")).toBe(database().name);
    });

    it("leaves the session's settings to its options", async () => {
      const pool = usePool({ options: "-c TimeZone=Asia/Tokyo -c extra_float_digits=0" });
      expect(await valueOf(pool, "SHOW TimeZone")).toBe("Asia/Tokyo");
      expect(await valueOf(pool, "SHOW extra_float_digits")).toBe("0");
    });

    it("gives a refused login's own error", async () => {
      const connectionString = Object.assign(new URL(database().url), { pathname: "/none" }).href;
      const error = await usePool({ connectionString })
        .query("SELECT 1")
        .catch((it) => it);
      expect(error).toBeInstanceOf(pg.DatabaseError);
      expect(error.code).toBe("3D000");
    });

    it("counts its clients and its queue", async () => {
      const pool = usePool({ max: 1 });
      const counts = () => [pool.totalCount, pool.idleCount, pool.waitingCount];
      const connecting = pool.connect();
      expect(counts()).toEqual([1, 0, 0]);
      const first = await connecting;
      const waiting = pool.connect();
      expect(counts()).toEqual([1, 0, 1]);
      first.release();
      (await waiting).release();
      expect(counts()).toEqual([1, 1, 0]);
      expect(pool.expiredCount).toBe(0);
    });

    it("emits its events, and closes a client that is released with an error", async () => {
      const pool = usePool();
      const seen: unknown[] = [];
      for (const event of ["connect", "acquire", "remove"] as const) {
        pool.on(event, () => seen.push(event));
      }
      pool.on("release", (error) => seen.push(["release", error]));
      await pool.query("SELECT 1");
      (await pool.connect()).release(true);
      await once(pool, "remove");
      const loan = (error: unknown) => ["acquire", ["release", error]];
      expect(seen.slice(0, 2)).toEqual(["connect", "acquire"]);
      expect(seen.slice(3)).toEqual([...loan(true), "remove"]);
      expect(pool.totalCount).toBe(0);
    });

    it("takes callbacks", async () => {
      const pool = usePool();
      const [error, client, release] = await new Promise<[unknown, real.PoolClient, () => void]>(
        (go) => pool.connect((...args) => go(args as never)),
      );
      expect(error).toBeUndefined();
      const reply = await new Promise((go) => client.query("SELECT 1 AS n", (...it) => go(it)));
      expect(reply).toMatchObject([null, { rows: [{ n: 1 }] }]);
      release();
      const pooled = await new Promise((go) => pool.query("SELECT $1", ["a"], (...it) => go(it)));
      expect(pooled).toMatchObject([undefined, { rowCount: 1 }]);
      expect(await new Promise((go) => pool.query("SELEC", go))).toMatchObject({ code: "42601" });
      await new Promise<void>((go) => pool.end(go));
      expect(pool.ended).toBe(true);
    });

    it("refuses calls after its end", async () => {
      const pool = usePool();
      await pool.end();
      await expect(pool.query("SELECT 1")).rejects.toThrow("Cannot use a pool after calling end");
      await expect(pool.end()).rejects.toThrow("more than once");
    });

    it("limits a wait, and follows a change of max", async () => {
      const pool = usePool({ max: 1, connectionTimeoutMillis: 700 });
      await using(pool, async () => {
        await expect(pool.connect()).rejects.toThrow("timeout exceeded when trying to connect");
        pool.options.max = 2;
        expect(await valueOf(pool, "SELECT 1")).toBe(1);
      });
    });

    it.each([{ maxUses: 1 }, { idleTimeoutMillis: 20 }, { maxLifetimeSeconds: 0.2 }])(
      "closes a client by %o",
      async (config) => {
        const pool = usePool(config);
        await Promise.all([once(pool, "remove"), pool.query("SELECT 1")]);
      },
    );

    it("fails a connect at once if onConnect or verify does", async () => {
      const error = new Error("no");
      let fails = false;
      const pool = usePool({ maxUses: 1, onConnect: async () => fails && Promise.reject(error) });
      await pool.query("SELECT 1");
      fails = true;
      await expect(pool.connect()).rejects.toBe(error);
      await expect(usePool({ verify: (_, done) => done(error) }).connect()).rejects.toBe(error);
    });

    it("keeps the parsers, listeners and wrappers of a connect listener", async () => {
      const pool = usePool({ max: 1 });
      const seen: string[] = [];
      pool.on("connect", (client) => {
        client.setTypeParser(20, BigInt);
        client.on("notice", ({ message }) => seen.push(message!));
        const query = client.query.bind(client);
        client.query = (...args) => (seen.push("query"), query(...args));
      });
      await pool.query("DO $$ BEGIN RAISE NOTICE 'hello'; END $$");
      expect(await using(pool, (it) => valueOf(it, "SELECT 1::int8"))).toBe(1n);
      expect(seen).toEqual(["query", "hello", "query"]);
    });

    it("reports the loss of an idle client", async () => {
      const pool = usePool();
      const pid = await pidOf(pool);
      const [[error, client]] = await Promise.all([once(pool, "error"), database().kill(pid)]);
      expect([error.code, client.processID]).toEqual(["57P01", pid]);
      expect(await pidOf(pool)).not.toBe(pid);
    });
  });

  describe("a query", () => {
    it("gives pg's results", async () => {
      const pool = usePool();
      const result = await pool.query("SELECT $1::int8 AS n, $2::jsonb ? 'a' AS has", [
        1,
        { a: 1 },
      ]);
      expect(result).toBeInstanceOf(pg.Result);
      expect(result).toMatchObject({ command: "SELECT", rows: [{ n: "1", has: true }] });
      const several = await pool.query("SELECT 1 AS a; SELECT 2 AS b");
      expect(several).toMatchObject([{ rows: [{ a: 1 }] }, { rows: [{ b: 2 }] }]);
      expect((await pool.query("")).rows).toEqual([]);
      const paged = await pool.query({ text: "SELECT generate_series(1, 5)", rows: 2 } as never);
      expect(paged.rows).toHaveLength(5);
    });

    it("takes type parsers from the pool, the client and the call", async () => {
      const typesOf = (name: string) => ({ getTypeParser: () => () => name }) as never;
      await using(usePool({ types: typesOf("pool") }), async (client) => {
        expect(await valueOf(client, "SELECT 1")).toBe("pool");
        client.setTypeParser(23, () => "client");
        expect(await valueOf(client, "SELECT 1")).toBe("client");
        const { rows } = await client.query({ text: "SELECT 1 AS n", types: typesOf("call") });
        expect(rows).toEqual([{ n: "call" }]);
      });
    });

    it("reads a template's getters, and leaves its config alone", async () => {
      class Template {
        get text() {
          return "SELECT $1::int AS n";
        }
        get values() {
          return [7];
        }
      }
      expect((await usePool().query(Object.freeze(new Template()))).rows).toEqual([{ n: 7 }]);
    });

    it("fails with pg's errors, and leaves the client usable", async () => {
      await using(usePool(), async (client) => {
        async function caller() {
          await client.query("SELECT 1 / 0");
        }
        const error = await caller().catch((it) => it);
        expect(error).toBeInstanceOf(pg.DatabaseError);
        expect(error).toMatchObject({ code: "22012", stack: expect.stringContaining("caller") });
        expect(() => client.query(null as never)).toThrow(TypeError);
        await expect(client.query({} as never)).rejects.toThrow("either text or a name");
        await expect(client.query("SELECT $1", 1 as never)).rejects.toThrow("must be an array");
        const toPostgres = () => JSON.parse("{");
        await expect(client.query("SELECT $1", [{ toPostgres }])).rejects.toThrow(SyntaxError);
        const types = { getTypeParser: () => toPostgres } as never;
        await expect(client.query({ text: "SELECT 1", types })).rejects.toThrow(SyntaxError);
        expect(await valueOf(client, "SELECT 1")).toBe(1);
      });
    });

    it("follows the server in a failed transaction", async () => {
      await using(usePool(), async (client) => {
        const fail = () => expect(client.query("SELECT 1 / 0")).rejects.toThrow("by zero");
        await client.query("BEGIN; SAVEPOINT s");
        await fail();
        await expect(client.query("SELECT 1")).rejects.toMatchObject({ code: "25P02" });
        await client.query("ROLLBACK TO s");
        expect(client.getTransactionStatus()).toBe("T");
        expect((await client.query("COMMIT")).command).toBe("COMMIT");
        await client.query("BEGIN");
        await fail();
        expect((await client.query("ROLLBACK")).command).toBe("ROLLBACK");
        expect(await valueOf(client, "SELECT 1")).toBe(1);
      });
    });

    it("keeps a named statement across borrowers, also by its name alone", async () => {
      const pool = usePool({ max: 1 });
      const named = { name: "next", text: "SELECT $1::int + 1 AS n" };
      for (const query of [named, named, { name: "next" } as never]) {
        await using(pool, async (client) => {
          expect((await client.query(query, [1])).rows).toEqual([{ n: 2 }]);
          await expect(client.query({ ...named, text: "SELECT 1" })).rejects.toThrow("unique");
          await client.query("SET lock_timeout = 1000");
        });
      }
    });

    it("gets over a named statement that has gone stale", async () => {
      const pool = usePool({ max: 1 });
      await database().admin("DROP TABLE IF EXISTS grows; CREATE TABLE grows (a int)");
      const all = () => pool.query({ name: "all", text: "SELECT * FROM grows" });
      await all();
      await database().admin("ALTER TABLE grows ADD b int");
      await expect(all()).rejects.toMatchObject({ code: "0A000" });
      expect((await all()).fields).toHaveLength(2);
    });

    it("ends at query_timeout", async () => {
      const text = "SELECT pg_sleep(5)";
      await expect(usePool({ query_timeout: 50 }).query(text)).rejects.toThrow("read timeout");
      const call = { text, query_timeout: 50 };
      await expect(usePool().query(call)).rejects.toThrow("read timeout");
    });

    it("fails with the server's reason when its session is ended", async () => {
      await using(usePool(), async (client) => {
        const lost = new Promise((go) => client.on("error", go));
        const ending = client.query("SELECT pg_terminate_backend(pg_backend_pid())");
        await expect(ending).rejects.toMatchObject({ code: "57P01" });
        await lost;
        await expect(client.query("SELECT 1")).rejects.toThrow("not queryable");
      });
    });
  });

  describe("a client", () => {
    it("hears notifications", async () => {
      const pool = usePool();
      await using(pool, async (client) => {
        await client.query("LISTEN jobs");
        const [[heard]] = await Promise.all([
          once(client, "notification"),
          pool.query("NOTIFY jobs, 'one'"),
        ]);
        expect(heard).toMatchObject({ channel: "jobs", payload: "one" });
      });
    });

    it("may be ended before its release", async () => {
      const pool = usePool({ max: 1 });
      const pid = await using(pool, (client) => pidOf(client).finally(() => client.end()));
      expect(await pidOf(pool)).not.toBe(pid);
    });

    it("runs pg's Query, cursors and query streams", async () => {
      const text = "SELECT generate_series(1, $1::int) AS n";
      const pool = usePool({ max: 1 });
      const pid = await using(pool, async (client) => {
        const rows: unknown[] = [];
        const query = client.query(new pg.Query(text, [2])).on("row", (row) => rows.push(row));
        await once(query, "end");
        expect(rows).toEqual([{ n: 1 }, { n: 2 }]);
        const cursor = client.query(new Cursor(text, [100]));
        expect(await cursor.read(2)).toEqual(rows);
        await cursor.close();
        await expect(client.query(new Cursor("SELEC")).read(1)).rejects.toThrow("syntax");
        expect(await client.query(new QueryStream(text, [500])).toArray()).toHaveLength(500);
        await expect(client.query(new QueryStream("SELECT 1 / 0")).toArray()).rejects.toThrow(
          "zero",
        );
        return pidOf(client);
      });
      expect(await pidOf(pool)).toBe(pid);
      expect((await pool.query(new pg.Query(text, [3]))).rows).toHaveLength(3);
    });

    it("runs COPY streams", async () => {
      const pool = usePool({ max: 1 });
      await pool.query("DROP TABLE IF EXISTS copied; CREATE TABLE copied (n int)");
      const pid = await pidOf(pool);
      const lines = "1234567\n".repeat(20_000);
      const load = (text: string) =>
        using(pool, (it) =>
          pipeline(Readable.from([text]), it.query(copy.from("COPY copied FROM STDIN"))),
        );
      await load(lines);
      await expect(load("x\n")).rejects.toMatchObject({ code: "22P02" });
      expect(await using(pool, (it) => textOf(it.query(copy.to("COPY copied TO STDOUT"))))).toBe(
        lines,
      );
      expect(await pidOf(pool)).toBe(pid);
    });
  });
});
