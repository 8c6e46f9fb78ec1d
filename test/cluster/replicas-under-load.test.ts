import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { seeded } from "../support/random.js";
import { until } from "../support/until.js";
import { KINDS } from "./cluster.js";
import { hostOf, startTrio, untilFit } from "./trio.js";

const SEED = Number(process.env.REPLICAS_SEED ?? 1);
const USERS = 8;
const LOST = ["CONNECTION_LOST", "OUTCOME_UNKNOWN"];

describe.each(KINDS)("%s", { timeout: 180_000 }, (kind) => {
  test("no view reads stale data, through a delay, a dead replica and a promotion", async () => {
    const { trio, useSet, portOf } = await startTrio(kind);
    onTestFinished(() => trio.stop());
    const [a, b] = trio.replicas;
    const { synchronise, delay, follow } = trio.replication;
    await trio.admin(
      `INSERT INTO counters VALUES ${Array.from({ length: USERS }, (_, id) => `(${id}, 0)`)}`,
    );
    // So that the promotion loses nothing.
    await synchronise(trio.primary);

    // As two processes, between which a user's position travels.
    const sets = [0, 1].map(() => useSet({ max: 4, maxLagMs: 4000 }));
    const stale: string[] = [];
    const errors = new Set<string>();
    let reads = 0;
    let running = true;
    onTestFinished(() => void (running = false));

    /** Each counts up in a row of its own, and reads all rows. None may ever seem to count down. */
    async function user(id: number) {
      const random = seeded(SEED, `user ${id}`);
      const known = Array<number>(USERS).fill(0);
      let view = sets[0].consistent();
      for (let next = 1; running;) {
        const choice = random(100);
        try {
          if (choice < 12) {
            const n = next++;
            const update = (db: Pick<typeof view, "execute">) =>
              db.execute("UPDATE counters SET n = ? WHERE id = ?", [n, id]);
            await (choice < 4 ? view.transaction(update) : update(view));
            known[id] = n;
          } else if (choice < 30) {
            view = sets[random(2)].consistent(view.position);
          } else if (choice < 50) {
            await sleep(random(30));
          } else {
            const rows = await view.query<{ id: number; n: number }>(
              "SELECT * FROM counters WHERE id >= ?",
              [0],
            );
            for (const { id: other, n } of rows) {
              if (n < known[other])
                stale.push(`${id} read ${n} in row ${other}, after ${known[other]}`);
              known[other] = Math.max(known[other], n);
            }
            reads++;
          }
        } catch (error) {
          errors.add((error as { code: string }).code ?? String(error));
        }
      }
    }

    const readsOn = (server: { port: number }) =>
      sets.reduce((sum, set) => sum + hostOf(set, server).reads, 0);
    /** Waits until each of these has answered more reads. */
    async function progress(...servers: { port: number }[]) {
      const [before, wanted] = [servers.map(readsOn), reads + 500];
      await until(
        "reads to spread",
        () => reads >= wanted && servers.every((it, i) => readsOn(it) >= before[i] + 100),
        60_000,
      );
    }

    await Promise.all(sets.map((set) => untilFit(set, a, b)));
    const users = Array.from({ length: USERS }, (_, id) => user(id));
    await progress(a, b);

    // It stays within maxLagMs, so only positions keep reads away from it.
    await delay(a, 1);
    await Promise.all([sleep(2500), progress(b)]);
    await delay(a, 0);
    await progress(a, b);

    await b.kill();
    await progress(a);
    expect([...errors]).toEqual([]);
    await b.restart();
    if (kind === "mysql") await follow(b, trio.primary);
    await progress(a, b);

    await trio.failOver();
    await progress(trio.replicas[0]);
    running = false;
    await Promise.all(users);

    expect(stale).toEqual([]);
    expect([...errors].filter((code) => !LOST.includes(code))).toEqual([]);
    for (const set of sets) {
      expect(await portOf(set.primary)).toBe(trio.primary.port);
      expect(hostOf(set, trio.primary).role).toBe("primary");
    }
    console.log(
      `${kind}: ${reads} reads, of which the replicas answered ${[a, b].map(readsOn).join(" and ")}`,
    );
  });
});
