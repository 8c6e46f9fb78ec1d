import { expect, onTestFinished, test, vi } from "vitest";
import { type Queryable, ScriptError, SqlError, sql } from "grabpool";
import { onEveryDatabase } from "./suite.js";

onEveryDatabase((suite) => {
  async function start(options = {}) {
    const t = await suite.table("n INTEGER PRIMARY KEY");
    const pool = suite.pool({ max: 1, ...options });
    const add = (...numbers: number[]) =>
      numbers.map((n) => `INSERT INTO ${t} VALUES (${n});\n`).join("");
    const stored = async (on: Queryable = pool) =>
      (await on.query(`SELECT n FROM ${t} ORDER BY n`)).map(({ n }) => Number(n));
    return { t, pool, add, stored };
  }

  test("a pool, a connection, a transaction, a tagged view and a hook run scripts", async () => {
    const { pool, add, stored } = await start({
      applyTag: (session: Queryable) => session.executeScript(add(7, 8)),
    });
    await pool.executeScript(Buffer.from(`\ufeff-- it's; first\r\n${add(1, 2)};; /* ; */`));
    await pool.use((connection) => connection.executeScript(add(3, 4)));
    await pool.transaction((tx) => tx.executeScript(add(5, 6)));
    await pool.withTag("a").executeScript(add(9));
    await pool.executeScript("-- nothing");
    expect(await stored()).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  });

  test("an error names the statement and its line, and keeps all that the server said", async () => {
    const { t, pool, add, stored } = await start();
    const error = await pool.executeScript(`${add(1, 2)}\n-- again\n${add(1, 3)}`).catch((e) => e);
    const plain = await pool.execute(`INSERT INTO ${t} VALUES (1)`).catch((e) => e);
    const statement = `INSERT INTO ${t} VALUES …`;
    expect(error).toBeInstanceOf(ScriptError);
    expect(error).toBeInstanceOf(SqlError);
    expect({ ...error }).toEqual({ ...plain, statementNumber: 3, line: 5, statement });
    expect(error.message).toBe(
      `the script failed at statement 3, line 5 (${statement}): ${plain.message}`,
    );
    expect(error.cause.message).toBe(plain.cause.message);
    expect(await stored()).toEqual([1, 2]);
  });

  test("a transaction that the script began never outlives it", async () => {
    const { pool, add, stored } = await start();
    const cutShort = `BEGIN;${add(1)}COMMIT;\nBEGIN;${add(2)}`;
    await expect(pool.executeScript(cutShort)).rejects.toMatchObject({
      code: "TRANSACTION_OPEN",
      line: 3,
    });
    await pool.use(async (connection) => {
      for (const rest of [add(3), add(3, 3), `${add(3)}SELECT 'a`]) {
        await expect(connection.executeScript(`BEGIN;${rest}`)).rejects.toThrow(ScriptError);
        expect(connection.inTransaction).toBe(false);
      }
    });
    expect(await stored()).toEqual([1]);
  });

  test("the caller's transaction stays the caller's, and guarded", async () => {
    const { pool, add, stored } = await start();
    await expect(
      pool.transaction((tx) => tx.executeScript(`${add(1)}COMMIT;${add(2)}`)),
    ).rejects.toMatchObject({ code: "TRANSACTION_OPEN", statementNumber: 2 });
    await pool.use(async (connection) => {
      await connection.beginTransaction();
      await connection.executeScript(add(3));
      await expect(connection.executeScript("SELECT 'a")).rejects.toThrow(/never closed/);
      expect(await stored(connection)).toEqual([3]);
    });
    expect(await stored()).toEqual([]);
  });

  test("session state needs no warning, and is gone afterwards", async () => {
    const warn = vi.spyOn(process, "emitWarning");
    onTestFinished(() => warn.mockRestore());
    const { t, pool, stored } = await start();
    const { set, probe } = suite.state;
    await pool.executeScript(`${set}; INSERT INTO ${t} SELECT v FROM (${probe}) p`);
    expect(await stored()).toEqual([1]);
    expect(Number((await pool.queryMaybe(probe))?.v)).not.toBe(1);
    expect(warn).not.toHaveBeenCalled();
  });

  test("no other call comes between its statements", async () => {
    const { pool, add, stored } = await start();
    const [, seen] = await pool.use((connection) =>
      Promise.all([connection.executeScript(add(1, 2, 3)), stored(connection)]),
    );
    expect(seen).toEqual([1, 2, 3]);
  });

  test("a time limit stops the running statement and the rest", async () => {
    const { pool, add, stored } = await start();
    await stored();
    await expect(
      pool.executeScript(`BEGIN;${add(1)}${suite.slow};COMMIT;${add(2)}`, { timeoutMs: 100 }),
    ).rejects.toMatchObject({ code: "QUERY_TIMEOUT" });
    expect(await stored()).toEqual([]);
  });

  test("a signal stops it between statements, and half of it cannot be committed", async () => {
    const { pool, add, stored } = await start();
    const script = add(1) + "-- a long way\n".repeat(200_000) + add(2);
    const work = pool.transaction(async (tx) => {
      const stop = new AbortController();
      const running = tx.executeScript(script, { signal: stop.signal });
      setImmediate(() => stop.abort(new Error("enough")));
      await expect(running).rejects.toThrow("enough");
    });
    await expect(work).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
    expect(await stored()).toEqual([]);
  });

  test("what is no script is refused before anything runs", async () => {
    const { pool, stored } = await start();
    for (const [script, message] of [
      [undefined, /string or a Buffer/],
      [sql`SELECT 1`, /no template/],
      [new Uint8Array(256 * 2 ** 20 + 1), /256 MiB/],
    ] as const) {
      await expect(pool.executeScript(script as never)).rejects.toThrow(message);
    }
    expect(await stored()).toEqual([]);
  });
});
