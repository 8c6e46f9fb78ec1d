import { PassThrough } from "node:stream";
import { describe, expect, it } from "vitest";
import { StatelessConnectionPool } from "grabpool";
import { pass, record, setUp, useFakeTimers } from "./fakes.js";

useFakeTimers();

describe.each<[string, "reset"[]]>([
  ["reset", []],
  ["replaced, for lack of a reset hook", ["reset"]],
])("the connection of a borrower who throws is %s", (_, without) => {
  it.each([
    ["it came with a tag", { tag: "a" }],
    ["the borrower set its tag", {}],
  ])("if %s", async (_, options) => {
    const { pool, factory } = setUp({ max: 1 }, without);
    const halfway = (lease) => {
      if (lease.tag === "") lease.tag = "a";
      lease.connection.state += " and half a change";
      throw new Error("mine");
    };
    await expect(pool.use(halfway, options)).rejects.toThrow("mine");
    expect(await pool.use(({ connection }) => connection.state, { tag: "a" })).toBe("a");
    expect(factory.made).toHaveLength(1 + without.length);
  });
});

it("a borrower who throws after its release costs the next one nothing", async () => {
  const { pool, factory } = setUp({ max: 1 });
  const early = (lease) => lease.release().then(() => Promise.reject(new Error("mine")));
  await expect(pool.use(early, { tag: "a" })).rejects.toThrow("mine");
  await pool.use(() => {}, { tag: "a" });
  expect(factory.applyTag).toHaveBeenCalledOnce();
});

describe("a connection that closes with no error", () => {
  it.each(["idle", "borrowed"])("is retired while %s", async (state) => {
    const { pool, factory, reasons } = setUp({ max: 1 }, ["ping"]);
    const errors = record(pool, "connectionError");
    const lease = await pool.grab();
    if (state === "idle") await lease.release();
    factory.made[0]!.emit("close");
    await lease.release();
    expect(await pool.use(({ connection }) => connection.id)).toBe(2);
    expect([reasons, errors]).toEqual([["dead"], []]);
  });

  it("is retired at its end if it is a stream, and else not", async () => {
    const factory = { create: () => new PassThrough(), destroy() {} };
    const [streams, others] = [new StatelessConnectionPool(factory), setUp().pool];
    await streams.use(({ connection }) => connection.emit("end"));
    await others.use(({ connection }) => connection.emit("end"));
    expect([streams.size(), others.size()]).toEqual([0, 1]);
  });

  it("starts no storm if each new one does", async () => {
    const { pool, factory } = setUp({ min: 1 }, ["ping"]);
    pool.on("create", () => setTimeout(() => factory.made.at(-1)!.emit("close"), 1));
    await pool.start();
    await pass(2000);
    expect(factory.made.length).toBeGreaterThan(1);
    expect(factory.made.length).toBeLessThan(10);
  });
});
