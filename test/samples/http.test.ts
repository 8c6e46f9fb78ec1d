// @module-tag long
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import type { PoolStats } from "grabpool";
import { sqlite } from "../conformance/targets/sqlite.js";
import { useDatabase, usePool, useRelay } from "../support/fixtures.js";
import { root } from "../support/run.js";
import { until } from "../support/until.js";

/** Starts the service with one connection, and room for one request to wait. */
async function start(...args: string[]) {
  const env = { ...process.env, PORT: "0", POOL_MAX: "1", POOL_MAX_WAITING: "1" };
  const script = ["--import", "tsx", "samples/http/main.ts", ...args];
  const child = spawn(process.execPath, script, { cwd: root, env });
  const closed = once(child, "close");
  onTestFinished(async () => void (child.kill("SIGKILL"), await closed));
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const printed = async (text: string) => {
    await until(`"${text}"`, () => output.includes(text) || child.exitCode !== null);
    expect(output).toContain(text);
  };
  await printed("listening on");
  const origin = /http:\S+/.exec(output)![0];
  const call = (path: string, init?: RequestInit) => fetch(origin + path, init);
  const get = async (path: string) => (await call(path)).json();
  return {
    call,
    get,
    printed,
    post: (tenant: string, body: string, signal?: AbortSignal) =>
      call(`/tenants/${tenant}/notes`, { method: "POST", body, signal }),
    reaches: (name: keyof PoolStats, value: number) =>
      until(`${name} ${value}`, async () => ((await get("/stats")) as PoolStats)[name] === value),
    async stop() {
      child.kill("SIGTERM");
      const [code] = await closed;
      expect([code, output]).toEqual([0, `listening on ${origin}\nstopping\nstopped\n`]);
    },
  };
}

/** Starts it with a write in flight, which holds the only connection until `unblock`. */
async function startBlocked() {
  const database = await sqlite.open();
  onTestFinished(() => database.drop());
  const service = await start(`${database.url}?busy_timeout=60000`);
  const rival = await usePool(database.url).grab();
  await rival.beginTransaction();
  const inFlight = service.post("acme", "first");
  await service.reaches("busy", 1);
  return { ...service, inFlight, rival, unblock: () => rival.rollback() };
}

test.each(["memory", "mysql", "postgres"] as const)(
  "tenants who share a connection see only their own notes (%s)",
  async (kind) => {
    const service = await start(...(kind === "memory" ? [] : [(await useDatabase(kind)).url]));
    expect((await service.post("acme", "tea")).status).toBe(201);
    await service.post("globex", "it's milk?");
    await service.post("acme", "jam");
    expect(await service.get("/health")).toEqual({ status: "ok" });
    expect(await service.get("/tenants/acme/notes")).toEqual(["jam", "tea"]);
    expect(await service.get("/tenants/globex/notes")).toEqual(["it's milk?"]);
    expect(await service.get("/stats")).toMatchObject({ busy: 0, tagHits: 1, tagMisses: 4 });
    expect((await service.post("acme", "tea")).status).toBe(409);
    expect(await service.get("/tenants/acme/notes/count")).toEqual({ count: 2 });
    await service.stop();
  },
);

test("bad requests are refused and store nothing", async () => {
  const { call, post, get, stop } = await start();
  const chunked = { method: "POST", body: new Blob(["tea"]).stream(), duplex: "half" } as const;
  expect((await call("/tenants/Not%20One/notes")).status).toBe(404);
  expect((await call("/tenants/acme/notes", { method: "PUT" })).status).toBe(405);
  expect((await call("/tenants/acme/notes", chunked)).status).toBe(411);
  expect((await post("acme", "x".repeat(501))).status).toBe(413);
  expect(await get("/tenants/acme/notes")).toEqual([]);
  await stop();
});

test("an exhausted pool gives 503 with Retry-After, stays healthy, and recovers", async () => {
  const service = await startBlocked();
  const queued = service.post("acme", "second");
  await service.reaches("waiting", 1);
  const refused = await service.post("acme", "third");
  expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "1"]);
  expect(await service.get("/health")).toEqual({ status: "busy" });
  await service.unblock();
  expect([(await service.inFlight).status, (await queued).status]).toEqual([201, 201]);
  expect(await service.get("/tenants/acme/notes")).toEqual(["first", "second"]);
});

test("a client that hangs up leaves the queue, and its write never runs", async () => {
  const service = await startBlocked();
  const client = new AbortController();
  const queued = service.post("acme", "second", client.signal);
  await service.reaches("waiting", 1);
  client.abort();
  await expect(queued).rejects.toThrow(/abort/);
  await service.reaches("waiting", 0);
  expect(await service.get("/stats")).toMatchObject({ busy: 1, timeouts: 0 });
  await service.unblock();
  await service.inFlight;
  expect(await service.get("/tenants/acme/notes")).toEqual(["first"]);
  await service.stop();
});

test("SIGTERM refuses new requests and lets those in flight finish", async () => {
  const service = await startBlocked();
  const queued = service.post("acme", "second");
  await service.reaches("waiting", 1);
  const stopped = service.stop();
  await service.printed("stopping");
  await expect(service.call("/health")).rejects.toThrow("fetch failed");
  await service.unblock();
  for (const { status, headers } of [await service.inFlight, await queued]) {
    expect([status, headers.get("connection")]).toEqual([201, "close"]);
  }
  await stopped;
  expect(await service.rival.query("SELECT body FROM notes")).toHaveLength(2);
});

test("the health route gives 503 when the database is gone", async () => {
  const relay = await useRelay((await useDatabase("postgres")).url);
  const service = await start(relay.url);
  await relay.close();
  expect((await service.call("/health")).status).toBe(503);
});
