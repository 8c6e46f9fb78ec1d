import { detach } from "../support/detach.js";
import { ConnectionPool } from "./connection-pool.js";
import { ENGINE } from "./engine/engine.js";
import type { Hooks } from "./engine/policy.js";
import type { CreateRequest } from "./grab-options.js";
import type { Settings } from "./options.js";

type PrivateHooks<C> = Pick<Hooks<C>, "create" | "destroy" | "ping">;
type PrivateSettings = Pick<Settings, "name" | "hookTimeoutMs" | "keepaliveMs">;

/**
 * One connection for the package's own use, with a pool's back-off, time limits and keepalive.
 * It is never lent: the pool pings only idle connections, and a grab would show in traces.
 */
export class PrivatePool<C> extends ConnectionPool<C> {
  /** @param hooks - `ping` has to keep a time limit of its own. */
  constructor(
    private readonly hooks: PrivateHooks<C>,
    settings: PrivateSettings,
  ) {
    const never = { grabTimeoutMs: Infinity, pingTimeoutMs: Infinity, maxLifetimeMs: Infinity };
    super({ ...settings, ...never }, { unlogged: true });
  }

  /** Connects as soon as the back-off allows, once. It rejects with the error of `create`. */
  async open(): Promise<C> {
    const { slots, opener, identities } = this[ENGINE];
    try {
      while (slots.idle.first === undefined) await opener.start();
      return slots.idle.first.connection;
    } catch (error) {
      const { failure } = identities.own.backoff;
      throw failure ? failure.error : error;
    }
  }

  /** Closes the connection. The next comes after a pause, since it may fare no better. */
  discard(): void {
    const { phase, identities } = this[ENGINE];
    if (phase.closing) return;
    identities.own.backoff.pause();
    this.retireAll();
  }

  /** It does not wait for a `create` that ignores its signal. */
  override async close(): Promise<void> {
    const closing = super.close({ graceMs: 0 });
    if (this[ENGINE].slots.opening.size > 0) detach(closing);
    else await closing;
  }

  protected create(request: CreateRequest): C | Promise<C> {
    return this.hooks.create(request);
  }

  protected destroy(connection: C): void | Promise<void> {
    return this.hooks.destroy(connection);
  }

  protected override ping(connection: C): boolean | Promise<boolean> {
    return this.hooks.ping(connection);
  }

  protected maxIdleTime(): number {
    return Infinity;
  }

  /** So that `open` tells of every failure. */
  protected override isPermanent(): boolean {
    return true;
  }
}
