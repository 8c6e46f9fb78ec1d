import { List, ListNode } from "./list.js";

/** What the prepared statements of one connection may weigh together. */
export const MOST_PREPARED_WEIGHT = 1_000_000;

/** A placeholder takes far more memory than a character does, here and on the server. */
export function preparedWeight(text: string, placeholders: number): number {
  return text.length + 100 * placeholders;
}

interface Entry<V> {
  readonly key: string;
  readonly value: V;
  readonly weight: number;
}

/** A cache by SQL text. Its owner trims it, since the size allowed can change at any time. */
export class Lru<V> {
  readonly #nodes = new Map<string, ListNode<Entry<V>>>();
  readonly #order = new List<Entry<V>>();
  #weight = 0;

  constructor(private readonly mostWeight = Infinity) {}

  get(key: string): V | undefined {
    const node = this.#nodes.get(key);
    if (node !== undefined && node !== this.#order.tail) {
      node.leave();
      this.#order.add(node);
    }
    return node?.value.value;
  }

  set(key: string, value: V, weight = 0): void {
    const node = new ListNode({ key, value, weight });
    this.delete(key);
    this.#nodes.set(key, node);
    this.#order.add(node);
    this.#weight += weight;
  }

  delete(key: string): void {
    const node = this.#nodes.get(key);
    if (node === undefined) return;
    node.leave();
    this.#nodes.delete(key);
    this.#weight -= node.value.weight;
  }

  /** Drops the least recently used until `size` are left, and they are light enough. */
  trim(size: number, evict?: (value: V) => void): void {
    while (this.#order.size > size || this.#weight > this.mostWeight) {
      // One that is too heavy by itself must not take all the others with it.
      const newest = this.#order.tail!.value;
      const { key, value } = newest.weight > this.mostWeight ? newest : this.#order.first!;
      this.delete(key);
      evict?.(value);
    }
  }
}
