import { ignore } from "../../support/timers.js";
import { untilClosed } from "../driver-support.js";
import { command, type Open } from "./client.js";
import { Server } from "./server.js";

/** Stops a session's statement, from a second login. It gives up when the session has `ended`. */
export async function killQuery(server: Server, open: Open, ended: AbortSignal): Promise<void> {
  const { sessionId } = server;
  if (sessionId === undefined) throw new Error("behind a proxy, KILL could hit another session");
  const done = new AbortController();
  const stop = (): void => done.abort();
  ended.addEventListener("abort", stop);
  try {
    ended.throwIfAborted();
    // No database, so that the login needs no right to it, and counts as no session in it.
    const side = await open(done.signal, { database: undefined });
    // On another server, this number is somebody else's session.
    const isSame = server.sharesIdsWith(await Server.of(side));
    if (isSame) await command(side, `KILL QUERY ${sessionId}`);
    side.end(ignore);
    await untilClosed(side.stream);
    if (!isSame) throw new Error("the login for a cancel reached another server");
  } finally {
    ended.removeEventListener("abort", stop);
    stop();
  }
}
