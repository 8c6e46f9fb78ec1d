import { messageOf, PoolError } from "../../errors.js";
import type { PoolControl } from "../../pool/extension.js";
import { grabRules } from "../../pool/grab-options.js";
import { onAbort } from "../../support/abort.js";
import { aFunction, aName, check, checkOptions, type Rules } from "../../support/checks.js";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { after, duration, HookTimeout, ignore } from "../../support/timers.js";
import type { Driver } from "../driver.js";
import type { Session } from "../types.js";
import { ListeningConnection, type SessionSource } from "./listening-connection.js";
import type { ListeningSession } from "./listening-session.js";
import { behindPooler } from "./pooler.js";
import { Subscriber } from "./subscriber.js";
import type { ListenOptions, NotificationHandler, Subscription } from "./subscription.js";

/** The pool numbers its own connections from 1. */
const CONNECTION_ID = 0;

const listenRules: Rules<ListenOptions> = { ...grabRules, onMissed: aFunction };

interface Needs extends SessionSource {
  readonly driver: Pick<Driver, "type" | "defaults" | "checkChannel">;
  readonly control: Pick<PoolControl<Session>, "settings" | "closing" | "events" | "errors">;
  isPermanent(error: unknown): boolean;
  /** Runs `work` outside any ambient transaction. */
  isolate<T>(work: () => T): T;
}

/** Keeps one connection listening on every channel that has a subscriber, and none otherwise. */
export class Listener {
  readonly #channels = new Map<string, Set<Subscriber>>();
  readonly #closing = new Set<Promise<void>>();
  /** Present while there are subscribers. */
  #connection: ListeningConnection | undefined;
  /** The latest, until the server listens again. */
  #failure: { error: unknown; permanent: boolean } | undefined;

  constructor(private readonly needs: Needs) {}

  async listen(
    channel: string,
    handler: NotificationHandler,
    options: ListenOptions,
  ): Promise<Subscription> {
    const { driver, control } = this.needs;
    if (!driver.checkChannel) {
      throw new PoolError("UNSUPPORTED", `listen() is for PostgreSQL, not ${driver.type}`);
    }
    if (driver.defaults.pgbouncer) throw behindPooler("with pgbouncer=true there is none");
    driver.checkChannel(check("channel", channel, aName));
    check("handler", handler, aFunction);
    checkOptions(options, listenRules);
    const { onMissed, signal, timeoutMs = control.settings.grabTimeoutMs } = options;
    if (control.closing) throw control.errors.closed();
    signal?.throwIfAborted();

    const warn = (message: string): void => control.events.warn(message);
    const subscriber = this.needs.isolate(() => new Subscriber(channel, handler, onMissed, warn));
    const timer = after(timeoutMs, () => this.#refuse([subscriber], this.#timedOut(timeoutMs)));
    const unwatch = signal && onAbort(signal, () => this.#refuse([subscriber], signal.reason));
    inNoContext(() => this.#add(subscriber));
    try {
      await subscriber.begun;
    } finally {
      clearTimeout(timer);
      unwatch?.();
    }
    const unsubscribe = async (): Promise<void> => {
      this.#remove(subscriber);
      await Promise.all(this.#closing);
    };
    return { channel, unsubscribe, [Symbol.asyncDispose]: unsubscribe };
  }

  /** Replaces the connection, if `which` picks it. */
  retire(which: (session: Session) => boolean): void {
    this.#connection?.retire(which);
  }

  async close(): Promise<void> {
    for (const subscriber of this.#all())
      this.#remove(subscriber, this.needs.control.errors.closed());
    await Promise.all(this.#closing);
  }

  #all(): Subscriber[] {
    return [...this.#channels.values()].flatMap((subscribers) => [...subscribers]);
  }

  #add(subscriber: Subscriber): void {
    const { channel } = subscriber;
    this.#channels.set(channel, (this.#channels.get(channel) ?? new Set()).add(subscriber));
    if (!this.#connection) return this.#connect();
    const { ready } = this.#connection;
    if (ready) detach(this.#listenFor(ready, channel, [subscriber]));
  }

  #remove(subscriber: Subscriber, error?: unknown): void {
    const { channel } = subscriber;
    const subscribers = this.#channels.get(channel);
    subscriber.end(error);
    if (!subscribers?.delete(subscriber) || subscribers.size > 0) return;
    this.#channels.delete(channel);
    if (this.#channels.size === 0) return this.#disconnect();
    const unlistening = this.#connection?.ready?.send((it) => it.unlisten(channel));
    if (unlistening) detach(unlistening, ignore);
  }

  /** Fails those that are still waiting. The others outlast any failure. */
  #refuse(subscribers: Subscriber[], error: unknown): void {
    for (const it of subscribers) if (it.state === "waiting") this.#remove(it, error);
  }

  #connect(): void {
    this.#connection = new ListeningConnection(this.needs, {
      ready: (session) =>
        this.#channels.forEach((subscribers, channel) =>
          detach(this.#listenFor(session, channel, [...subscribers])),
        ),
      received: (channel, payload) =>
        this.#channels.get(channel)?.forEach((it) => it.deliver(payload)),
      lost: (error) => this.#lost(error),
      retired: () => this.#interrupt(new Error("the pool replaced its connections")),
    });
    detach(this.#connection.keepOpen());
  }

  async #listenFor(
    on: ListeningSession,
    channel: string,
    subscribers: Subscriber[],
  ): Promise<void> {
    const { executor } = on.session;
    const isCurrent = (): boolean => on === this.#connection?.ready && !executor.loss;
    try {
      await on.send((it) => it.listen(channel));
      if (!isCurrent()) return;
      this.#failure = undefined;
      for (const subscriber of subscribers) subscriber.listening();
    } catch (error) {
      if (!isCurrent()) return;
      this.#refuse(subscribers, error);
      // As from a standby. The next login may reach a server that will do.
      if (subscribers.some(({ state }) => state !== "ended")) executor.drop(error);
    }
  }

  #lost(error: unknown): void {
    const { events, errors } = this.needs.control;
    const isOwn = error instanceof PoolError && !(error instanceof HookTimeout);
    const permanent = isOwn || this.needs.isPermanent(error);
    const isNews = !this.#failure?.permanent;
    this.#failure = { error, permanent };
    this.#interrupt(error);
    if (permanent) this.#refuse(this.#all(), isOwn ? error : errors.connectFailed(error));
    if (permanent && isNews && this.#channels.size > 0) {
      events.warn(`it cannot listen again, and keeps trying: ${messageOf(error)}`);
    }
    events.emit("connectionError", { id: CONNECTION_ID, error });
  }

  #interrupt(reason: unknown): void {
    for (const subscriber of this.#all()) subscriber.interrupted(reason);
  }

  #disconnect(): void {
    const connection = this.#connection!;
    this.#connection = this.#failure = undefined;
    const closing = inNoContext(() => connection.close()).then(
      () => void this.#closing.delete(closing),
    );
    this.#closing.add(closing);
  }

  #timedOut(ms: number): PoolError {
    const { errors, settings } = this.needs.control;
    if (this.#failure) return errors.connectFailed(this.#failure.error);
    const problem = `did not begin to listen within ${duration(ms)}`;
    const message = `pool "${settings.name}" ${problem}: the server is slow or out of reach.`;
    return new PoolError("POOL_TIMEOUT", message);
  }
}
