import { randomUUID } from "node:crypto";
import { PoolError } from "../../errors.js";
import type { CreateRequest } from "../../pool/grab-options.js";
import { detach } from "../../support/detach.js";
import { after, duration, ignore, limit, within } from "../../support/timers.js";
import type { Channels } from "../driver.js";
import { type SqlSession, toSqlSession } from "../session/sql-session.js";
import type { Session } from "../types.js";

/** The way to sessions that the pool neither counts nor lends. */
export interface SessionSource {
  readonly settings: { hookTimeoutMs: number; pingTimeoutMs: number; silenceTimeoutMs: number };
  create(request: CreateRequest): Promise<Session>;
  destroy(session: Session): unknown;
  ping(session: Session): Promise<boolean>;
  /** May retire it at once, if the pool has moved meanwhile. */
  arrived(session: SqlSession): void;
}

interface ConnectionOwner {
  received(channel: string, payload: string): void;
  /** It could not be opened, or has died. Called once at most, and never after `close`. */
  lost(error: unknown): void;
}

/** One connection that listens, from its login to its end. Its commands run in order. */
export class ListeningConnection {
  session: SqlSession | undefined;
  /** Drops the sockets, open or not. */
  readonly #drop = new AbortController();
  #channels: Channels | undefined;
  #queue: Promise<unknown>;
  #ended = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly source: SessionSource,
    private readonly owner: ConnectionOwner,
  ) {
    // Not at once: a hook may call back into the pool, which does not have this object yet.
    this.#queue = Promise.resolve()
      .then(() => this.#open())
      .catch((error) => this.#lose(error));
  }

  /** Whether the server is listening now. It rejects only if the server refuses. */
  listen(channel: string): Promise<boolean> {
    return this.#send((channels) => channels.listen(channel));
  }

  unlisten(channel: string): void {
    detach(
      this.#send((channels) => channels.unlisten(channel)),
      ignore,
    );
  }

  async close(): Promise<void> {
    this.#ended = true;
    clearTimeout(this.#timer);
    if (this.session) await this.#destroy(this.session);
    this.#drop.abort(new Error("the pool closed it"));
  }

  async #open(): Promise<void> {
    if (this.#ended) return;
    const session = (this.session = await this.#create());
    const { link, loss } = session.executor;
    if (this.#ended) return this.#destroy(session);
    if (loss) throw loss.error;
    session.on("error", (error) => this.#lose(error));
    this.source.arrived(session);
    const channels = (this.#channels = link.channels!());
    if (!(await this.#inTime(channels.isDirect()))) await this.#testDelivery(channels);
    channels.onNotification((channel, payload) => {
      if (!this.#ended) this.owner.received(channel, payload);
    });
    this.#pingLater(session);
  }

  /** A pooler in transaction mode takes a LISTEN like one in session mode, and delivers nothing. */
  async #testDelivery(channels: Channels): Promise<void> {
    const { pingTimeoutMs } = this.source.settings;
    const channel = `grabpool_${randomUUID()}`;
    const sender = await this.#create();
    try {
      const senders = sender.executor.link.channels!();
      // If the sender gets it, the two have shared a session, and there is no need to wait.
      const receiver = new Promise<Channels | undefined>((resolve) => {
        for (const it of [channels, senders]) {
          it.onNotification((name) => name === channel && resolve(it));
        }
        this.#drop.signal.addEventListener("abort", () => resolve(undefined));
      });
      await this.#inTime(channels.listen(channel));
      await this.#inTime(senders.notify(channel));
      const arrived = (await within(pingTimeoutMs, receiver)) && (await receiver) === channels;
      await this.#inTime(channels.unlisten(channel));
      if (!arrived) throw behindPooler("a test notification did not get through the pooler");
    } finally {
      await this.#destroy(sender);
    }
  }

  /** A connection that only listens has nothing to send, so it would never notice its own death. */
  #pingLater(session: SqlSession): void {
    if (this.#ended) return;
    this.#timer = after(this.source.settings.silenceTimeoutMs / 2, () => {
      detach(
        this.#send(async () => {
          if (!(await this.source.ping(session))) throw new Error("the server is read-only");
        }).then(
          () => this.#pingLater(session),
          (error) => this.#lose(error),
        ),
      );
    });
  }

  #send(command: (channels: Channels) => Promise<unknown>): Promise<boolean> {
    const sending = this.#queue.then(async () => {
      try {
        if (!this.#ended) await this.#inTime(command(this.#channels!));
      } catch (error) {
        if (!this.#ended) throw error;
      }
      return !this.#ended;
    });
    this.#queue = sending.catch(ignore);
    return sending;
  }

  #inTime<T>(command: Promise<T>): Promise<T> {
    const { silenceTimeoutMs, hookTimeoutMs } = this.source.settings;
    const ms = Math.min(silenceTimeoutMs / 2, hookTimeoutMs);
    const timer = after(ms, () => this.#lose(new Error(`no answer within ${duration(ms)}`)));
    return command.finally(() => clearTimeout(timer));
  }

  async #create(): Promise<SqlSession> {
    const { signal } = this.#drop;
    const creating = Promise.resolve(this.source.create({ signal })).then(toSqlSession);
    try {
      return await limit("create", creating, this.source.settings, "hookTimeoutMs", (_, abandon) =>
        signal.addEventListener("abort", abandon),
      );
    } catch (error) {
      detach(creating.then((late) => this.#destroy(late), ignore));
      throw error;
    }
  }

  async #destroy(session: SqlSession): Promise<void> {
    const destroying = Promise.resolve().then(() => this.source.destroy(session));
    await within(this.source.settings.hookTimeoutMs, destroying);
  }

  #lose(error: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#drop.abort(error);
    this.owner.lost(error);
  }
}

export function behindPooler(evidence: string): PoolError {
  return new PoolError(
    "UNSUPPORTED",
    `listen() needs a session of its own, and ${evidence}. Listen on a pool that goes straight ` +
      "to the server, or through a pooler in session mode.",
  );
}
