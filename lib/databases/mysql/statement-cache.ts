import { setTimeout as sleep } from "node:timers/promises";
import type { QueryError } from "mysql2";
import { Lru, MOST_PREPARED_WEIGHT, preparedWeight } from "../../support/lru.js";
import { call, type Client } from "./client.js";
import { TOO_MANY_STATEMENTS } from "./errors.js";
import type { Prepared } from "./internals.js";
import type { Server } from "./server.js";

/** The server does not confirm that it has closed a statement, so this is how long to give it. */
const PAUSES_MS = [1, 10, 50, 250];

const caches = new Set<StatementCache>();

/** A connection's prepared statements. One with no key is used once. */
export class StatementCache {
  size = 0;
  readonly #statements = new Lru<Prepared>(MOST_PREPARED_WEIGHT);
  #untouched = true;

  constructor(
    private readonly client: Client,
    private readonly server: Server,
    ended: AbortSignal,
  ) {
    caches.add(this);
    ended.addEventListener("abort", () => caches.delete(this));
  }

  /** Whether nothing has been prepared here since the login or the last reset. */
  get untouched(): boolean {
    return this.#untouched;
  }

  get(key: string | undefined): Prepared | undefined {
    return key === undefined ? undefined : this.#statements.get(key);
  }

  drop(key: string | undefined): void {
    this.get(key)?.close();
    if (key !== undefined) this.#statements.delete(key);
  }

  /**
   * Hands `use` a statement, which stays open only until it returns. It gets none if the server has
   * no room for one, and can do without.
   */
  prepare(
    text: string,
    key: string | undefined,
    use: (prepared: Prepared | undefined) => Promise<void> | void,
    onRefused?: (error: QueryError) => Promise<void>,
  ): Promise<void> {
    return this.#prepare(text).then((fresh) => {
      // In a pipeline, another call may have prepared it meanwhile.
      const earlier = this.get(key);
      if (fresh && !earlier && key !== undefined) this.#keep(key, fresh);
      try {
        return use(earlier ?? fresh);
      } finally {
        if (fresh !== this.get(key)) fresh?.close();
        this.trim();
      }
    }, onRefused);
  }

  /** Prepares and keeps a statement, in one attempt. `onRefused` runs before any later reply. */
  prepareOnce(text: string, key: string | undefined, onRefused: (error: QueryError) => void): void {
    this.#untouched = false;
    this.client.prepare(text, (error, prepared) => {
      if (error) return onRefused(error);
      if (key === undefined) prepared.close();
      else this.#keep(key, prepared as Prepared);
      this.trim();
    });
  }

  /** The client keeps its commands in order, so even a statement that is running can be closed. */
  trim(size = this.size): void {
    this.#statements.trim(size, close);
  }

  /** For when the server has dropped them all. */
  forget(): void {
    this.#statements.trim(0);
    this.#untouched = true;
  }

  #keep(key: string, prepared: Prepared): void {
    this.#statements.set(key, prepared, preparedWeight(key, prepared.parameterCount));
  }

  async #prepare(text: string): Promise<Prepared | undefined> {
    let madeRoom = false;
    this.#untouched = false;
    for (let attempt = 0; ; attempt++) {
      try {
        return await call((done) => this.client.prepare(text, done));
      } catch (error) {
        if ((error as QueryError).errno !== TOO_MANY_STATEMENTS) throw error;
        madeRoom = this.#makeRoom() || madeRoom;
        const pauseMs = PAUSES_MS[attempt];
        if (this.server.executesImmediately && !(madeRoom && pauseMs)) return undefined;
        if (pauseMs === undefined) throw error;
        await sleep(pauseMs);
      }
    }
  }

  /** The server's limit is for all its connections, so every cache in this process gives way. */
  #makeRoom(): boolean {
    let closed = 0;
    for (const cache of caches) {
      if (cache.server.name !== this.server.name) continue;
      cache.#statements.trim(0, (statement) => {
        statement.close();
        closed++;
      });
    }
    return closed > 0;
  }
}

function close(statement: Prepared): void {
  statement.close();
}
