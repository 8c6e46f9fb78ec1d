import { expect, test } from "vitest";
import type { Connection } from "grabpool";
import { codeOf, onEveryServer, valueOf } from "./scene.js";

/** Resolves for each caller once two have called it. */
function meeting() {
  let arrived = 0;
  let go!: () => void;
  const both = new Promise<void>((resolve) => (go = resolve));
  return () => (++arrived === 2 && go(), both);
}

onEveryServer((stage) => {
  test.each(["timeout", "abort"])(
    "after a %s the server stops working, and the connection is kept",
    async (how) => {
      const { pool, sleep, idOf, untilRunning } = await stage({ max: 1 });
      const id = await idOf(pool);
      const limit = how === "abort" ? { signal: AbortSignal.timeout(200) } : { timeoutMs: 200 };
      await expect(pool.query(sleep(60), [], limit)).rejects.toThrow(/time/);
      await untilRunning(0);
      expect(await idOf(pool)).toBe(id);
    },
  );

  test("a cancel never hits the next statement", async () => {
    const { pool, sleep } = await stage({ max: 1 });
    await using connection = await pool.grab();
    for (let timeoutMs = 1; timeoutMs <= 20; timeoutMs++) {
      const racing = codeOf(connection.query(sleep(0.01), [], { timeoutMs }));
      // MySQL's SLEEP answers 1 when it is interrupted.
      expect((await valueOf(connection, sleep(0.02))) ?? 0).toBe(0);
      expect(["no error", "QUERY_TIMEOUT"]).toContain(await racing);
    }
  });

  test("when a cancel cannot get through, the connection is given up", async () => {
    const { relay, pool, sleep, idOf } = await stage({ max: 1 });
    const id = await idOf(pool);
    relay.refuse();
    expect(await codeOf(pool.query(sleep(5), [], { timeoutMs: 50 }))).toBe("QUERY_TIMEOUT");
    setTimeout(() => relay.refuse(false), 300);
    expect(await idOf(pool)).not.toBe(id);
  });

  test("a cursor left after one row, a reclaim and a removal all stop the server's work", async () => {
    const { db, pool, sleep, untilRunning } = await stage({ reclaimAfterMs: 1500 });
    pool.on("leak", () => {});
    await db.admin(
      `INSERT INTO t VALUES ${Array.from({ length: 300 }, (_, id) => `(${id}, 'note')`)}`,
    );
    // Without the hint, MySQL 8 builds a hash table of 27 million rows before it gives the first.
    await pool.use(async (it) =>
      (await it.executeQuery("SELECT /*+ NO_BNL() */ * FROM t a, t b, t c, t d")).next(),
    );
    await untilRunning(0);

    const [leaked, removed] = [await pool.grab(), await pool.grab()];
    const calls = [leaked, removed].map((it) => codeOf(it.query(sleep(60))));
    await untilRunning(2);
    await pool.remove(removed);
    await Promise.all(calls);
    await untilRunning(0);
    expect(await codeOf(leaked.query("SELECT 1"))).toBe("LEASE_RELEASED");
  });

  test("a transaction cannot commit around a write that timed out", async () => {
    const { db, pool, ids } = await stage();
    await db.admin("BEGIN");
    await db.admin("INSERT INTO t VALUES (2, '')");
    const transaction = pool.transaction(async (tx) => {
      await tx.execute("INSERT INTO t VALUES (1, '')");
      expect(await codeOf(tx.execute("INSERT INTO t VALUES (2, '')", [], { timeoutMs: 100 }))).toBe(
        "QUERY_TIMEOUT",
      );
    });
    expect(await codeOf(transaction)).toBe("TRANSACTION_ABORTED");
    await db.admin("ROLLBACK");
    expect(await ids()).toEqual([]);
  });

  /** Two transactions that lock two rows in opposite orders. */
  async function deadlock(
    second: (tx: Connection, lock: () => Promise<unknown>, id: number) => Promise<unknown>,
    retries = 0,
  ) {
    const { db, pool, ids } = await stage();
    await db.admin("INSERT INTO t VALUES (1, ''), (2, '')");
    const meet = meeting();
    const lock = (tx: Connection, id: number) =>
      tx.execute("UPDATE t SET note = 'x' WHERE id = ?", [id]);
    const run = (id: number) =>
      pool.transaction(
        async (tx) => {
          await lock(tx, id);
          await meet();
          await second(tx, () => lock(tx, 3 - id), id);
        },
        { retries },
      );
    const codes = await Promise.all([run(1), run(2)].map(codeOf));
    return { codes: codes.sort(), rows: (await ids()).length };
  }

  const carryOn = async (tx: Connection, lock: () => Promise<unknown>, id: number) => {
    await lock().catch(() => {});
    await tx.execute("INSERT INTO t VALUES (?, '')", [10 + id]).catch(() => {});
  };

  test("a deadlock's loser that catches the error and carries on commits nothing", async () => {
    expect(await deadlock(carryOn)).toEqual({
      codes: ["TRANSACTION_ABORTED", "no error"],
      rows: 3,
    });
  });

  test("retries rerun the loser, even one that swallowed the error", async () => {
    expect(await deadlock(carryOn, 3)).toEqual({ codes: ["no error", "no error"], rows: 4 });
  });

  test("retries rerun a loser whose deadlock was in a savepoint", async () => {
    const { codes } = await deadlock((tx, lock) => tx.transaction(lock), 3);
    expect(codes).toEqual(["no error", "no error"]);
  });

  test("holders that each grab a second connection are told that all are held", async () => {
    const { pool } = await stage({ max: 2 });
    const meet = meeting();
    const nested = () => pool.use(() => meet().then(() => pool.grab({ timeoutMs: 100 })));
    await expect(Promise.race([nested(), nested().then((it) => it.release())])).rejects.toThrow(
      /2 of 2 busy, the oldest for \d+.*All are held/,
    );
  });
});
