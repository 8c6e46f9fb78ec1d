import type { PoolControl } from "../../pool/extension.js";
import type { CreateRequest } from "../../pool/grab-options.js";
import { PrivatePool } from "../../pool/private-pool.js";
import { type SqlSession, toSqlSession } from "../session/sql-session.js";
import type { Session } from "../types.js";
import { ListeningSession } from "./listening-session.js";
import { testDelivery } from "./pooler.js";

/** The way to sessions that the pool neither counts nor lends. */
export interface SessionSource {
  readonly control: Pick<PoolControl<Session>, "settings">;
  readonly silenceTimeoutMs: number;
  create(request: CreateRequest): Promise<Session>;
  destroy(session: Session): void | Promise<void>;
  ping(session: Session): Promise<boolean>;
  /** May retire it at once, if the pool has moved meanwhile. */
  arrived(session: SqlSession): void;
}

/** Nothing is called after `close`. */
interface ConnectionOwner {
  /** There is a new session, which listens on no channel yet. */
  ready(session: ListeningSession): void;
  received(channel: string, payload: string): void;
  /** A session could not be opened, or has died. */
  lost(error: unknown): void;
  retired(): void;
}

/** Keeps a session open on a private pool, and follows each that ends with another. */
export class ListeningConnection {
  /** Absent while there is none that is fit to listen on. */
  ready: ListeningSession | undefined;
  readonly #pool: PrivatePool<Session>;
  #current: { listening: ListeningSession; end(): void } | undefined;
  #closed = false;

  constructor(
    private readonly source: SessionSource,
    private readonly owner: ConnectionOwner,
  ) {
    this.#pool = this.#newPool();
  }

  /** Runs until `close`. */
  async keepOpen(): Promise<void> {
    while (!this.#closed) {
      try {
        await this.#serve(await this.#open(this.#pool));
        if (!this.#closed) this.owner.retired();
      } catch (error) {
        if (!this.#closed) this.owner.lost(error);
      }
      this.#pool.discard();
    }
  }

  /** Replaces the session, if `which` picks it. */
  retire(which: (session: Session) => boolean): void {
    if (this.#current && which(this.#current.listening.session)) this.#current.end();
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#current?.end();
    return this.#pool.close();
  }

  /** Resolves when the session is no longer wanted, and rejects when it fails. */
  async #serve(listening: ListeningSession): Promise<void> {
    if (this.#closed) return;
    const ended = new Promise<void>((end, fail) => {
      this.#current = { listening, end };
      listening.session.on("error", fail);
    });
    try {
      this.source.arrived(listening.session);
      if (!(await Promise.race([ended, this.#check(listening, ended).then(() => true)]))) return;
      listening.channels.onNotification((channel, payload) => {
        if (this.ready === listening && !this.#closed) this.owner.received(channel, payload);
      });
      this.ready = listening;
      if (!this.#closed) this.owner.ready(listening);
      await ended;
    } finally {
      this.ready = this.#current = undefined;
    }
  }

  /** Rejects if notifications cannot reach it. */
  async #check(listening: ListeningSession, ended: Promise<void>): Promise<void> {
    if (await listening.send((it) => it.isDirect())) return;
    const { pingTimeoutMs } = this.source.control.settings;
    const senders = this.#newPool();
    try {
      const sender = await Promise.race([ended, this.#open(senders)]);
      if (sender)
        await Promise.race([ended, testDelivery(listening, sender, pingTimeoutMs, ended)]);
    } finally {
      await senders.close();
    }
  }

  /** A session that only listens has nothing to send, so it would never notice its own death. */
  async #ping(session: Session): Promise<boolean> {
    const listening = this.ready;
    if (listening?.session !== session) return true;
    try {
      // Its time starts when the commands ahead of it are done.
      await listening.session.enqueue(async () => {});
      if (await listening.inTime(() => this.source.ping(session))) return true;
      throw new Error("the server is read-only");
    } catch (error) {
      listening.session.executor.drop(error);
      return false;
    }
  }

  async #open(pool: PrivatePool<Session>): Promise<ListeningSession> {
    const { silenceTimeoutMs, control } = this.source;
    const limitMs = Math.min(silenceTimeoutMs / 2, control.settings.hookTimeoutMs);
    return new ListeningSession(toSqlSession(await pool.open()), limitMs);
  }

  #newPool(): PrivatePool<Session> {
    const { source } = this;
    const { name, hookTimeoutMs } = source.control.settings;
    return new PrivatePool<Session>(
      {
        create: (request) => source.create(request),
        destroy: (session) => source.destroy(session),
        ping: (session) => this.#ping(session),
      },
      { name, hookTimeoutMs, keepaliveMs: source.silenceTimeoutMs / 2 },
    );
  }
}
