import type { SqliteSettings } from "../../config/url-settings.js";
import type { ConnectRequest } from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import { ignore } from "../../support/timers.js";
import { Client } from "./client.js";

/** Where links get their threads, and what becomes of those afterwards. */
export interface Threads {
  take(request: ConnectRequest): Promise<Client>;
  /** A link has opened the database. */
  opened(): void;
  giveBack(client: Client): Promise<void>;
  /** The pool has closed. */
  close(): Promise<void>;
}

/** A thread for each link. */
export function threadPerLink(settings: SqliteSettings): Threads {
  let reopening = false;
  const ofUrl = settings.readOnly && { readOnly: true };
  return {
    take: ({ driverOptions }) =>
      Promise.resolve(
        new Client({ ...settings, driverOptions: { ...driverOptions, ...ofUrl }, reopening }),
      ),
    opened: () => void (reopening = true),
    giveBack: (client) => client.close(),
    close: () => Promise.resolve(),
  };
}

/** One thread, which holds the data and so outlives every link. The pool has one link at most. */
export function sharedThread(settings: SqliteSettings): Threads {
  let client: Client | undefined;
  return {
    async take({ driverOptions }) {
      client ??= new Client({ ...settings, driverOptions, reopening: false });
      // The last link may have left a statement that could not be stopped.
      await client.whenIdle();
      if (client.death === undefined) return client;
      const message = "the in-memory database was lost with its worker thread";
      throw sqlError("CONNECTION_LOST", message, client.death);
    },
    opened: ignore,
    giveBack(given) {
      given.stop();
      given.hold(false);
      given.onDeath = ignore;
      return Promise.resolve();
    },
    async close() {
      const closing = client?.close();
      // A statement that cannot be stopped must not hold the pool's close up.
      if (!client?.busy) await closing;
    },
  };
}
