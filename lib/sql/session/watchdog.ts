import type { Socket } from "node:net";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { after, duration, ignore } from "../../support/timers.js";
import type { Activity, Link } from "../driver.js";
import type { Executor } from "./executor.js";

// Time is counted in ticks, so that a process that was paused does not take its own silence for the
// server's. At worst a dead connection is dropped after 13 of them.
const TICKS_PER_TIMEOUT = 15;
const QUIET_TICKS = 4;
const PROBE_TICKS = 2.5;
/** A blocked event loop uses up one slice of a probe's time, not all of it. */
const PROBE_SLICES = 10;
/** One report may have crossed the answer on its way. */
const REPORTS_TO_DROP = 2;

const UNREACHABLE = new Set(["ETIMEDOUT", "EHOSTUNREACH", "ENETUNREACH", "EHOSTDOWN"]);

/** The way to a second connection to a session's server. */
export interface Route {
  readonly address: string;
  readonly user: string | undefined;
  /** How long the session's own login took. */
  readonly loginMs: number;
  /** Does what comes before the first packet, and gives what logs in. */
  prepare(): Promise<(signal: AbortSignal, onContact: () => void) => Promise<Link>>;
}

interface Watched {
  readonly executor: Executor;
  readonly route: Route;
  traffic: number;
  quietTicks: number;
  reports: number;
}

/**
 * Drops connections that have died in silence in mid-statement. A slow statement is just as silent,
 * so it asks the server from a second connection, and in any doubt it lets the statement be.
 */
export class Watchdog {
  readonly #tickMs: number;
  readonly #watched = new Map<Executor, Watched>();
  /** The probes under way: one at most for each server and user. */
  readonly #probes = new Map<string, AbortController>();
  #timer: NodeJS.Timeout | undefined;

  constructor(timeoutMs: number) {
    this.#tickMs = timeoutMs / TICKS_PER_TIMEOUT;
  }

  watch(executor: Executor, route: Route): void {
    if (executor.link.network === undefined || this.#tickMs === Infinity) return;
    this.#watched.set(executor, { executor, route, traffic: NaN, quietTicks: 0, reports: 0 });
    if (this.#timer === undefined) inNoContext(() => this.#schedule());
  }

  forget(executor: Executor): void {
    this.#watched.delete(executor);
    if (this.#watched.size > 0) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const probe of this.#probes.values()) probe.abort();
  }

  #schedule(): void {
    this.#timer = after(this.#tickMs, () => {
      this.#schedule();
      this.#tick();
    }).unref();
  }

  #tick(): void {
    const quiet: Watched[] = [];
    for (const session of this.#watched.values()) {
      if (session.executor.loss) this.forget(session.executor);
      else if (isStillWaiting(session) && ++session.quietTicks > 1) quiet.push(session);
    }
    for (const { route, quietTicks } of quiet) {
      const key = keyOf(route);
      if (quietTicks < QUIET_TICKS || this.#probes.has(key)) continue;
      // Those that will soon be due come along, so that they need no login of their own.
      const suspects = quiet.filter((other) => keyOf(other.route) === key);
      detach(this.#check(key, route, suspects));
    }
  }

  async #check(key: string, route: Route, suspects: Watched[]): Promise<void> {
    const probe = new AbortController();
    this.#probes.set(key, probe);
    const traffic = suspects.map((session) => session.traffic);
    const links = suspects.map(({ executor }) => executor.link);
    const activities = await this.#probe(route, links, probe);
    this.#probes.delete(key);
    suspects.forEach((session, i) => {
      if (!isStillWaiting(session) || session.traffic !== traffic[i]) return;
      if (activities[i] !== "stalled") session.quietTicks = session.reports = 0;
      else if (++session.reports === REPORTS_TO_DROP) this.#drop(session);
    });
  }

  async #probe(route: Route, links: Link[], probe: AbortController): Promise<Activity[]> {
    const { signal } = probe;
    const limitMs = Math.max(PROBE_TICKS * this.#tickMs, 2 * route.loginMs);
    let slices = 0;
    const timer = after(limitMs / PROBE_SLICES, () =>
      ++slices < PROBE_SLICES ? timer.refresh() : probe.abort(),
    ).unref();
    const gaveUp = new Promise<never>((_, reject) => signal.addEventListener("abort", reject));
    const heardOnOthers = this.#listenTo(route.address);
    let unanswered = false;
    let link: Link | undefined;
    try {
      const connect = await Promise.race([route.prepare(), gaveUp]);
      slices = 0;
      unanswered = true;
      link = await connect(signal, () => (unanswered = false));
      unanswered = false;
      const activities = await Promise.race([link.network!.inquire(links), gaveUp]);
      await link.close();
      return activities;
    } catch (error) {
      link?.abort();
      // A refusal, of the login or of the port, comes from a host that is there.
      const silent =
        signal.aborted || UNREACHABLE.has((error as { code?: string } | null)?.code ?? "");
      return links.map(() => (unanswered && silent && !heardOnOthers() ? "stalled" : "unknown"));
    } finally {
      clearTimeout(timer);
      detach(gaveUp, ignore);
    }
  }

  /** Gives a test of whether any session has had bytes from this address since now. */
  #listenTo(address: string): () => boolean {
    const sockets = [...this.#watched.values()]
      .filter(({ route }) => route.address === address)
      .map(({ executor }) => executor.link.network!.socket);
    const before = sockets.map(({ bytesRead }) => bytesRead);
    return () => sockets.some(({ bytesRead }, i) => bytesRead !== before[i]);
  }

  #drop({ executor, quietTicks }: Watched): void {
    if (!this.#watched.has(executor)) return;
    const problem = `it was silent for ${duration(quietTicks * this.#tickMs)}`;
    const proof = "a second connection found no sign of work on its statement";
    executor.drop(new Error(`${problem}, and ${proof} (silenceTimeoutMs)`));
  }
}

/** Whether it waits for an answer, and no byte has moved since this was last asked. */
function isStillWaiting(session: Watched): boolean {
  const { current, link } = session.executor;
  const before = session.traffic;
  session.traffic =
    current && !link.network!.socket.isPaused() ? trafficOf(link.network!.socket) : NaN;
  if (session.traffic === before) return true;
  session.quietTicks = session.reports = 0;
  return false;
}

/** Only the handle shows the progress of one long write, as Node's own socket timeout knows. */
function trafficOf(socket: Socket & { _handle?: { writeQueueSize?: number } }): number {
  return socket.bytesRead + socket.bytesWritten - (socket._handle?.writeQueueSize ?? 0);
}

function keyOf({ address, user }: Route): string {
  return `${address} ${user}`;
}
