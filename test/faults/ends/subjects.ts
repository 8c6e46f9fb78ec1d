import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { from as copyFrom } from "pg-copy-streams";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { expect } from "vitest";
import { createPool, type SqlPool } from "grabpool";
import mysql from "grabpool/mysql2";
import { Pool as PgPool } from "grabpool/pg";
import type { Random } from "../../support/random.js";
import { ROWS } from "./stages.js";

/** What one piece of work is given. */
export interface Turn {
  random: Random;
  signal: AbortSignal;
  /** Has `write` put `WRITTEN` rows with this key in the table `written`: all of them, or none. */
  writing(write: (key: number) => Promise<unknown>): Promise<void>;
  /** Runs `work` and releases. Meanwhile, others may release or remove the connection. */
  holding(ends: { release(): unknown; remove(): unknown }, work: () => unknown): Promise<void>;
}

/** A pool, and the kinds of work that its own API offers. */
export interface Subject {
  pool: SqlPool;
  /** Whether `read` may share a connection. */
  mayShare: boolean;
  read(table: string, id: number): Promise<unknown>;
  works: Record<string, (turn: Turn) => Promise<unknown>>;
}

export const WRITTEN = 3;
const BIG = "SELECT * FROM big ORDER BY id";
const INSERT = "INSERT INTO written VALUES (?)";

/** Reads with pauses, and may leave early. An end with no error must come after the last row. */
async function drain(rows: AsyncIterable<{ id: number }>, { random }: Turn) {
  const [pauseAt, leaveAt] = [random(ROWS), random(3 * ROWS)];
  let count = 0;
  for await (const { id } of rows) {
    if (id !== count++) expect.fail(`row ${id} came in place of ${count - 1}`);
    if (id === 0 || id === pauseAt) await sleep(random(40));
    if (id === leaveAt) return;
  }
  expect(count, "rows before a clean end").toBe(ROWS);
}

/** The statements of a transaction, one of which may wait for the lock. */
async function insertSlowly(query: (sql: string) => Promise<unknown>, key: number, turn: Turn) {
  for (let row = 0; row < WRITTEN; row++) {
    await query(`INSERT INTO written VALUES (${key})`);
    await (row === 1 ? query("SELECT * FROM locked") : sleep(turn.random(15)));
  }
}

const transact = (query: (sql: string) => Promise<unknown>, turn: Turn) =>
  turn.writing(async (key) => {
    await query("BEGIN");
    await insertSlowly(query, key, turn);
    await query("COMMIT");
  });

export function sqlPool(url: string, options): Subject {
  const pool = createPool(url, options);
  const rowsOf = (key: number) => Array.from({ length: WRITTEN }, () => [key]);
  const held = (work) => async (turn: Turn) => {
    const lease = await pool.grab({ signal: turn.signal });
    const ends = { release: () => lease.release(), remove: () => pool.remove(lease) };
    await turn.holding(ends, () => work(lease, turn));
  };
  const batch = (on, { writing, signal }: Turn) =>
    writing((key) => on.executeBatch(INSERT, rowsOf(key), { signal }));
  const stream = (on, turn: Turn) => drain(on.stream(BIG, [], { signal: turn.signal }), turn);
  const transaction = (on, turn: Turn) =>
    turn.writing((key) =>
      on.transaction((tx) => insertSlowly((sql) => tx.query(sql), key, turn), {
        signal: on === pool ? turn.signal : undefined,
      }),
    );
  return {
    pool,
    mayShare: pool.type !== "sqlite",
    read: (table, id) => pool.query(`SELECT id FROM ${table} WHERE id = ?`, [id]),
    works: {
      batch: (turn) => batch(pool, turn),
      stream: (turn) => stream(pool, turn),
      transaction: (turn) => transaction(pool, turn),
      write: ({ writing }) =>
        writing((key) => pool.execute("INSERT INTO written VALUES (?), (?), (?)", [key, key, key])),
      heldBatch: held(batch),
      heldStream: held(stream),
      heldTransaction: held(transaction),
      cursor: held(async (lease, turn) => drain(await lease.executeQuery(BIG), turn)),
      queue: held((lease) =>
        all(["locked", "big", "free"].map((table) => lease.query(`SELECT id FROM ${table}`))),
      ),
    },
  };
}

