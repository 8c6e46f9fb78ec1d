import type { Connection as Client } from "mysql2";
import { expect, onTestFinished, test, vi } from "vitest";
import { ConnectionUrl } from "../../../lib/config/connection-url.js";
import { mysqlSettings } from "../../../lib/config/url-settings.js";
import { dialect } from "../../../lib/databases/mysql/dialect.js";
import { MySqlLink } from "../../../lib/databases/mysql/link.js";
import { toStatement } from "../../../lib/sql/text/statement.js";
import { requestFor } from "../../support/connect-request.js";
import { useDatabase, useRelay } from "../../support/fixtures.js";
import { useProxy } from "./proxy.js";

async function useLink(text: string, onContact?: () => void) {
  const url = new ConnectionUrl(text);
  const link = await MySqlLink.connect(mysqlSettings(url), requestFor(url, { onContact }));
  onTestFinished(() => link.abort());
  return link;
}

const start = (link: MySqlLink, sql: string) =>
  void link.run(toStatement(sql, dialect), []).catch(() => {});
const idOf = (link: MySqlLink) => (link.raw as Client).threadId;
const patiently = { timeout: 10_000 };

test("the server's first bytes are reported once, also if the login then fails", async () => {
  const { url } = await useDatabase("mysql");
  const onContact = vi.fn();
  const stranger = Object.assign(new URL(url), { password: "wrong" }).href;
  await expect(useLink(stranger, onContact)).rejects.toMatchObject({ errno: 1045 });
  expect(onContact).toHaveBeenCalledTimes(1);
});

test("a session is stalled if it is idle or gone, and working while it runs a statement", async () => {
  const db = await useDatabase("mysql");
  const relay = await useRelay(db.url);
  const [idle, gone] = [await useLink(relay.url), await useLink(relay.url)];
  const [busy, asker] = [await useLink(db.url), await useLink(db.url)];
  relay.drop();
  await db.kill(idOf(gone));
  for (const link of [idle, gone, busy]) start(link, "SELECT SLEEP(60), '😀' AS v");
  await expect
    .poll(() => asker.inquire([idle, gone, busy]), patiently)
    .toEqual(["stalled", "stalled", "working"]);
});

test("a session that cannot write is stalled, unless its client has paused", async () => {
  const { url } = await useDatabase("mysql");
  const [blocked, asker] = [await useLink(url), await useLink(url)];
  const paused = vi.spyOn(blocked.socket.pause(), "isPaused").mockReturnValue(false);
  start(blocked, "SELECT REPEAT('x', 1000000) FROM information_schema.COLLATIONS");
  await expect
    .poll(
      async () =>
        (await asker.run(toStatement("SHOW PROCESSLIST", dialect), [])).rows.find(
          ({ Id }) => Id === idOf(blocked),
        )!.State,
      patiently,
    )
    .toMatch(/to (net|client)/);
  await expect.poll(() => asker.inquire([blocked]), patiently).toEqual(["stalled"]);
  paused.mockRestore();
  expect(await asker.inquire([blocked])).toEqual(["unknown"]);
});

test("nothing is known behind a proxy, on another server, or in a thread pool", async () => {
  const { url } = await useDatabase("mysql");
  const rewriting = (from: string, to: string) =>
    useProxy(url, {
      on: ({ text }) => (text.includes(from) ? { text: text.replace(from, to) } : undefined),
    });
  const direct = await useLink(url);
  const proxied = await useLink((await useProxy(url, { ownIds: true })).url);
  const elsewhere = await useLink((await rewriting("@@hostname", "'other'")).url);
  const pooled = await useLink((await rewriting("@@thread_handling", "'pool-of-threads'")).url);
  // A session may be listed as working for a moment after its last reply.
  await expect
    .poll(() => direct.inquire([proxied, elsewhere, pooled]), patiently)
    .toEqual(["unknown", "unknown", "stalled"]);
  for (const asker of [proxied, elsewhere, pooled])
    expect(await asker.inquire([direct])).toEqual(["unknown"]);
});

test("a session that the asker may not see is not taken for gone", async () => {
  const db = await useDatabase("mysql");
  const user = `u_${db.name.slice(-8)}`;
  await db.admin(`CREATE USER ${user} IDENTIFIED BY 'pw'`);
  onTestFinished(async () => void (await db.admin(`DROP USER ${user}`)));
  const asker = await useLink(
    Object.assign(new URL(db.url), { username: user, password: "pw", pathname: "/" }).href,
  );
  const [hidden, gone] = [await useLink(db.url), await useLink(db.url)];
  await db.kill(idOf(gone));
  expect(await asker.inquire([hidden])).toEqual(["unknown"]);
  await expect.poll(() => asker.inquire([gone]), patiently).toEqual(["stalled"]);
});

test("a borrower's listeners and options on raw can be taken back", async () => {
  const link = await useLink((await useDatabase("mysql")).url);
  const client = link.raw as Client;
  const before = structuredClone({ ...client.config });
  const restore = link.saveRaw();
  const heard = vi.fn();
  client.on("warn", heard);
  link.socket.on("data", heard);
  Object.assign(client.config, { rowsAsArray: true, extra: 1 });
  (client.config.dateStrings as string[]).push("DATETIME");
  restore();
  client.emit("warn");
  expect((await link.run(toStatement("SELECT 1 AS v", dialect), [])).rows).toEqual([{ v: 1 }]);
  expect([{ ...client.config }, heard.mock.calls]).toEqual([before, []]);
});

test.each([
  ["set time_zone = '+03:00'", "SET"],
  ["SET@a = 1", "SET"],
  ["SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", "SET"],
  ["SET GLOBAL a = 1, SESSION b = 2", "SET"],
  ["/* x */ USE `shop`", "USE"],
  ["SELECT GET_LOCK('a', 0)", "GET_LOCK"],
  ["LOCK TABLE t WRITE", "LOCK TABLES"],
  ["FLUSH TABLES WITH READ LOCK", "A lock for a backup"],
  ["CREATE TEMPORARY TABLE t (a INT)", "CREATE TEMPORARY"],
  ["PREPARE s FROM 'SELECT 1'", "PREPARE"],
  ["HANDLER t OPEN", "HANDLER"],
  ["SELECT 1 INTO @a", "SELECT INTO a variable"],
  ["SET GLOBAL a = 1", undefined],
  ["SET @@global.a = 1, @@global.b = 2", undefined],
  ["SET PERSIST a = 1", undefined],
  ["SET STATEMENT a = 1 FOR SELECT 1", undefined],
  ["SET PASSWORD = 'x'", undefined],
  ["UPDATE t SET a = 'GET_LOCK('", undefined],
  ["CREATE PROCEDURE p() SELECT GET_LOCK('a', 0)", undefined],
])("the effect of %s that a release undoes is %s", (sql, name) => {
  expect(toStatement(sql, dialect).effect?.name).toBe(name);
});
