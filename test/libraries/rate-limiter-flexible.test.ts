import { expect, onTestFinished, test } from "vitest";
import { describeLibrary } from "./recipe.js";

describeLibrary("rate-limiter-flexible", ["mysql", "postgres"], (subject) => {
  test("knows the pool, makes its table, and counts calls that race", async () => {
    const { pool, makeLimiter } = await subject.use();
    onTestFinished(() => (pool.promise?.() ?? pool).end());
    let limiter;
    await new Promise((resolve, reject) => {
      limiter = makeLimiter((error) => (error ? reject(error) : resolve(0)));
    });
    expect(limiter.clientType).toBe("pool");
    await limiter.consume("ann");
    const calls = await Promise.allSettled(Array.from({ length: 7 }, () => limiter.consume("ann")));
    expect(calls.filter(({ status }) => status === "fulfilled")).toHaveLength(4);
    expect(await limiter.get("ann")).toMatchObject({ consumedPoints: 8 });
    expect(await limiter.delete("ann")).toBe(true);
    expect(await limiter.get("ann")).toBe(null);
  });
});
