import { contained } from "../../../support/detach.js";
import { saveListeners } from "../../driver-support.js";
import type { Login } from "../client.js";
import { awaitsOwner, type Client, saveTypeParsers, socketOf } from "../internals.js";

const STANDSTILL_MS = 250;

/** Notes the client's listeners, type parsers and methods, and returns what puts them back. */
export function saveClient(client: Client): () => void {
  const listeners = [client, client.connection, socketOf(client)].map(saveListeners);
  const restoreParsers = saveTypeParsers(client);
  const methods = ownMethods(client);
  return () => {
    for (const restore of listeners) restore();
    restoreParsers();
    for (const name of Object.keys(ownMethods(client))) Reflect.deleteProperty(client, name);
    Object.assign(client, methods);
  };
}

/**
 * Calls `onStuck` if a COPY or cursor on `raw` stands still. Those go on only while their owner
 * feeds or reads them, and pg runs nothing else meanwhile. Returns what ends the watch.
 */
export function watchStreams({ pg, client }: Login, onStuck: () => void): () => void {
  const stream = socketOf(client);
  const traffic = (): number => stream.bytesRead + stream.bytesWritten;
  let last = traffic();
  const timer = setInterval(
    contained(() => {
      if (awaitsOwner(pg, client) && traffic() === last) onStuck();
      last = traffic();
    }),
    STANDSTILL_MS,
  ).unref();
  return () => clearInterval(timer);
}

/** Such as a `query` that a borrower has wrapped. */
function ownMethods(client: Client): object {
  return Object.fromEntries(
    Object.entries(client).filter(([, value]) => typeof value === "function"),
  );
}
