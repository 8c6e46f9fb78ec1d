import { contained } from "../../../support/detach.js";
import { saveListeners } from "../../driver-support.js";
import type { Client, Login } from "../client.js";
import { Wire } from "./wire.js";

const STANDSTILL_MS = 250;

/** Notes the client's listeners, type parsers and methods, and returns what puts them back. */
export function saveClient(client: Client): () => void {
  const { connection, _types: parsers } = client;
  const listeners = [client, connection, connection.stream].map(saveListeners);
  const { text, binary } = parsers;
  const saved = { text: { ...text }, binary: { ...binary } };
  const methods = ownMethods(client);
  return () => {
    for (const restore of listeners) restore();
    Object.assign(parsers, { text: { ...saved.text }, binary: { ...saved.binary } });
    for (const name of Object.keys(ownMethods(client))) Reflect.deleteProperty(client, name);
    Object.assign(client, methods);
  };
}

/**
 * Calls `onStuck` if a COPY or cursor on `raw` stands still. Those go on only while their owner
 * feeds or reads them, and pg runs nothing else meanwhile. Returns what ends the watch.
 */
export function watchStreams({ pg, client }: Login, onStuck: () => void): () => void {
  const { stream } = client.connection;
  const traffic = (): number => stream.bytesRead + stream.bytesWritten;
  let last = traffic();
  const timer = setInterval(
    contained(() => {
      const active = client._getActiveQuery();
      const endsAlone =
        !active || active instanceof pg.Query || active instanceof Wire || active.writableEnded;
      if (!endsAlone && traffic() === last) onStuck();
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
