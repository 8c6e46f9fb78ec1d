import { List, type ListNode } from "../../../support/list.js";

interface Ticketed<W> {
  readonly ticket: number;
  readonly inLine: ListNode<W>;
}

/** Waiters in their order of arrival, whatever the order in which they join. */
export class WaiterList<W extends Ticketed<W>> extends List<W> {
  /** Waiters move in runs, so each search starts where the last one ended. */
  #lastJoined: ListNode<W> | undefined = undefined;

  /** Moves a waiter here from wherever it stands. */
  join({ inLine, ticket }: W): void {
    inLine.leave();
    if ((this.last?.ticket ?? 0) < ticket) return this.add(inLine);
    const fromHead = this.#lastJoined?.list !== this || ticket < this.first!.ticket;
    let next = (fromHead ? this.head : this.#lastJoined)!;
    while (next.value.ticket < ticket) next = next.next!;
    while (next.previous !== undefined && next.previous.value.ticket > ticket) next = next.previous;
    this.add((this.#lastJoined = inLine), next);
  }
}
