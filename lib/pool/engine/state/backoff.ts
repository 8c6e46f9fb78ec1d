import { clock } from "../../../support/clock.js";
import { contained } from "../../../support/detach.js";

const FIRST_MS = 100;
const LONGEST_MS = 1000;
/** Only time shortens the pauses again. A success does not: that connection may die at once. */
const CALM_MS = 2 * LONGEST_MS;

/** Paces one identity's connects, so that an outage draws one attempt at a time. */
export class Backoff {
  /** The latest failure, until a connect succeeds. */
  failure: { error: unknown; final: boolean } | undefined;
  #oneAtATime = false;
  #ceilingMs = FIRST_MS;
  #pausedAt = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  /** @param resume - Called at the end of each pause. */
  constructor(private readonly resume: () => void) {}

  get pausing(): boolean {
    return this.#timer !== undefined;
  }

  /** How many connects may start while `opening` are under way. */
  allowance(opening: number): number {
    if (this.pausing) return 0;
    if (this.#oneAtATime) return opening === 0 ? 1 : 0;
    return Infinity;
  }

  /** The server may be down: let one connect find out before others follow. */
  slowStart(): void {
    this.#oneAtATime = true;
  }

  succeeded(): void {
    this.stop();
    this.failure = undefined;
    this.#oneAtATime = false;
  }

  /** Pauses connects. Failures of one burst count as one. */
  pause(): void {
    this.slowStart();
    if (this.pausing) return;
    const now = clock();
    if (now - this.#pausedAt > CALM_MS) this.#ceilingMs = FIRST_MS;
    this.#pausedAt = now;
    const delayMs = (this.#ceilingMs * (1 + Math.random())) / 2;
    this.#ceilingMs = Math.min(2 * this.#ceilingMs, LONGEST_MS);
    this.#timer = setTimeout(
      contained(() => {
        this.#timer = undefined;
        this.resume();
      }),
      delayMs,
    ).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
