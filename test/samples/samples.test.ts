// @module-tag long
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { useDatabase } from "../support/fixtures.js";
import { runScript } from "../support/run.js";

async function output(sample: string, ...args: string[]) {
  const { code, stdout, stderr } = await runScript(`samples/${sample}.ts`, ...args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout.trimEnd();
}

test("three hooks reuse one connection", async () => {
  expect(await output("three-hooks", (await useDatabase("mysql")).url)).toContain(
    "round 3: 1 connection",
  );
});

test("what a custom create sets outlasts a borrower's change", async () => {
  expect(await output("custom-create", (await useDatabase("mysql")).url)).toBe(
    "at first: 65536\nafter a borrower changed it: 65536",
  );
});

test("injected services share a pool", async () => {
  expect(await output("injection")).toBe("ordered: milk, tea");
});

test("tags find the session that is already set up", async () => {
  expect((await output("tags", (await useDatabase("mysql")).url)).split("\n")).toEqual([
    "+09:00 miss: 1970 began at 9 o'clock",
    "+09:00 hit: 1970 began at 9 o'clock",
    "-05:00 miss: 1970 began at 19 o'clock",
    "+09:00 hit: 1970 began at 9 o'clock",
  ]);
});

function expectTour(printed: string) {
  const lines = printed.split("\n").map((line) => line.trim().replace(/ +/g, " "));
  expect(lines).toEqual(
    expect.arrayContaining([
      "start 5 open 0 busy",
      "grab 6 7 open 6 busy",
      "grab 10 10 open 10 busy",
      "NOWAIT 10 open 10 busy refused with POOL_BUSY",
      "FORCEGET 11 open 11 busy opened one more",
      "WAIT 10 open 10 busy 1 waiting",
      "orders acme 50, globex 50, initech 50",
      "after 5 open 0 busy back at min",
    ]),
  );
  const [hits, misses] = /(\d+) tag hits, (\d+) misses/.exec(printed)!.slice(1).map(Number);
  expect(hits! + misses!).toBe(150);
  expect(misses).toBeLessThanOrEqual(6);
}

test("the tour runs with no server", async () => {
  expectTour(await output("tour/main"));
});

test.each(["mysql", "postgres"] as const)("the tour leaves nothing behind on %s", async (kind) => {
  const db = await useDatabase(kind);
  const printed = await output("tour/main", db.url);
  expectTour(printed);
  expect(printed).not.toContain(`:${new URL(db.url).password}@`);
  const sql = "SELECT * FROM information_schema.tables WHERE table_name LIKE 'grabpool_tour%'";
  expect(await db.admin(sql)).toEqual([]);
});

test("the tour takes a mysql.ini", async () => {
  const { hostname, port, username, password, pathname, searchParams } = new URL(
    (await useDatabase("mysql")).url,
  );
  const folder = mkdtempSync(join(tmpdir(), "grabpool-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const settings = { ip: hostname, port, username, password, dbname: pathname.slice(1) };
  const lines = [...Object.entries(settings), ...searchParams].map(
    ([key, value]) => `${key}=${decodeURIComponent(value)}`,
  );
  writeFileSync(join(folder, "mysql.ini"), lines.join("\r\n"));
  expectTour(await output("tour/main", join(folder, "mysql.ini")));
});

test("the tour explains a bad argument in one line", async () => {
  const { code, stderr } = await runScript("samples/tour/main.ts", "redis://localhost");
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^UNSUPPORTED: .*\n$/)]);
});
