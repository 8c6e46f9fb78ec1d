/**
 * Whether a session is as its next borrower should find it. Its link and its callers tell this
 * what they see, and the clean-up on release asks.
 */
export class SessionState {
  #changed = false;
  #beyondReset = false;
  /** Changes that may yet prove to be none. */
  readonly #suspicions = new Set<unknown>();

  /** @param canReset - Whether the link has a reset that gives a fresh session. */
  constructor(private readonly canReset: () => boolean) {}

  /** Whether it has, or may have, changed since it was last accepted. */
  get changed(): boolean {
    return this.#changed || this.#suspicions.size > 0;
  }

  /** Whether a reset would make it fresh. If not, its connection is replaced instead. */
  get resettable(): boolean {
    return !this.#beyondReset && this.canReset();
  }

  markChanged(): void {
    this.#changed = true;
  }

  /** It holds something that a reset would lose, or would not clear. That is for good. */
  markBeyondReset(): void {
    this.#beyondReset = true;
  }

  /** It counts as changed until `reason` is cleared, as when a setting goes back to what it was. */
  suspect(reason: unknown): void {
    this.#suspicions.add(reason);
  }

  suspects(reason: unknown): boolean {
    return this.#suspicions.has(reason);
  }

  clear(reason: unknown): void {
    this.#suspicions.delete(reason);
  }

  /** What it holds now is its proper state, as after a hook or under a tag. */
  accept(): void {
    this.#changed = false;
    if (this.#suspicions.size > 0) this.#suspicions.clear();
  }
}
