/** A value's node in a {@link List}. It is in at most one list at a time. */
export class ListNode<T> {
  list: List<T> | undefined = undefined;
  previous: ListNode<T> | undefined = undefined;
  next: ListNode<T> | undefined = undefined;

  constructor(readonly value: T) {}

  leave(): void {
    const { list, previous, next } = this;
    if (list === undefined) return;
    if (previous === undefined) list.head = next;
    else previous.next = next;
    if (next === undefined) list.tail = previous;
    else next.previous = previous;
    list.size--;
    // Stale links would chain dead places together, and the collector would promote them all.
    this.list = this.previous = this.next = undefined;
  }
}

/** A doubly linked list, so that anything can leave from the middle in constant time. */
export class List<T> {
  head: ListNode<T> | undefined = undefined;
  tail: ListNode<T> | undefined = undefined;
  size = 0;

  get first(): T | undefined {
    return this.head?.value;
  }

  get last(): T | undefined {
    return this.tail?.value;
  }

  /** Adds `node` at the end, or ahead of `next`. */
  add(node: ListNode<T>, next?: ListNode<T>): void {
    const previous = next === undefined ? this.tail : next.previous;
    node.list = this;
    node.previous = previous;
    node.next = next;
    if (previous === undefined) this.head = node;
    else previous.next = node;
    if (next === undefined) this.tail = node;
    else next.previous = node;
    this.size++;
  }

  /** A copy, which stays valid while the list changes. */
  toArray(): T[] {
    const values: T[] = [];
    for (let node = this.head; node; node = node.next) values.push(node.value);
    return values;
  }
}
