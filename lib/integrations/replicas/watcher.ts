import { messageOf } from "../../errors.js";
import type { Host } from "../../sql/driver.js";
import { inNoContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import { after, duration, within } from "../../support/timers.js";
import type { Member } from "./member.js";
import type { Position } from "./position.js";

/** A replica's lag includes the age of the last round, so there are several within `maxLagMs`. */
const ROUNDS_PER_MAX_LAG = 8;
const SHORTEST_GAP_MS = 10;
const LONGEST_GAP_MS = 1000;
/** With no read for this long, the hosts are left alone until the next. */
const REST_AFTER_MS = 60_000;
/** Old samples are thinned out, so a lag may be overstated by this share of it. */
const LAG_PRECISION = 1 / 16;

interface WatcherNeeds {
  readonly maxLagMs: number;
  /** How long a host may take to answer. */
  readonly timeoutMs: number;
  /** Where the primary's pool connects to now. */
  primaryHost(): Host | undefined;
  /** The primary has turned read-only. */
  demoted(): void;
}

/**
 * Knows which host is the primary, and how far each replica is behind. It notes the primary's
 * position again and again: a replica that has one of those has every commit from before its time.
 * So no server's clock is needed, and an idle primary shows no lag.
 */
export class Watcher {
  readonly members: Member[] = [];
  readonly #gapMs: number;
  #primary: Member | undefined;
  #sampled: Member | undefined;
  #cluster: string | undefined;
  /** Its positions, the oldest first. */
  #samples: { readonly position: Position; at: number }[] = [];
  /** For each replica, the time of the newest sample that it has. */
  readonly #freshAt = new Map<Member, number>();
  #timer: NodeJS.Timeout | undefined;
  #surveying: Promise<void> | undefined;
  #roundAt = -Infinity;
  #usedAt = -Infinity;
  #closed = false;

  constructor(private readonly needs: WatcherNeeds) {
    const gapMs = needs.maxLagMs / ROUNDS_PER_MAX_LAG;
    this.#gapMs = Math.min(Math.max(gapMs, SHORTEST_GAP_MS), LONGEST_GAP_MS);
  }

  get primary(): Member | undefined {
    return this.#primary;
  }

  /** The replicas that may get a read now. */
  fit(): Member[] {
    const now = (this.#usedAt = performance.now());
    detach(this.catchUp());
    return this.members.filter((member) => this.#isFit(member, now));
  }

  /** Asks every host, if the rounds have not begun or have stood still. */
  catchUp(): Promise<void> | undefined {
    const isCurrent = performance.now() - this.#roundAt <= 4 * this.#gapMs;
    if (this.#closed || (isCurrent && this.#surveying === undefined)) return undefined;
    return (this.#surveying ??= inNoContext(() => this.#survey()));
  }

  lagMs(member: Member, now = performance.now()): number {
    if (member === this.#primary) return 0;
    return member.status?.replicating ? now - (this.#freshAt.get(member) ?? -Infinity) : Infinity;
  }

  /** Why a host other than the primary gets no reads. */
  problemOf(member: Member): string | undefined {
    const { status, failure } = member;
    const primary = this.#primary?.status;
    if (member === this.#primary || this.#isFit(member, performance.now())) return undefined;
    if (status === undefined) return messageOf(failure);
    if (status.writable) return "it is writable, and so is another host. Make replicas read-only.";
    if (primary === undefined) return "no primary answers, so its lag is unknown";
    if (!this.#isInCluster(member)) return "it belongs to another primary";
    if (primary.problem) return primary.problem;
    if (!status.replicating) return "it has stopped replicating";
    return `it is more than ${duration(this.needs.maxLagMs)} behind. ${status.advice ?? ""}`.trim();
  }

  /** For each member to call after a probe. */
  readonly answered = (member: Member, askedAt: number): void => {
    this.#findPrimary();
    const { status } = member;
    if (member !== this.#primary) {
      const newest = this.#samples.findLast(({ position }) => member.has(position));
      this.#freshAt.set(member, newest?.at ?? -Infinity);
    } else if (status?.writable && !status.problem) {
      this.#cluster = status.cluster;
      this.#sample(status.position, askedAt);
    }
  };

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #isFit(member: Member, now: number): boolean {
    const isReplica = member.status?.writable === false && this.#isInCluster(member);
    return isReplica && this.lagMs(member, now) <= this.needs.maxLagMs;
  }

  #isInCluster({ status }: Member): boolean {
    return this.#cluster === undefined || this.#cluster === status?.cluster;
  }

  async #survey(): Promise<void> {
    this.#usedAt = performance.now();
    const probes = this.members.map((member) => member.probe().then(() => member));
    const all = within(this.needs.timeoutMs, Promise.all(probes));
    // A silent host holds nobody up, unless it may be the only replica to be had.
    await Promise.race([
      all,
      ...probes.map((it) => it.then(({ status }) => status?.writable || all)),
    ]);
    await this.#round();
    if (!this.members.some((member) => this.#isFit(member, performance.now()))) {
      await all;
      await this.#round();
    }
    this.#surveying = undefined;
  }

  /** The primary goes first, so that a replica which keeps up has the newest sample. */
  async #round(): Promise<void> {
    const primary = this.#primary;
    if (primary) await within(this.#gapMs, primary.probe());
    const others = this.members.filter((member) => member !== primary);
    await within(this.#gapMs, Promise.all(others.map((member) => member.probe())));
    this.#roundAt = performance.now();
    clearTimeout(this.#timer);
    if (this.#closed || this.#roundAt - this.#usedAt > REST_AFTER_MS) return;
    this.#timer = after(this.#gapMs, () => detach(this.#round())).unref();
  }

  /** Of several writable hosts, the one that gets the writes counts. */
  #findPrimary(): void {
    const last = this.#primary;
    const used = this.needs.primaryHost();
    const writable = this.members.filter(({ status }) => status?.writable);
    const found = writable.find(({ host }) => host === used) ?? writable[0];
    if (found === last) return;
    this.#primary = found;
    if (last?.status?.writable === false) this.needs.demoted();
    // What is known of a primary's past stays true while it does not answer.
    if (found === undefined || found === this.#sampled) return;
    this.#sampled = found;
    this.#samples = [];
    this.#freshAt.clear();
  }

  #sample(position: Position, at: number): void {
    const last = this.#samples.at(-1);
    if (last?.position.covers(position)) last.at = at;
    else this.#samples.push({ position, at });
    const needless = this.#samples.findIndex((_, i, all) => {
      const [older, newer] = [all[i - 1], all[i + 1]];
      return older && newer && newer.at - older.at < (at - newer.at) * LAG_PRECISION;
    });
    if (needless >= 0) this.#samples.splice(needless, 1);
  }
}
