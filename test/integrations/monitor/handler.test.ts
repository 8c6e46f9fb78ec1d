import { once } from "node:events";
import { createServer, request } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { monitor, type MonitorHandler } from "grabpool/monitor";
import { createReplicaSet } from "grabpool/replicas";
import { isLocal } from "../../../lib/integrations/monitor/access.js";
import { usePool } from "../../support/fixtures.js";
import { until } from "../../support/until.js";

async function serve(handler: MonitorHandler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  async function get(
    path = "/",
    options: { method?: string; headers?: Record<string, string> } = {},
  ) {
    const [response] = await once(
      request({ host: "127.0.0.1", port, path, ...options }).end(),
      "response",
    );
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  return { port, get };
}

test("gives the page and the same data as JSON, at any path, with no value in either", async () => {
  const pool = usePool("sqlite::memory:", { name: "shop" });
  const { get } = await serve(monitor(pool));
  await pool.use((it) => it.execute("PRAGMA cache_size = 100"));
  await using connection = await pool.grab();
  await connection.query("SELECT 'hunter2', ?", ["hunter2"]);
  const data = async () => JSON.parse((await get("/a/b?x=1&format=json")).body).pools[0];
  await until("the statement to be sampled", async () => (await data()).statements.length > 0);

  expect(await data()).toMatchObject({
    name: "shop",
    counts: { resets: 1 },
    connections: [{ activity: "held", statement: "SELECT ?, ?" }],
  });
  const page = await get("/a/b/");
  expect(page.headers).toMatchObject({
    "content-type": "text/html; charset=utf-8",
    "cache-control": "no-store",
  });
  expect(page.body).toContain("<code>SELECT ?, ?</code>");
  const json = await get("/", { headers: { accept: "application/json" } });
  expect(json.headers["content-type"]).toContain("json");
  expect(page.body + json.body).not.toContain("hunter2");
  expect((await get("/", { method: "POST" })).status).toBe(405);
});

test("shows every pool of a replica set, once, and no password", async () => {
  const set = createReplicaSet("postgres://app:hunter2@a,b/shop", { name: "shop" });
  onTestFinished(() => set.close());
  const { body } = await (await serve(monitor([set, set.primary]))).get("/?format=json");
  expect(JSON.parse(body).pools.map(({ name }) => name)).toEqual([
    "shop",
    "shop a:5432",
    "shop b:5432",
  ]);
  expect(body).not.toContain("hunter2");
});

test.each([
  { "x-forwarded-for": "127.0.0.1" },
  { forwarded: "for=127.0.0.1" },
  { via: "1.1 proxy" },
  { "x-real-ip": "127.0.0.1" },
  { host: "shop.example" },
  { host: "localhost.shop.example" },
])("refuses a caller with %j", async (headers) => {
  const { get } = await serve(monitor(usePool("sqlite::memory:", { name: "shop" })));
  expect(await get("/", { headers })).toMatchObject({
    status: 403,
    body: expect.stringContaining("authorize"),
  });
});

test.each([
  ["::1", "1.1", true],
  ["::ffff:127.0.0.1", "1.1", true],
  ["192.0.2.1", "1.1", false],
  [undefined, "1.1", false],
  ["127.0.0.1", "1.0", false],
])("a caller at %s by HTTP %s is local: %s", (remoteAddress, httpVersion, expected) => {
  const given = { socket: { remoteAddress }, headers: { host: "localhost:80" }, httpVersion };
  expect(isLocal(given as never)).toBe(expected);
});

test("authorize alone decides, and only true lets a caller in", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const answers = { yes: true, no: false, truthy: "no" };
  const authorize = async ({ headers }) =>
    answers[headers.key] ?? Promise.reject(new Error("hunter2"));
  const { get } = await serve(monitor(usePool("sqlite::memory:"), { authorize }));
  const replies = await Promise.all(
    ["yes", "no", "truthy", "fails"].map((key) => get("/", { headers: { key, via: "proxy" } })),
  );
  expect(replies.map(({ status }) => status)).toEqual([200, 403, 403, 500]);
  expect(replies[3].body).not.toContain("hunter2");
});

test("turns viewers away while too many answers are unsent, and not afterwards", async () => {
  const handler = monitor(usePool("sqlite::memory:"));
  let stalled = 0;
  const { port, get } = await serve((incoming, response) => {
    // As for a viewer who has stopped reading.
    if (incoming.url === "/stalls") Object.assign(response, { end: () => stalled++ });
    handler(incoming, response);
  });
  const viewers = Array.from({ length: 16 }, () => connect(port, "127.0.0.1"));
  for (const viewer of viewers) viewer.write("GET /stalls HTTP/1.1\r\nHost: localhost\r\n\r\n");
  await until("the viewers to stall", () => stalled === 16);
  expect((await get()).status).toBe(503);
  for (const viewer of viewers) viewer.destroy();
  await until("room for a viewer", async () => (await get()).status === 200);
});

test.each([[[]], [{}], [undefined]])("refuses %j for a pool", (given) => {
  expect(() => monitor(given as never)).toThrow(
    expect.objectContaining({ code: "INVALID_CONFIG" }),
  );
});
