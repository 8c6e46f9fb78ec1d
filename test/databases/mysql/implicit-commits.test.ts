import { expect, onTestFinished, test } from "vitest";
import { useDatabase, usePool } from "../../support/fixtures.js";

/** Each commits on at least one server, most of them even if they then fail. */
const COMMITTING = [
  "CACHE INDEX t IN default",
  "LOAD INDEX INTO CACHE t",
  "SET DEFAULT ROLE NONE TO nobody",
  "STOP REPLICA",
  "STOP SLAVE",
  "CHANGE REPLICATION FILTER REPLICATE_DO_DB = () FOR CHANNEL 'none'",
  "INSTALL PLUGIN missing SONAME 'missing.so'",
  "UNINSTALL PLUGIN missing",
  "IMPORT TABLE FROM 'missing.sdi'",
  "CLONE LOCAL DATA DIRECTORY 'missing'",
  "BACKUP UNLOCK",
  "CHECK VIEW t",
  "REPAIR VIEW t",
  "CREATE TEMPORARY SEQUENCE s",
  "SET STATEMENT max_statement_time = 9 FOR CREATE TABLE u (a INT)",
  "SET STATEMENT max_statement_time = 9 FOR COMMIT",
];

/** None commits on any server that has it. */
const HARMLESS = [
  "CHECKSUM TABLE t",
  "ANALYZE SELECT 1",
  "CREATE TEMPORARY TABLE u (a INT)",
  "DROP TEMPORARY TABLE u",
  "UNLOCK TABLES",
  "RESET PERSIST IF EXISTS missing",
  "SET autocommit = 1",
  "SET ROLE NONE",
  "SET STATEMENT max_statement_time = 9 FOR SELECT SUBSTRING('a' FROM 1 FOR start) FROM t",
];

async function setUp() {
  const db = await useDatabase("mysql");
  await db.admin("CREATE TABLE t (start INT)");
  const connection = await usePool(db.url).grab();
  onTestFinished(() => connection.release());
  /** Runs a statement in a transaction that is then given up. */
  const attempt = async (sql: string) => {
    let refused = false;
    const transaction = connection.transaction(async (tx) => {
      await tx.execute("INSERT INTO t VALUES (1)");
      await tx.query(sql).catch(({ code }) => (refused = code === "TRANSACTION_OPEN"));
      throw new Error("given up");
    });
    await expect(transaction).rejects.toThrow("given up");
    expect(await db.admin("SELECT * FROM t"), sql).toEqual([]);
    return refused;
  };
  return { connection, attempt };
}

test("transaction() refuses what would commit it, and nothing else", async () => {
  const { attempt } = await setUp();
  for (const sql of COMMITTING) expect(await attempt(sql), sql).toBe(true);
  for (const sql of HARMLESS) expect(await attempt(sql), sql).toBe(false);
});

test("transaction() refuses to turn autocommit on where it is off", async () => {
  const { connection, attempt } = await setUp();
  await connection.execute("SET autocommit = 0");
  for (const sql of ["autocommit=1", "@a = 1, @@session.autocommit := ON", "`autocommit` = @a"]) {
    expect(await attempt(`SET ${sql}`), sql).toBe(true);
  }
  for (const sql of ["autocommit = OFF", "@autocommit = 1", "@a = @@autocommit"]) {
    expect(await attempt(`SET ${sql}`), sql).toBe(false);
  }
});
