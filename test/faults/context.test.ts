import { AsyncLocalStorage } from "node:async_hooks";
import type { EventEmitter } from "node:events";
import { describe, expect, test } from "vitest";
import { MySqlPool, PostgresPool, type Session, type StatelessGrabOptions } from "grabpool";
import { useDatabase, usePool } from "../support/fixtures.js";
import { isSelected } from "../support/selection.js";

const tenant = new AsyncLocalStorage<string>();

const dialects = [
  { kind: "mysql", Pool: MySqlPool, set: "SET @tenant = ?", get: "SELECT @tenant AS v" },
  {
    kind: "postgres",
    Pool: PostgresPool,
    set: "SELECT set_config('app.tenant', ?, false)",
    get: "SELECT current_setting('app.tenant') AS v",
  },
] as const;
const selected = dialects.filter(({ kind }) => isSelected(kind));

describe.each(selected)("$kind", ({ kind, Pool, set, get }) => {
  const applyTag = (session: Session, tag: string) => session.execute(set, [tag]);

  test("with pipelining, a grab that takes its tag from the context still sees every call", async () => {
    class TenantPool extends Pool {
      override grab(options?: StatelessGrabOptions) {
        return super.grab({ ...options, tag: tenant.getStore() });
      }
    }
    const { url } = await useDatabase(kind);
    await using pool = new TenantPool(url, { max: 2, pipelining: true, applyTag });
    const wanted = Array.from({ length: 600 }, (_, i) => `tenant ${i % 3}`);
    const calls = wanted.map((name) => tenant.run(name, () => pool.query(get)));
    expect((await Promise.all(calls)).map(([row]) => row.v)).toEqual(wanted);
  });

  test.each(["release", "reset", "resetMode"])("%s rules sharing out too", async (what) => {
    const { url } = await useDatabase(kind);
    const resetMode = what === "resetMode" ? "always" : "auto";
    class Watching extends Pool {}
    if (what !== "resetMode") {
      Watching.prototype[what] = function (lease) {
        return Pool.prototype[what].call(this, lease);
      };
    }
    await using pool = new Watching(url, { max: 1, pipelining: true, resetMode });
    await Promise.all(Array.from({ length: 20 }, () => pool.query("SELECT 1")));
    expect(pool.stats().grabs).toBe(20);
  });

  test("setup and the password function see no caller, at the login or after a reset", async () => {
    const { url } = await useDatabase(kind);
    const seen: unknown[] = [];
    const pool = usePool(url, {
      max: 1,
      setup: () => seen.push(tenant.getStore()),
      password: () => (seen.push(tenant.getStore()), decodeURIComponent(new URL(url).password)),
    });
    await tenant.run("a", () => pool.use((connection) => connection.execute(set, ["a"])));
    expect(seen).toEqual([undefined, undefined, undefined]);
  });

  test("a listener on raw ends with its lease, and a hook's with the reset", async () => {
    const { url } = await useDatabase(kind);
    const listen = (session: Session, name: string) =>
      void (session.raw as EventEmitter).on(name, () => {});
    const pool = usePool(url, {
      max: 1,
      setup: (session) => listen(session, "setup"),
      applyTag: (session) => listen(session, "tag"),
    });
    const counts: number[][] = [];
    for (const tag of ["a", "a", "b", "", ""]) {
      await using connection = await pool.grab({ tag });
      const raw = connection.raw as EventEmitter;
      counts.push(["setup", "tag", "notice"].map((name) => raw.listenerCount(name)));
      listen(connection, "notice");
      connection.tag = tag;
    }
    expect(counts.join(" ")).toBe("1,1,0 1,1,0 1,1,0 1,0,0 1,0,0");
  });
});

test("a pool that never resets keeps a setting, and so does not refuse it", async () => {
  const pool = usePool("sqlite::memory:", { resetMode: "never" });
  await pool.execute("PRAGMA foreign_keys = OFF");
  expect(await pool.query("PRAGMA foreign_keys")).toEqual([{ foreign_keys: 0 }]);
});
