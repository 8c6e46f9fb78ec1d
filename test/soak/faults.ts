import { setTimeout as sleep } from "node:timers/promises";
import type { Relay } from "../support/relay.js";
import type { LocalServer } from "../support/servers/index.js";
import { dialects } from "./dialects.js";
import { LONE_WRITE } from "./ledger.js";
import type { Random } from "../support/random.js";

/** Each round has every kind of fault once. */
const ROUND_MS = 15_000;

interface Stage {
  server: LocalServer;
  relay: Relay;
  random: Random;
}

export const faults = {
  async "session kills"({ server }: Stage) {
    const { sessions, kill } = dialects[server.kind];
    for (const { id } of await server.admin<{ id: number }>(sessions)) {
      await server.admin(kill(id)).catch((error) => {
        if (error.code !== "ER_NO_SUCH_THREAD") throw error;
      });
    }
  },
  cuts: ({ relay }: Stage) => relay.cut(),
  "silent drops": ({ relay }: Stage) => relay.drop(),
  "lost replies to COMMIT": ({ relay }: Stage) => relay.cutAfter(/COMMIT/),
  "lost replies to a write": ({ relay }: Stage) => relay.cutAfter(new RegExp(LONE_WRITE)),
  async "server restarts"({ server, random }: Stage) {
    await server.kill();
    await sleep(random(500));
    await server.restart();
  },
};

export type Fault = keyof typeof faults;

/** When each fault is due, in order. The last slot of a round is quiet. */
export function schedule(totalMs: number, random: Random): { fault: Fault; atMs: number }[] {
  const kinds = Object.keys(faults) as Fault[];
  const rounds = Math.floor(totalMs / ROUND_MS);
  const slotMs = totalMs / rounds / (kinds.length + 1);
  return Array.from({ length: rounds }, (_, round) => {
    const left = [...kinds];
    return kinds.map((_, slot) => ({
      fault: left.splice(random(left.length), 1)[0],
      atMs: (round * (kinds.length + 1) + slot + 0.25 + random(50) / 100) * slotMs,
    }));
  }).flat();
}
