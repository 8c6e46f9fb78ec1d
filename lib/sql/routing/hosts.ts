import { messageOf, PoolError } from "../../errors.js";
import { addressOf } from "../../config/hosts.js";
import { after, duration } from "../../support/timers.js";
import type { Host, Link } from "../driver.js";

export interface HostSettings {
  readonly hosts: readonly Host[];
  readonly needsWritable: boolean;
  /** For each host, so that a silent one leaves time for the next. */
  readonly timeoutMs: number;
  /** Called when a connect succeeds on another host than the last one did. */
  moved(to: Host): void;
}

type Connect = (host: Host | undefined, signal: AbortSignal) => Promise<Link>;

/** Finds the server to use among a URL's hosts, and stays with it for as long as it will do. */
export class Hosts {
  #current: Host | undefined;

  constructor(private readonly settings: HostSettings) {
    this.#current = settings.hosts[0];
  }

  get current(): Host | undefined {
    return this.#current;
  }

  async connect(connect: Connect, signal: AbortSignal): Promise<[Link, Host | undefined]> {
    const first = this.#current;
    const candidates = [first, ...this.settings.hosts.filter((host) => host !== first)];
    const errors: unknown[] = [];
    for (const host of candidates) {
      signal.throwIfAborted();
      let link: Link;
      try {
        link = await this.#try(connect, host, signal);
      } catch (error) {
        // A missing driver or a refused request is no fault of this host.
        if (error instanceof PoolError) throw error;
        errors.push(error);
        continue;
      }
      if (host === this.#current) return [link, host];
      if (first !== this.#current) {
        // Another connect has moved the pool meanwhile. A late answer must not move it back.
        link.abort();
        return this.connect(connect, signal);
      }
      this.settings.moved((this.#current = host!));
      return [link, host];
    }
    if (errors.length === 1) throw errors[0];
    const reasons = candidates.map((host, i) => `${addressOf(host!)}: ${messageOf(errors[i])}`);
    throw new AggregateError(errors, reasons.join("; "));
  }

  async #try(connect: Connect, host: Host | undefined, outer: AbortSignal): Promise<Link> {
    const { hosts, timeoutMs, needsWritable } = this.settings;
    const attempt = new AbortController();
    let link: Link | undefined;
    const giveUp = (reason: unknown): void => {
      attempt.abort(reason);
      link?.abort();
    };
    const onOuterAbort = (): void => giveUp(outer.reason);
    const timer = after(timeoutMs, () => {
      const error = new Error(`no answer within ${duration(timeoutMs)}`);
      giveUp(Object.assign(error, { code: "ETIMEDOUT" }));
    });
    outer.addEventListener("abort", onOuterAbort);
    try {
      link = await connect(host, attempt.signal);
      attempt.signal.throwIfAborted();
      if (!needsWritable && hosts.length > 1) await link.checkReady?.();
      if (needsWritable && !(await link.isWritable())) {
        await link.close();
        throw new Error("the server is read-only");
      }
      return link;
    } catch (error) {
      link?.abort();
      throw attempt.signal.aborted ? attempt.signal.reason : error;
    } finally {
      clearTimeout(timer);
      outer.removeEventListener("abort", onOuterAbort);
    }
  }
}
