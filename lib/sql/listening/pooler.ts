import { randomUUID } from "node:crypto";
import { PoolError } from "../../errors.js";
import { within } from "../../support/timers.js";
import type { ListeningSession } from "./listening-session.js";

/**
 * A pooler in transaction mode takes a LISTEN like one in session mode, and delivers nothing.
 *
 * @param ended - Cuts the wait short.
 */
export async function testDelivery(
  listener: ListeningSession,
  sender: ListeningSession,
  timeoutMs: number,
  ended: Promise<unknown>,
): Promise<void> {
  const channel = `grabpool_${randomUUID()}`;
  // If the sender gets it, the two have shared a session, and there is no need to wait.
  const receiver = new Promise<ListeningSession>((resolve) => {
    for (const it of [listener, sender]) {
      it.channels.onNotification((name) => name === channel && resolve(it));
    }
  });
  await listener.send((it) => it.listen(channel));
  await sender.send((it) => it.notify(channel));
  const first = Promise.race([receiver, ended]);
  const arrived = (await within(timeoutMs, first)) && (await first) === listener;
  await listener.send((it) => it.unlisten(channel));
  if (!arrived) throw behindPooler("a test notification did not get through the pooler");
}

export function behindPooler(evidence: string): PoolError {
  return new PoolError(
    "UNSUPPORTED",
    `listen() needs a session of its own, and ${evidence}. Listen on a pool that goes straight ` +
      "to the server, or through a pooler in session mode.",
  );
}
