import { onAbort } from "../../../support/abort.js";
import { clock } from "../../../support/clock.js";
import { List, ListNode } from "../../../support/list.js";
import { JOBS_PER_TURN, Pacer } from "../../../support/pacer.js";
import { after } from "../../../support/timers.js";
import { BusyOption } from "../../constants.js";
import type { Limits, Settings } from "../../options.js";
import type { Identity, Waiter } from "./records.js";
import { WaiterList } from "./waiter-list.js";

interface Needs<C> {
  readonly settings: Pick<Settings, "grabTimeoutMs">;
  readonly limits: Pick<Limits, "busyOption">;
  timedOut(waiter: Waiter<C>): void;
  aborted(waiter: Waiter<C>): void;
}

/**
 * Every waiting grab, until it is served, times out or aborts. A waiter is queued, parked (see
 * `Identity.parked`) or assigned to a connection that is being prepared for it.
 */
export class WaitQueue<C> {
  size = 0;
  /** How many more calls wait to share a waiter's connection. They count toward `maxWaiting`. */
  sharing = 0;
  /** The waiter that last found nobody waiting. */
  readonly backlog = { ticket: 0, since: 0 };
  /** The queued waiters who may wait for a release. */
  readonly #blocking = new WaiterList<Waiter<C>>();
  /** Those who wait only for a connection that is already on its way. */
  readonly #nonBlocking = new WaiterList<Waiter<C>>();
  readonly #assigned = new List<Waiter<C>>();
  /** With equal timeouts, deadlines fall in order of arrival, and one timer serves them all. */
  readonly #deadlines = new List<Waiter<C>>();
  /** Those with a timer of their own, and those whose time is up. */
  readonly #otherDeadlines = new List<Waiter<C>>();
  /** Making errors for a crowd, and running its handlers, would stall the event loop. */
  readonly #pacer = new Pacer();
  #timer: NodeJS.Timeout | undefined;
  #lastTicket = 0;

  constructor(private readonly needs: Needs<C>) {}

  get queued(): number {
    return this.#blocking.size + this.#nonBlocking.size;
  }

  get assigned(): number {
    return this.#assigned.size;
  }

  get parked(): number {
    return this.size - this.queued - this.assigned;
  }

  /** The queued waiter who came first. */
  get first(): Waiter<C> | undefined {
    const blocking = this.#blocking.first;
    const nonBlocking = this.#nonBlocking.first;
    if (nonBlocking === undefined) return blocking;
    return blocking !== undefined && blocking.ticket < nonBlocking.ticket ? blocking : nonBlocking;
  }

  get firstNonBlocking(): Waiter<C> | undefined {
    return this.#nonBlocking.first;
  }

  isQueued({ inLine: { list } }: Waiter<C>): boolean {
    return list === this.#blocking || list === this.#nonBlocking;
  }

  all(): Waiter<C>[] {
    const waiters = [...this.#deadlines.toArray(), ...this.#otherDeadlines.toArray()];
    return waiters.sort((a, b) => a.ticket - b.ticket);
  }

  /** Whether the request may wait for a borrower to release. */
  blocks({ busyOption = this.needs.limits.busyOption }: { busyOption?: BusyOption }): boolean {
    return busyOption === BusyOption.WAIT;
  }

  add(waiter: Waiter<C>): void {
    const { identity, tag, options } = waiter.request;
    const { grabTimeoutMs } = this.needs.settings;
    const { timeoutMs = grabTimeoutMs, signal } = options;
    waiter.ticket = ++this.#lastTicket;
    if (this.size++ === 0) {
      this.backlog.ticket = waiter.ticket;
      this.backlog.since = waiter.since;
    }
    identity.members++;
    this.#queueOf(waiter).add(waiter.inLine);
    if (tag !== "") {
      identity.waitersByTag
        .obtain(tag, () => new List())
        .add((waiter.amongTag = new ListNode(waiter)));
    }
    if (timeoutMs === grabTimeoutMs) {
      this.#deadlines.add(waiter.amongDeadlines);
      this.#timer ??= after(timeoutMs, this.#expire);
    } else {
      this.#otherDeadlines.add(waiter.amongDeadlines);
      this.#startOwnTimer(waiter, timeoutMs);
    }
    if (signal !== undefined) this.#watch(waiter, signal);
  }

  /** Puts a waiter back in the queue, in its old place. */
  requeue(waiter: Waiter<C>): void {
    if (!waiter.settled) this.#queueOf(waiter).join(waiter);
  }

  /** Sorts the queued waiters again, after a change of the pool's busy option. */
  requeueAll(): void {
    for (const waiter of this.all().reverse()) if (this.isQueued(waiter)) this.requeue(waiter);
  }

  /** Sends parked waiters back to the queue, if no connect under way is theirs. */
  unpark({ allowance, parked, opening }: Identity<C>): void {
    while (allowance > 0 && parked.size > opening) this.requeue(parked.last!);
  }

  park(waiter: Waiter<C>): void {
    waiter.request.identity.parked.join(waiter);
  }

  assign(waiter: Waiter<C>): void {
    waiter.inLine.leave();
    waiter.amongTag?.leave();
    this.#assigned.add(waiter.inLine);
  }

  remove(waiter: Waiter<C>): void {
    this.size--;
    waiter.request.identity.members--;
    waiter.inLine.leave();
    waiter.amongTag?.leave();
    waiter.amongDeadlines.leave();
    waiter.unwatch?.();
    if (waiter.timer !== undefined) clearTimeout(waiter.timer);
    else if (this.#deadlines.size === 0) {
      clearTimeout(this.#timer);
      this.#timer = undefined;
    }
  }

  /** The waiter leaves at once. In a crowd, its caller may hear of that a few turns later. */
  fail(waiter: Waiter<C>, makeError: () => unknown): void {
    if (waiter.settled) return;
    this.remove(waiter);
    this.#pace(() => waiter.reject(makeError()));
  }

  /** Calls back once every waiter that has failed has been told. */
  afterFailures(callback: () => void): void {
    this.#pacer.run(callback);
  }

  #pace(job: () => void): void {
    this.#pacer.run(job, this.size > JOBS_PER_TURN);
  }

  /** It keeps its place until its turn comes, since its error tells what it was waiting for. */
  #timeOut(waiter: Waiter<C>): void {
    this.#pace(() => waiter.settled || this.needs.timedOut(waiter));
  }

  #queueOf({ request }: Waiter<C>): WaiterList<Waiter<C>> {
    return this.blocks(request) ? this.#blocking : this.#nonBlocking;
  }

  // Closures live in methods of their own, so that the common case allocates none.
  #startOwnTimer(waiter: Waiter<C>, ms: number): void {
    waiter.timer = after(ms, () => this.#timeOut(waiter));
  }

  #watch(waiter: Waiter<C>, signal: AbortSignal): void {
    waiter.unwatch = onAbort(signal, () => this.needs.aborted(waiter));
  }

  readonly #expire = (): void => {
    const now = clock();
    this.#timer = undefined;
    for (let waiter; (waiter = this.#deadlines.first);) {
      const leftMs = waiter.since + this.needs.settings.grabTimeoutMs - now;
      if (leftMs > 0) {
        clearTimeout(this.#timer);
        this.#timer = after(leftMs, this.#expire);
        return;
      }
      waiter.amongDeadlines.leave();
      this.#otherDeadlines.add(waiter.amongDeadlines);
      this.#timeOut(waiter);
    }
  };
}
