import { createRequire } from "node:module";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { Pool } from "grabpool/pg";
import { checkDriver } from "../../../lib/databases/postgres/internals.js";
import { useDatabase } from "./fixture.js";

// No test here may connect with the real driver: a class that has passed is not checked again.

const it = useDatabase();
const { version } = createRequire(import.meta.url)("pg/package.json");

function replace(owner: object, name: string, value: unknown) {
  const original = Reflect.get(owner, name);
  Reflect.set(owner, name, value);
  onTestFinished(() => void Reflect.set(owner, name, original));
}

const refusal = (member: string) => ({
  code: "UNSUPPORTED",
  message: expect.stringContaining(`pg ${version} is not supported, since it has no "${member}"`),
});

test.each([
  ["_pulseQueryQueue", pg.Client],
  ["getStartupConf", pg.Client],
  ["connection.cancel", pg.Connection],
  ["connection.attachListeners", pg.Connection],
  ["handleDataRow", pg.Query],
])("a driver with no %s is refused, by its version", async (member, owner) => {
  replace(owner.prototype, member.split(".").at(-1)!, undefined);
  await expect(it.pool().query("SELECT 1")).rejects.toMatchObject(refusal(member));
  const standIn = new Pool({ connectionString: it.db.url });
  await expect(standIn.query("SELECT 1")).rejects.toMatchObject(refusal(member));
  await standIn.end();
});

test.each([
  ["bindComplete", (_: string, message: object) => ["bound", message]],
  ["readyForQuery", (event: string) => [event, { state: "T" }]],
  ["parameterStatus", (event: string) => [event, { name: "a", value: "b" }]],
])("so is one whose %s event has changed", async (changed, change) => {
  const { emit } = pg.Connection.prototype;
  replace(pg.Connection.prototype, "emit", function (this: object, ...args: [string, object]) {
    return Reflect.apply(emit, this, args[0] === changed ? change(...args) : args);
  });
  await expect(it.pool().query("SELECT 1")).rejects.toMatchObject(refusal(changed));
});

test("so is one that says in another way whether it is ready", async () => {
  replace(pg.Client.prototype, "_pulseQueryQueue", vi.fn());
  await expect(it.pool().query("SELECT 1")).rejects.toMatchObject(refusal("readyForQuery"));
});

test("a class from elsewhere is blamed in place of pg", async () => {
  await expect(checkDriver(pg, {} as pg.Client)).rejects.toThrow("the Client option's class");
});
