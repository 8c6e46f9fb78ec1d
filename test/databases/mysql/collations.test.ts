import { expect, onTestFinished, test } from "vitest";
import { createPool } from "grabpool/mysql2";
import { sharedServerVersion } from "../../support/database.js";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { withQuery } from "../../support/url.js";

const { flavour, major } = await sharedServerVersion("mysql");
const CAST = "SELECT id FROM t WHERE CAST(id AS CHAR) = s";

async function stage(column = "") {
  const db = await useDatabase("mysql");
  await db.admin(`CREATE TABLE t (id INT, s VARCHAR(9) ${column || "CHARACTER SET utf8mb4"},
    other VARCHAR(9) COLLATE utf8mb4_swedish_ci)`);
  await db.admin("INSERT INTO t VALUES (1, '1', '1')");
  return db.url;
}

const messageOf = (work: Promise<unknown>): Promise<string> =>
  work.then(
    () => "it ran",
    (error) => error.message,
  );

test.each([
  ["", CAST],
  ["COLLATE utf8mb4_unicode_520_ci", `${CAST} AND id > ?`],
  [
    "COLLATE utf8mb4_general_ci",
    "SELECT id FROM t WHERE s IN (CAST(id AS CHAR), CAST(id AS CHAR))",
  ],
  ...(flavour === "mysql" && major >= 8
    ? [
        ["COLLATE utf8mb4_0900_as_cs", CAST],
        [
          "",
          `SELECT id FROM t JOIN JSON_TABLE('["1"]', '$[*]' COLUMNS (v TEXT PATH '$')) j ON v = s`,
        ],
      ]
    : []),
])("the charset that the error names cures it: %j, %s", async (column, sql) => {
  const url = await stage(column);
  const run = (url: string) => usePool(url).query(sql, sql.includes("?") ? [0] : []);
  const [, advised] = /put (charset=\w+) in the URL/.exec(await messageOf(run(url)))!;
  expect(await run(withQuery(url, advised))).toEqual([{ id: 1 }]);
});

test("the stand-in's error names an option that cures it", async () => {
  const uri = await stage();
  const run = async (options: object, method: "query" | "execute") => {
    const pool = createPool({ uri, allowPublicKeyRetrieval: true, ...options });
    onTestFinished(() => pool.end());
    return (await pool[method as "query"](CAST))[0];
  };
  for (const method of ["query", "execute"] as const) {
    const [, charset] = /charset: "(\w+)"/.exec(await messageOf(run({}, method)))!;
    expect(await run({ charset }, method)).toEqual([{ id: 1 }]);
  }
});

if (flavour === "mariadb") {
  test("a collation that mysql2 does not know is set in setup", async () => {
    const url = await stage("COLLATE utf8mb4_general_nopad_ci");
    const [, sql] = /run (SET .*) in the pool's setup/.exec(
      await messageOf(usePool(url).query(CAST)),
    )!;
    const pool = usePool(url, { setup: (session) => session.execute(sql) });
    expect(await pool.query(CAST)).toEqual([{ id: 1 }]);
  });
}

test.each([
  ["", "s = other", /No charset setting cures this: add a COLLATE/],
  ["", "CONCAT(s, other) = 'a'", major === 9 ? /it ran/ : /add a COLLATE/],
  [
    "CHARACTER SET latin1",
    "s = '😀'",
    major === 9 ? /Cannot convert/ : /characters that latin1 lacks/,
  ],
])("names no charset where none would help: %j, %s", async (column, condition, advice) => {
  const pool = usePool(await stage(column));
  const message = await messageOf(pool.query(`SELECT id FROM t WHERE ${condition}`));
  expect(message).toMatch(advice);
  expect(message).not.toContain("charset=");
});
