import { Worker } from "node:worker_threads";
import { afterEach, expect, test, vi } from "vitest";
import { ask, newUrl, open } from "./support.js";

afterEach(() => void vi.restoreAllMocks());

const list = (count: number) => `SELECT 1 IN (${Array(count).fill("?")}) AS found`;

test("32 766 values run, and more are refused", async () => {
  await using connection = await open().grab();
  expect(await connection.query(list(32_766), Array(32_766).fill(1))).toEqual([{ found: 1 }]);
  const [text, values] = [list(32_767), Array(32_767).fill(1)];
  const refusal = { code: "INVALID_PARAMETER", message: expect.stringContaining("takes 32766") };
  await expect(connection.query(text, values)).rejects.toMatchObject(refusal);
  await expect(connection.executeQuery(text, values)).rejects.toMatchObject(refusal);
  await expect(connection.executeBatch(text, [values])).rejects.toMatchObject(refusal);
  await expect(connection.prepareStatement(text)).rejects.toMatchObject(refusal);
});

test.each([
  ["cannot be read", "messageerror", new Error("damaged")],
  ["makes its handler throw", "message", { inTransaction: false, warnings: [null] }],
])("a reply that %s fails its call, and the pool goes on", async (_, event, reply) => {
  const pool = open(newUrl(), { max: 1 });
  await pool.use(async (connection) => {
    vi.spyOn(Worker.prototype, "postMessage").mockImplementationOnce(function (this: Worker) {
      setImmediate(() => this.emit(event, reply));
    });
    await expect(connection.query("SELECT 1")).rejects.toMatchObject({
      code: "CONNECTION_LOST",
      message: expect.stringContaining("reply failed"),
    });
  });
  expect(await ask(pool, "SELECT 2")).toBe(2);
});
