import { contained } from "./detach.js";
import { List, ListNode } from "./list.js";

/** About 10 ms of work, where each job makes an error. */
export const JOBS_PER_TURN = 250;
/** A turn also takes this share of the backlog, which bounds one that keeps being fed. */
const BACKLOG_SHARE = 1 / 500;

/** Spreads a burst of small jobs over turns of the event loop, in their order. */
export class Pacer {
  readonly #jobs = new List<() => void>();
  #scheduled = false;
  #running = false;

  /** Runs `job` at once, unless it is part of a burst or others are ahead of it. */
  run(job: () => void, inBurst = false): void {
    if (this.#running || !(inBurst || this.#scheduled)) return job();
    this.#jobs.add(new ListNode(job));
    if (!this.#scheduled) this.#schedule();
  }

  #schedule(): void {
    this.#scheduled = true;
    setImmediate(contained(() => this.#turn()));
  }

  #turn(): void {
    const jobs = this.#jobs;
    this.#running = true;
    for (let left = JOBS_PER_TURN + jobs.size * BACKLOG_SHARE; left > 0 && jobs.head; left--) {
      const { head } = jobs;
      head.leave();
      contained(head.value)();
    }
    this.#running = this.#scheduled = false;
    if (jobs.size > 0) this.#schedule();
  }
}
