import type { Host } from "../driver.js";
import { SqlSession } from "../session/sql-session.js";
import type { Session } from "../types.js";

/** A server that stays read-only must not cost the whole pool at every refused write. */
const RETIRE_ALL_GAP_MS = 1000;

/** Retires the connections to a server that is no longer the one to use. */
export class Failover {
  #retiredAllAt = -Infinity;
  #movedTo: Host | undefined;

  constructor(private readonly retire: (which: (session: Session) => boolean) => void) {}

  moved(to: Host): void {
    this.#movedTo = to;
    this.#retire((session) => session.host !== to);
  }

  /** The pool may have moved while this one was being opened. */
  arrived(session: SqlSession): void {
    if (this.#movedTo && session.host !== this.#movedTo) this.#retire((it) => it === session);
  }

  refusedWork(refused: SqlSession): void {
    const now = performance.now();
    const all = now - this.#retiredAllAt >= RETIRE_ALL_GAP_MS;
    if (all) this.#retiredAllAt = now;
    this.#retire((session) => (all ? session.host === refused.host : session === refused));
  }

  #retire(which: (session: SqlSession) => boolean): void {
    this.retire((session) => session instanceof SqlSession && which(session));
  }
}
