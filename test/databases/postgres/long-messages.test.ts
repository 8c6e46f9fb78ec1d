import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import type { Client } from "pg";
import { expect, test } from "vitest";
import { sql } from "grabpool";
import { LongMessages } from "../../../lib/databases/postgres/protocol/long-messages.js";
import { one, useDatabase } from "./fixture.js";

const it = useDatabase();

const numbers = (length: number) => Array.from({ length }, (_, i) => i);

test("40 000 values of sql.values run in a transaction", async () => {
  const pool = it.pool();
  await pool.execute("CREATE TABLE pairs (a int, b int[])");
  // An array makes the pool ask for the types.
  for (const b of [null, [7]]) {
    const rows = numbers(20_000).map((a) => ({ a, b }));
    await pool.transaction((tx) => tx.execute(sql`INSERT INTO pairs ${sql.values(rows)}`));
  }
  const totals = "SELECT count(*) AS n, sum(a) AS a, sum(b[1]) AS b FROM pairs";
  expect(await pool.queryOne(totals)).toEqual({ n: 40_000, a: 399_980_000, b: 140_000 });
});

test.each([32_767, 32_768, 65_535])("%i values run, however they are sent", async (count) => {
  const values = numbers(count);
  const text = `SELECT (ARRAY[${values.map((i) => `$${i + 1}::int`)}])[${count}] AS last`;
  const last = [{ last: count - 1 }];
  await using connection = await it.pool().grab();
  expect(await connection.query(text, values)).toEqual(last);
  expect(await connection.transaction((tx) => tx.query(text, values))).toEqual(last);
});

test("more are refused, and the connection goes on", async () => {
  await using connection = await it.pool().grab();
  const values = numbers(65_536);
  const refusal = { code: "INVALID_PARAMETER", message: expect.stringContaining("takes 65535") };
  for (const text of [`SELECT 1 IN (${values.map(() => "?")})`, "SELECT $65536"]) {
    await expect(connection.query(text, values)).rejects.toMatchObject(refusal);
    await expect(connection.executeQuery(text, values)).rejects.toMatchObject(refusal);
    await expect(connection.executeBatch(text, [values])).rejects.toMatchObject(refusal);
  }
  await expect(connection.prepareStatement("SELECT $999999999")).rejects.toMatchObject(refusal);
  expect(await one(connection, "SELECT 1")).toBe(1);
});

test("a long row gives what a short one does, also to a cursor and on raw", async () => {
  const text = `SELECT repeat('é', n) AS text, decode(repeat('00ff7f', n), 'hex') AS bytes,
    NULL AS nothing, '' AS empty, ARRAY[n] AS list, '{"a": 1}'::jsonb AS json
    FROM unnest(ARRAY[1, 100000, 2, 70000]) n`;
  const rows = [1, 100_000, 2, 70_000].map((n) => ({
    text: "é".repeat(n),
    bytes: Buffer.from("00ff7f".repeat(n), "hex"),
    ...{ nothing: null, empty: "", list: [n], json: { a: 1 } },
  }));
  await using connection = await it.pool().grab();
  const streamed = [];
  for await (const row of await connection.executeQuery(text)) streamed.push(row);
  const results = [streamed, await connection.query(text)];
  results.push((await (connection.raw as Client).query(text)).rows);
  await connection.execute("SET bytea_output = escape");
  results.push(await connection.query(text));
  for (const result of results) expect(isDeepStrictEqual(result, rows)).toBe(true);
});

test("messages come out whole and in order, wherever the chunks end", () => {
  const row = (size: number) => {
    const message = Buffer.alloc(11 + size, "D");
    message.writeUInt32BE(10 + size, 1);
    message.writeUInt16BE(1, 5);
    message.writeUInt32BE(size, 7);
    return message;
  };
  const sizes = fc.array(fc.constantFrom(0, 3, 131_064, 131_065), { minLength: 1, maxLength: 6 });
  const steps = fc.array(fc.constantFrom(1, 2, 4, 5, 11, 131_070, 300_000), { maxLength: 20 });
  const property = fc.property(sizes, steps, fc.boolean(), (sizes, steps, reading) => {
    const stream = Buffer.concat(sizes.map(row));
    const out: Buffer[] = [];
    let taken = 0;
    const messages = new LongMessages((bytes) => out.push(bytes), {
      reading,
      row: ([field]) => (taken++, out.push(row(field!.length))),
      typed: () => expect.unreachable(),
    });
    let at = 0;
    for (const step of [...steps, stream.length]) {
      if (at < stream.length) messages.push(stream.subarray(at, (at += step)));
    }
    expect(Buffer.concat(out).equals(stream)).toBe(true);
    expect(taken).toBe(reading ? sizes.filter((size) => size === 131_065).length : 0);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