export function mysql2StandIn(uri: string, { max, queryTimeoutMs, ...options }): Subject {
  const [address] = uri.split("?");
  const timeout = queryTimeoutMs < Infinity ? queryTimeoutMs : undefined;
  const pool = mysql.createPool({ uri: address, connectionLimit: max }, options);
  const held = (work) => async (turn: Turn) => {
    const connection = await pool.getConnection({ signal: turn.signal });
    const ends = { release: () => connection.release(), remove: () => connection.destroy() };
    await turn.holding(ends, () => work(connection, turn));
  };
  const stream = (on, turn: Turn) => drain(on.query(BIG).stream(), turn);
  return {
    pool: pool.grabpool,
    mayShare: true,
    async read(table, id) {
      const call = id === 1 ? "execute" : "query";
      return (await pool[call](`SELECT id FROM ${table} WHERE id = ?`, [id]))[0];
    },
    works: {
      batch: ({ writing }) =>
        writing((key) => pool.query("INSERT INTO written VALUES ?", [[[key], [key], [key]]])),
      stream: (turn) => stream(pool.pool, turn),
      heldStream: held(({ connection }, turn) => stream(connection, turn)),
      transaction: held((connection, turn) =>
        transact((sql) => connection.query({ sql, timeout }), turn),
      ),
      prepared: held(async (connection) => {
        const statement = await connection.prepare("SELECT id FROM locked WHERE id = ?");
        await statement.execute([1]);
        await statement.close();
      }),
      queue: held((connection) =>
        all(["locked", "big", "free"].map((table) => connection.execute(`SELECT * FROM ${table}`))),
      ),
    },
  };
}

export function pgStandIn(
  connectionString: string,
  { max, queryTimeoutMs, pipelining: _, ...options },
): Subject {
  const query_timeout = queryTimeoutMs < Infinity ? queryTimeoutMs : undefined;
  const pool = new PgPool({ connectionString, max, query_timeout }, options);
  const held = (work) => async (turn: Turn) => {
    const client = await pool.connect({ signal: turn.signal });
    const ends = { release: () => client.release(), remove: () => client.release(true) };
    await turn.holding(ends, () => work(client, turn));
  };
  async function* rowsOf(cursor) {
    try {
      for (let rows; (rows = await cursor.read(200)).length > 0;) yield* rows;
    } finally {
      await cursor.close();
    }
  }
  async function* lines(key: number, { random }: Turn) {
    for (let row = 0; row < WRITTEN; row++) yield await sleep(random(15), `${key}\n`);
  }
  return {
    pool: pool.grabpool,
    mayShare: false,
    read: async (table, id) =>
      (await pool.query(`SELECT id FROM ${table} WHERE id = $1`, [id])).rows,
    works: {
      batch: ({ writing }) =>
        writing((key) => pool.query(INSERT.replace("?", `${key}`).concat(";").repeat(WRITTEN))),
      copy: held((client, turn) =>
        turn.writing((key) =>
          pipeline(lines(key, turn), client.query(copyFrom("COPY written FROM STDIN"))),
        ),
      ),
      stream: held((client, turn) => drain(client.query(new QueryStream(BIG)), turn)),
      cursor: held((client, turn) => drain(rowsOf(client.query(new Cursor(BIG))), turn)),
      transaction: held((client, turn) => transact((sql) => client.query(sql), turn)),
      queue: held((client) =>
        all(["locked", "big", "free"].map((table) => client.query(`SELECT id FROM ${table}`))),
      ),
    },
  };
}

/** `Promise.all`, but a failure of one does not hide that another never settles. */
export async function all(calls: Promise<unknown>[]) {
  await Promise.allSettled(calls);
  await Promise.all(calls);
}
