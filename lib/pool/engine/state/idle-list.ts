import { List, type ListNode } from "../../../support/list.js";
import { Registry } from "../../../support/registry.js";

interface Tagged<S> {
  readonly tag: string;
  readonly used: boolean;
  readonly amongIdle: ListNode<S>;
  readonly amongTag: ListNode<S>;
}

/** One identity's idle connections, found by tag. The most recently used come first. */
export class IdleList<S extends Tagged<S>> {
  readonly #untagged = new List<S>();
  /** Those of the untagged that nobody has used. */
  readonly #fresh = new List<S>();
  readonly #tagged = new List<S>();
  readonly #byTag = new Registry<List<S>>((list) => list.size === 0);

  /** The least recently used of those with a tag. */
  get oldestTagged(): S | undefined {
    return this.#tagged.first;
  }

  add(slot: S): void {
    if (slot.tag === "") {
      this.#untagged.add(slot.amongIdle);
      if (!slot.used) this.#fresh.add(slot.amongTag);
    } else {
      this.#tagged.add(slot.amongIdle);
      this.#byTag.obtain(slot.tag, () => new List()).add(slot.amongTag);
    }
  }

  remove(slot: S): void {
    slot.amongIdle.leave();
    slot.amongTag.leave();
  }

  /** The same tag, else no tag, else (if the request takes any) another tag. */
  match({ tag, anyTag, pure }: { tag: string; anyTag: boolean; pure: boolean }): S | undefined {
    if (pure) return this.#fresh.last ?? this.#untagged.last;
    return (
      (tag === "" ? undefined : this.#byTag.find(tag)?.last) ??
      this.#untagged.last ??
      (anyTag ? this.#tagged.last : undefined)
    );
  }
}
