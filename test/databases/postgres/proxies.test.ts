import { once } from "node:events";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { changed, one, openLink, useDatabase } from "./fixture.js";

const it = useDatabase();

/** Passes on whole messages, after `edit` has had them. The client's first has no type. */
function forward(
  from: net.Socket,
  to: net.Socket,
  typed: boolean,
  edit: (message: Buffer) => void,
) {
  let rest = Buffer.alloc(0);
  from.setNoDelay().on("error", () => {});
  from.on("close", () => to.destroy());
  from.on("data", (chunk: Buffer) => {
    rest = Buffer.concat([rest, chunk]);
    let at = 0;
    while (rest.length >= at + 5) {
      const end = at + Number(typed) + rest.readInt32BE(at + Number(typed));
      if (end > rest.length) break;
      if (typed) edit(rest.subarray(at, end));
      [at, typed] = [end, true];
    }
    to.write(rest.subarray(0, at));
    rest = rest.subarray(at);
  });
}

/** As a `pooler`, it hands out a process id of its own. The function that it `lacks` is unknown. */
async function startMock({ pooler = false, lacks = "" }) {
  const seen = { syncs: 0, overlaps: 0, names: 0 };
  const { hostname, port } = new URL(it.db.url);
  const mock = net.createServer((client) => {
    const server = net.connect(Number(port), hostname);
    let waiting = false;
    forward(client, server, false, (message) => {
      const type = message.toString("latin1", 0, 1);
      if (waiting) seen.overlaps++;
      if (type === "P" && message[5] !== 0) seen.names++;
      if (type === "S") [waiting, seen.syncs] = [true, seen.syncs + 1];
      if (lacks && message.includes(lacks)) message.write("x", message.indexOf(lacks));
    });
    forward(server, client, true, (message) => {
      const type = message.toString("latin1", 0, 1);
      if (type === "Z") waiting = false;
      if (type === "K" && pooler) message.writeInt32BE(-5, 5);
    });
  });
  await once(mock.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void mock.close());
  const host = `127.0.0.1:${(mock.address() as net.AddressInfo).port}`;
  return { seen, url: changed(it.db.url, { host }) };
}

const slowWays = [{ pooler: true }, { lacks: "pg_postmaster_start_time" }];

test.each([{}, ...slowWays])(
  "statements overlap and have names only with no proxy: %o",
  async (kind) => {
    const { url, seen } = await startMock(kind);
    const pool = it.open(url, { pipelining: true, poolType: "HETEROGENEOUS" });
    const numbers = [...Array(40).keys()];
    const rows = await Promise.all(numbers.map((n) => pool.query("SELECT ?::int AS n", [n])));
    expect(rows).toEqual(numbers.map((n) => [{ n }]));
    const asMonitor = { proxy: "pg_monitor" };
    await pool.use((c) => c.execute("RESET ROLE"), asMonitor);
    expect(await pool.use((c) => one(c, "SELECT current_user"), asMonitor)).toBe("pg_monitor");
    const direct = Object.keys(kind).length === 0;
    expect([seen.overlaps > 0, seen.names > 0]).toEqual([direct, direct]);
  },
);

test.each(slowWays)("nothing is known of a silent session: %o", async (kind) => {
  const { url } = await startMock(kind);
  const [silent, second] = [await openLink(url), await openLink(url)];
  await silent.ping();
  expect(await second.inquire([silent])).toEqual(["unknown"]);
});

test("a first write runs once on a server that lacks what the pool asks for", async () => {
  await it.db.admin("CREATE TABLE firsts (a serial)");
  const pool = it.open((await startMock({ lacks: "pg_backend_pid" })).url);
  expect(await one(pool, "INSERT INTO firsts DEFAULT VALUES RETURNING a")).toBe(1);
  expect(await one(pool, "SELECT count(*) FROM firsts")).toBe(1);
});

test("a new connection's first query takes one round trip", async () => {
  const { url, seen } = await startMock({});
  const link = await openLink(url);
  expect((await link.sql("SELECT 1 AS n")).rows).toEqual([{ n: 1 }]);
  expect([seen.syncs, link.pipeline.isReady()]).toEqual([1, true]);
});

test.each(["VACUUM pg_am", "BEGIN ISOLATION LEVEL SERIALIZABLE"])(
  "%s may come first",
  async (sql) => {
    const link = await openLink(it.db.url);
    await expect(link.sql(sql)).resolves.toMatchObject({ rows: [] });
  },
);
