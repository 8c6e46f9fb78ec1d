import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { createDatabase, type TestDatabase } from "../support/database.js";
import { connectRaw } from "../support/raw-connection.js";
import { Relay } from "../support/relay.js";
import { startServer } from "../support/servers/index.js";

describe.each([
  ["mysql", "?", "SELECT SLEEP(20)"],
  ["postgres", "$1", "SELECT pg_sleep(20)"],
] as const)("a test database on %s", (kind, placeholder, slow) => {
  let database: TestDatabase;

  beforeEach(async () => {
    database = await createDatabase(kind);
    await database.admin("CREATE TABLE notes (body varchar(20))");
  });
  afterEach(() => database.drop());

  test("admin binds values and returns rows", async () => {
    expect(await database.admin(`INSERT INTO notes VALUES (${placeholder})`, ["🌊"])).toEqual([]);
    expect(await database.admin("SELECT body FROM notes")).toEqual([{ body: "🌊" }]);
  });

  test("sessions shows idle and busy connections, and kill ends one", async () => {
    expect(await database.sessions()).toEqual([]);
    const connection = await connectRaw(kind, database.url);
    const { id } = connection;
    await expect.poll(database.sessions).toEqual([{ id, query: null }]);
    const sleeping = Promise.allSettled([connection.query(slow)]);
    await expect.poll(database.sessions, { timeout: 10_000 }).toEqual([{ id, query: slow }]);
    await database.kill(id);
    expect(await database.sessions()).toEqual([]);
    await sleeping;
  });

  test("drop is not held up by an open transaction", async () => {
    const connection = await connectRaw(kind, database.url);
    await connection.query("BEGIN");
    await connection.query("INSERT INTO notes VALUES ('open')");
    await database.drop();
    await expect(connectRaw(kind, database.url)).rejects.toThrow(database.name);
  });

  test("a write that the relay cuts after is applied, though its client sees an error", async () => {
    const relay = await Relay.start(database.url);
    const connection = await connectRaw(kind, relay.url);
    relay.cutAfter(/INSERT/);
    await expect(connection.query("INSERT INTO notes VALUES ('sent')")).rejects.toThrow();
    expect(await database.admin("SELECT body FROM notes")).toEqual([{ body: "sent" }]);
    await relay.close();
  });
});

test("a test without the tag cannot start a server", async () => {
  await expect(startServer("mysql")).rejects.toThrow(/needs { tags:/);
});
