import type { TestProject } from "vitest/node";
import { selection, SERVER_KINDS } from "./selection.js";
import { findServer } from "./servers/find-server.js";
import type { ServerKind } from "./servers/kinds.js";
import { versionOf, type ServerVersion } from "./servers/version.js";

declare module "vitest" {
  interface ProvidedContext {
    sharedServers?: Partial<Record<ServerKind, { url: string; version: ServerVersion }>>;
  }
}

/** Finds the servers that a test run shares, and returns what stops them. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  if (selection) console.log(`GRABPOOL_DATABASES limits this run to ${selection.join(" and ")}.`);
  const results = await Promise.allSettled(SERVER_KINDS.map((kind) => findServer(kind)));
  const servers = results.flatMap((result) =>
    result.status === "fulfilled" ? [result.value] : [],
  );
  const stop = async () => void (await Promise.all(servers.map((server) => server.stop())));

  const errors = results.flatMap((result) => (result.status === "rejected" ? [result.reason] : []));
  if (errors.length > 0) {
    await stop();
    throw errors.length === 1 ? errors[0] : new Error(errors.map((e) => e.message).join("\n\n"));
  }

  const entries = SERVER_KINDS.map(async (kind, i) => {
    const { url } = servers[i];
    return [kind, { url, version: await versionOf(kind, url) }];
  });
  project.provide("sharedServers", Object.fromEntries(await Promise.all(entries)));
  return stop;
}
