import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { useDatabase, usePool, useRelay } from "../support/fixtures.js";
import { SERVER_KINDS } from "../support/selection.js";
import { codeOf } from "./scene.js";

/** The default, 30 s, is tested with fake timers. */
const silenceTimeoutMs = 3000;

describe.each(SERVER_KINDS)("%s", (kind) => {
  const sleep = (s: number) => `SELECT ${kind === "mysql" ? "SLEEP" : "pg_sleep"}(${s})`;

  /** The URL of an account that may have only so many connections. */
  async function limitedTo(connections: number) {
    const db = await useDatabase(kind);
    const user = `u_${randomBytes(6).toString("hex")}`;
    if (kind === "mysql") {
      await db.admin(
        `CREATE USER ${user} IDENTIFIED BY 'pw' WITH MAX_USER_CONNECTIONS ${connections}`,
      );
      await db.admin(`GRANT SELECT ON ${db.name}.* TO ${user}`);
    } else {
      await db.admin(`CREATE USER ${user} PASSWORD 'pw' CONNECTION LIMIT ${connections}`);
    }
    onTestFinished(() => db.admin(`DROP USER ${user}`).then(() => {}));
    return Object.assign(new URL(db.url), { username: user, password: "pw" }).href;
  }

  test.each(["its connections", "the whole host"])(
    "statements fail when %s can no longer be heard, and the pool recovers",
    async (what) => {
      const db = await useDatabase(kind);
      await db.admin("CREATE TABLE t (id INTEGER)");
      const relay = await useRelay(db.url);
      const pool = usePool(relay.url, { silenceTimeoutMs });
      const [reader, writer, streamer] = await Promise.all([pool.grab(), pool.grab(), pool.grab()]);
      const underWay = codeOf(reader.query(sleep(0.2)));
      relay.drop();
      relay.blackhole(what === "the whole host");
      const codes = await Promise.all([
        underWay,
        codeOf(writer.execute("INSERT INTO t VALUES (1)")),
        streamer.executeQuery("SELECT 1").catch(({ code, message }) => `${code} ${message}`),
      ]);
      expect(codes).toEqual([
        "CONNECTION_LOST",
        "OUTCOME_UNKNOWN",
        expect.stringMatching(/^CONNECTION_LOST .*silenceTimeoutMs/),
      ]);
      relay.blackhole(false);
      expect(await pool.query("SELECT 1 AS v")).toEqual([{ v: 1 }]);
    },
  );

  test("a long statement is never cut, whether or not there is room for another login", async () => {
    const urls = [await limitedTo(1), await limitedTo(2)];
    const relays = await Promise.all(urls.map(useRelay));
    const calls = relays.map(({ url }) => usePool(url, { silenceTimeoutMs }).query(sleep(3.5)));
    expect(await Promise.all(calls.map(codeOf))).toEqual(["no error", "no error"]);
    for (const { attempts } of relays) expect(attempts).toBeGreaterThan(1);
  });

  test("a new pool queues on as many connections as its account may have", async () => {
    const pool = usePool(await limitedTo(2), { max: 6 });
    const codes = await Promise.all(Array.from({ length: 12 }, () => codeOf(pool.query(sleep(0)))));
    expect(new Set(codes)).toEqual(new Set(["no error"]));
  });
});
