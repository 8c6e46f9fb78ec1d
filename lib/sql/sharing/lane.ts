import { PoolError } from "../../errors.js";
import type { PoolControl } from "../../pool/extension.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import { inContext } from "../../support/context.js";
import { contained, detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import type { Connection } from "../connection.js";
import type { Session } from "../types.js";
import { Group } from "./group.js";
import type { Member } from "./member.js";
import type { QuickReads } from "./quick-reads.js";

/** The most calls in one group. */
const DEPTH = 16;

export interface LaneNeeds {
  readonly grab: (options?: StatelessGrabOptions) => Promise<Connection>;
  readonly control: Pick<
    PoolControl<Session>,
    "settings" | "waiters" | "saturated" | "closing" | "hasIdle"
  >;
  readonly reads: QuickReads;
  /** The limit of each statement. */
  readonly timeoutMs: number;
}

/**
 * Gathers the calls that may share with each other into groups, and gets each a connection. A group
 * waits in the pool's own queue as one grab, so it starves nobody.
 */
export class Lane {
  /**
   * The group that takes new calls, until it is full or is sent. It is "held" out of the pool's queue
   * while its tag's connection is about to come back, since any other would have to be wiped.
   */
  #open: { readonly members: Member[]; state: "held" | "queued" } | undefined;
  /** How many groups wait for a connection or have one. */
  #groups = 0;
  /** How many have a connection and are not stuck. */
  #running = 0;

  /** @param onEmpty - Called when it has no group left. */
  constructor(
    private readonly tag: string,
    private readonly needs: LaneNeeds,
    private readonly onEmpty: () => void = ignore,
  ) {}

  add(member: Member): void {
    const { control } = this.needs;
    control.waiters.sharing++;
    if (this.#open === undefined) {
      const holds = this.tag !== "" && this.#running > 0 && !control.hasIdle(this.tag);
      this.#open = { members: [member], state: holds ? "held" : "queued" };
      if (!holds) this.#queue(this.#open.members);
    } else if (this.#open.members.push(member) === DEPTH) {
      this.flush();
      this.#open = undefined;
    }
  }

  /** Puts a group that is held in the pool's queue. */
  flush(): void {
    if (this.#open?.state !== "held") return;
    this.#open.state = "queued";
    const { members } = this.#open;
    this.#queue(members, this.#leftMs(members[0]!));
  }

  #queue(members: Member[], timeoutMs?: number): void {
    detach(inContext(members[0]!.context, () => this.#serve(members, timeoutMs)));
  }

  async #serve(members: Member[], timeoutMs: number | undefined): Promise<void> {
    const { grab, control } = this.needs;
    const { tag } = this;
    let connection: Connection;
    this.#groups++;
    // The pool counts the first member, as the grab.
    control.waiters.sharing--;
    try {
      connection = await grab(
        tag === "" && timeoutMs === undefined ? undefined : { tag, timeoutMs },
      );
    } catch (error) {
      this.#stopWaiting(members);
      this.#refuse(members, error);
      return this.#groupEnded();
    }
    this.#running++;
    // The callers whom this connection has just answered may be about to call again.
    if (members[0]!.history) await new Promise((resume) => process.nextTick(contained(resume)));
    this.#stopWaiting(members);
    await this.#send(members, connection);
    this.#groupEnded();
  }

  #stopWaiting(members: Member[]): void {
    if (this.#open?.members === members) this.#open = undefined;
    this.needs.control.waiters.sharing -= members.length - 1;
  }

  async #send(members: Member[], connection: Connection): Promise<void> {
    const { grab, control, reads, timeoutMs } = this.needs;
    let running = true;
    const stopRunning = (): void => {
      if (!running) return;
      running = false;
      this.#running--;
      this.flush();
    };
    const group = new Group(members, {
      control,
      reads,
      timeoutMs,
      grabFor: (member, signal) => grab({ tag: this.tag, timeoutMs: this.#leftMs(member), signal }),
      onStuck: stopRunning,
    });
    await group.run(connection);
    // The next group must be in line for this connection, but must not take an idle one in its place.
    if (control.saturated) stopRunning();
    detach(connection.release());
    group.settleLast();
    stopRunning();
  }

  /** The grab's deadline was the first member's. Those who came later wait out their own. */
  #refuse(members: Member[], error: unknown): void {
    const hasTime = (member: Member): boolean => this.#leftMs(member) > 1;
    const timedOut = error instanceof PoolError && !hasTime(members[0]!);
    const later: Member[] = [];
    for (const member of members) {
      if (timedOut && hasTime(member)) later.push(member);
      else member.fail(ownCopyOf(error));
    }
    if (later.length === 0) return;
    this.needs.control.waiters.sharing += later.length;
    this.#queue(later, this.#leftMs(later[0]!));
  }

  #groupEnded(): void {
    if (--this.#groups === 0) this.onEmpty();
  }

  /** How much longer the call may wait for a connection. */
  #leftMs({ since }: Member): number {
    return Math.max(0, since + this.needs.control.settings.grabTimeoutMs - performance.now());
  }
}

/** A caller may add its stack or its context to an error. */
function ownCopyOf(error: unknown): unknown {
  if (!(error instanceof PoolError)) return error;
  return new PoolError(error.code, error.message, "cause" in error ? error : undefined);
}
