import type { Context } from "../../../support/context.js";
import { List, ListNode } from "../../../support/list.js";
import type { Lease } from "../../lease.js";
import type { Request } from "./request.js";
import type { Origin } from "./origin.js";

/** A grab that could not be served at once. */
export class Waiter<C> {
  /** Its order of arrival. */
  ticket = 0;
  /** How often connections have passed it for a later waiter of their tag, and when the first did. */
  overtaken = 0;
  overtakenAt = Infinity;
  readonly inLine = new ListNode<Waiter<C>>(this);
  readonly amongDeadlines = new ListNode<Waiter<C>>(this);
  amongTag: ListNode<Waiter<C>> | undefined = undefined;
  timer: NodeJS.Timeout | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;

  /** @param context - Its caller's, kept only if a hook or listener may run for it. */
  constructor(
    readonly request: Request<C>,
    readonly since: number,
    readonly origin: Origin | undefined,
    readonly context: Context | undefined,
    readonly resolve: (lease: Lease<C>) => void,
    readonly reject: (error: unknown) => void,
  ) {}

  get settled(): boolean {
    return this.inLine.list === undefined;
  }

  get parked(): boolean {
    return this.inLine.list === this.request.identity.parked;
  }
}

/** Waiters in their order of arrival, whatever the order in which they join. */
export class WaiterList<C> extends List<Waiter<C>> {
  /** Waiters move in runs, so each search starts where the last one ended. */
  #lastJoined: ListNode<Waiter<C>> | undefined = undefined;

  /** Moves a waiter here from wherever it stands. */
  join({ inLine, ticket }: Waiter<C>): void {
    inLine.leave();
    if ((this.last?.ticket ?? 0) < ticket) return this.add(inLine);
    const fromHead = this.#lastJoined?.list !== this || ticket < this.first!.ticket;
    let next = (fromHead ? this.head : this.#lastJoined)!;
    while (next.value.ticket < ticket) next = next.next!;
    while (next.previous !== undefined && next.previous.value.ticket > ticket) next = next.previous;
    this.add((this.#lastJoined = inLine), next);
  }
}
