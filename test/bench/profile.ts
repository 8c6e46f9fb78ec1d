import { Session } from "node:inspector/promises";

export const PARTS = ["grabpool", "Driver", "Socket writes", "Collector", "Idle", "Rest"] as const;

/** The share of the time that each part took, from 0 to 1. */
export type Profile = Record<(typeof PARTS)[number], number>;

/** Samples this process while `work` runs. A function counts for its own time only. */
export async function profile(work: () => Promise<unknown>): Promise<Profile> {
  const session = new Session();
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.start");
  await work();
  const { nodes, samples = [] } = (await session.post("Profiler.stop")).profile;
  session.disconnect();
  const parts = new Map(nodes.map(({ id, callFrame }) => [id, partOf(callFrame)]));
  const shares = Object.fromEntries(PARTS.map((part) => [part, 0])) as Profile;
  for (const id of samples) shares[parts.get(id)!] += 1 / samples.length;
  return shares;
}

function partOf({ url, functionName }: { url: string; functionName: string }): keyof Profile {
  if (url.includes("/node_modules/")) return "Driver";
  if (url.includes("/dist/")) return "grabpool";
  if (url === "" && /^write(Buffer|v)$/.test(functionName)) return "Socket writes";
  if (functionName === "(garbage collector)") return "Collector";
  return functionName === "(idle)" ? "Idle" : "Rest";
}
