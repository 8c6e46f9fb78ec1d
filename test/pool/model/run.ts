import { vi } from "vitest";
import { ENGINE } from "../../../lib/pool/engine/engine.js";
import { type Lease, loanOf } from "../../../lib/pool/lease.js";
import { type FakeConnection, FakePool, pass } from "../fakes.js";
import type { Fault } from "./faults.js";
import type { Action, Grab, Scenario } from "./scenario.js";
import { HOOK_TIMEOUT_MS, Server, type Session } from "./server.js";

const GRAB_TIMEOUT_MS = 1500;
const LONGEST_BACKOFF_MS = 1000;
const EVENTS = ["create", "destroy", "grab", "release", "wait", "timeout", "leak"] as const;
const REFUSALS = /^(POOL_(BUSY|TIMEOUT|QUEUE_FULL|CLOSED)|CONNECT_FAILED|aborted|applyTag failed)$/;

interface Waiting extends Grab {
  deadline: number;
  controller: AbortController;
}

interface Loan {
  lease: Lease<FakeConnection>;
  session: Session;
}

/** Plays one scenario, and judges the pool only by what its callers and its factory can see. */
export class Run {
  readonly #scenario: Scenario;
  readonly #server: Server;
  readonly #pool: FakePool;
  readonly #waiting = new Set<Waiting>();
  readonly #ended: Loan[] = [];
  readonly #inListener: Action[] = [];
  readonly #inHook: Action[] = [];
  #loans: Loan[] = [];
  #unsettled = 0;
  #served = 0;
  #retiredAt = -Infinity;
  /** The highest max since the last check: a batch of connects may have begun under it. */
  #ceiling: number;
  #mayForce = false;
  #closing = false;
  #closed = false;

  constructor(scenario: Scenario, fault?: Fault) {
    const { heterogeneous, hasReset, hasApplyTag, jitter, fates, steps, ...options } = scenario;
    const server = (this.#server = new Server(fates));
    const { create, destroy, ping, reset, applyTag } = server;
    vi.spyOn(Math, "random").mockReturnValue(jitter);
    this.#scenario = scenario;
    this.#ceiling = options.max;
    this.#pool = new FakePool(
      { create, destroy, ping, ...(hasReset && { reset }), ...(hasApplyTag && { applyTag }) },
      {
        ...options,
        min: Math.min(options.min, options.max),
        poolType: heterogeneous ? "HETEROGENEOUS" : "HOMOGENEOUS",
        grabTimeoutMs: GRAB_TIMEOUT_MS,
        hookTimeoutMs: HOOK_TIMEOUT_MS,
        pingTimeoutMs: HOOK_TIMEOUT_MS,
        pingAfterMs: 50,
      },
    );
    fault?.(this.#pool[ENGINE], this.#pool);
    server.onCreate = () => {
      const most = this.#mayForce ? options.forceGetMax : this.#ceiling;
      server.must(server.load < most, "max is passed only by FORCEGET, up to forceGetMax");
      server.must(!this.#closed, "nothing is opened after close");
    };
    server.onHook = () => this.#act(this.#inHook.shift());
    for (const name of EVENTS) this.#pool.on(name, () => this.#act(this.#inListener.shift()));
  }

  async play() {
    const [pool, server] = [this.#pool, this.#server];
    for (const { action, when } of this.#scenario.steps) {
      if (action.kind === "wait") await this.#check(action.ms);
      else if (when === "inListener") this.#inListener.push(action);
      else if (when === "inHook") this.#inHook.push(action);
      else this.#act(action);
      if (when === "alone") await this.#check();
    }
    this.#inListener.length = this.#inHook.length = 0;
    server.recover();
    if (!this.#closing && this.#scenario.steps.length % 2 === 0) await this.#checkRecovery();
    this.#act({ kind: "close", graceMs: 100 });
    await this.#check(100 + 2 * HOOK_TIMEOUT_MS);
    server.must(this.#closed, "close ends within its grace and its hooks' time limits");
    server.must(this.#unsettled === 0, "every promise settles");
    await pass(2 * HOOK_TIMEOUT_MS);
    server.must(server.open.length === 0, "every connection is destroyed");
    server.must(pool.stats().destroyed === server.sessions.length, "stats count each destroy");
    server.must(vi.getTimerCount() === 0, "no timer outlives close");
    await this.#check();
  }

  /** However it has been treated, the pool can still lend its whole size. */
  async #checkRecovery() {
    const pool = this.#pool;
    for (const { controller } of this.#waiting) controller.abort(new Error("aborted"));
    await this.#check();
    while (this.#loans.length > 0) this.#act({ kind: "release", which: 0, tag: undefined });
    await this.#check(LONGEST_BACKOFF_MS + 2 * HOOK_TIMEOUT_MS);
    for (let count = 0; count < pool.getMaxConnections(); count++) {
      const before = this.#served;
      const plain = { tag: "", anyTag: false, purity: "SELF", safe: false } as const;
      const unset = { who: undefined, timeoutMs: undefined };
      this.#grab({ kind: "grab", busyOption: "NOWAIT", ...plain, ...unset });
      while (this.#waiting.size > 0) await this.#check(50);
      this.#server.must(this.#served > before, "no room is lost");
    }
  }

  #act(action: Action | undefined) {
    const [pool, server] = [this.#pool, this.#server];
    const pick = <T>(from: T[], which: number): T | undefined => from[which % from.length];
    switch (action?.kind) {
      case "grab":
        return this.#grab(action);
      case "release":
      case "remove": {
        const loan = pick(this.#loans, action.which);
        if (loan === undefined) return;
        const { lease, session } = this.#end(loan);
        if (!loanOf(lease).live) return;
        if (action.kind !== "release") {
          session.spoilt = true;
          return this.#expect(pool.remove(lease));
        }
        if (action.tag) session.state = action.tag;
        return this.#expect(pool.releaseConnection(lease, action.tag ?? lease.tag));
      }
      case "releaseAgain":
        return this.#expect(pick(this.#ended, action.which)?.lease.release());
      case "abort":
        return pick([...this.#waiting], action.which)?.controller.abort(new Error("aborted"));
      case "kill": {
        // The pool can listen to a connection only once it has been handed over.
        const known = server.open.slice(0, pool.stats().created - pool.stats().destroyed);
        const session = pick(known, action.which);
        return session?.listenerCount("error") ? server.kill(session) : undefined;
      }
      case "resize":
        this.#ceiling = Math.max(this.#ceiling, action.max);
        return pool.setPoolSize(action.max, Math.min(action.min, action.max), action.incr);
      case "setBusyOption":
        this.#mayForce ||= action.busyOption === "FORCEGET";
        return pool.setBusyOption(action.busyOption);
      case "outage":
        return void (server.down = !server.down);
      case "retireAll":
        this.#retiredAt = performance.now();
        return pool.retireAll();
      case "start":
        return this.#expect(pool.start().catch((error) => this.#refused(error)));
      case "shrink":
      case "reap":
      case "clear":
        return this.#expect(pool[action.kind]());
      case "close":
        this.#closing = true;
        return this.#expect(
          pool.close({ graceMs: action.graceMs }).then(() => {
            this.#closed = true;
            server.must(server.load === 0, "close resolves only when everything is closed");
          }),
        );
    }
  }

  #grab(grab: Grab) {
    const { kind, who, safe, ...options } = grab;
    const controller = new AbortController();
    const deadline = performance.now() + (grab.timeoutMs ?? GRAB_TIMEOUT_MS);
    const waiting = { ...grab, controller, deadline };
    const identity = this.#scenario.heterogeneous ? { user: who } : { connectionClass: who };
    const tooLate = this.#closing;
    this.#mayForce ||= grab.busyOption === "FORCEGET";
    this.#waiting.add(waiting);
    const asked = { ...options, ...identity, signal: controller.signal };
    this.#expect(
      (safe ? this.#pool.safeGrab(asked) : this.#pool.grab(asked))
        .then(
          (lease) => {
            this.#server.must(!tooLate, "close refuses new grabs");
            this.#borrow(lease, grab);
          },
          (error) => this.#refused(error),
        )
        .finally(() => this.#waiting.delete(waiting)),
    );
  }

  #borrow(lease: Lease<FakeConnection>, { tag, anyTag, purity, who }: Grab) {
    const must = this.#server.must.bind(this.#server);
    this.#served++;
    // A forced close or a clear can end a lease before its borrower sees it.
    if (!loanOf(lease).live) return;
    const session = lease.connection as Session;
    must(!session.borrowed, "no connection has two borrowers");
    must(session.destroyed === 0, "no destroyed connection is lent");
    must(!session.spoilt || !session.alive, "no connection is lent after a failed hook or remove");
    must(session.hooksRunning === 0, "no connection is lent while a hook runs on it");
    must(session.user === who, "a connection serves only its own identity");
    must(session.state === lease.tag, "a lease's tag names its session's state");
    must(anyTag || lease.tag === tag || lease.tag === "", "nobody gets another tag unasked");
    must(!(tag && this.#scenario.hasApplyTag) || lease.tag !== "", "applyTag tags the lease");
    must(purity === "SELF" || !session.used, "purity NEW gives an unused session");
    session.borrowed = session.used = true;
    this.#loans.push({ lease, session });
  }

  #end(loan: Loan) {
    loan.session.borrowed = false;
    this.#loans = this.#loans.filter((other) => other !== loan);
    this.#ended.push(loan);
    return loan;
  }

  #refused({ code, message }: Error & { code?: string }) {
    this.#server.must(REFUSALS.test(code ?? message), `no call fails with "${message}"`);
  }

  #expect(promise: Promise<unknown> | undefined) {
    this.#unsettled++;
    Promise.resolve(promise).then(
      () => this.#unsettled--,
      (error) => this.#server.must(false, `nothing rejects with ${error}`),
    );
  }

  /** Lets time pass, then checks all that must hold whenever the pool is at rest. */
  async #check(ms = 0) {
    const [pool, server] = [this.#pool, this.#server];
    const must = server.must.bind(server);
    await pass(ms);
    for (const loan of this.#loans) {
      must(
        loanOf(loan.lease).live || loan.session.destroyed > 0,
        "only its borrower releases a lease",
      );
      must(!loanOf(loan.lease).live || loan.session.destroyed === 0, "a destroyed lease is dead");
      if (!loanOf(loan.lease).live) this.#end(loan);
    }
    const stats = pool.stats();
    const max = pool.getMaxConnections();
    must(stats.open === server.open.length, "stats count the open connections");
    must(stats.opening === server.running.create, "stats count the connects under way");
    must(stats.open + stats.opening + stats.closing === server.load, "stats count all the room");
    must(stats.created === server.sessions.length, "stats count each create");
    must(stats.busy === this.#loans.length, "stats count the leases");
    must(stats.grabs === this.#served, "stats count each grab");
    must(stats.waiting === this.#waiting.size, "stats count the waiters");
    must(stats.idle === 0 || stats.open <= max, "nothing stays idle above max");
    for (const waiting of this.#waiting) this.#checkWaiter(waiting);
    this.#ceiling = max;
    this.#mayForce =
      pool.getBusyOption() === "FORCEGET" ||
      [...this.#waiting].some(({ busyOption }) => busyOption === "FORCEGET");
    if (server.violations.length > 0) throw new Error(`Broken rule: ${server.violations[0]}`);
  }

  #checkWaiter({ who, deadline, controller, busyOption = this.#pool.getBusyOption() }: Waiting) {
    const [pool, server] = [this.#pool, this.#server];
    const now = performance.now();
    server.must(now <= deadline + 1, "no grab outlives its deadline");
    server.must(!controller.signal.aborted, "an abort ends the wait");

    const onItsWay =
      server.running.create + server.running.destroy > 0 ||
      server.open.some(({ hooksRunning }) => hooksRunning > 0);
    if (onItsWay) return;
    const free = server.open.filter(({ borrowed }) => !borrowed);
    const fresh = free.some((it) => it.user === who && it.state === "" && !it.used);
    server.must(!fresh, "nobody waits beside an idle connection that suits");

    const troubleAt = Math.max(server.troubleAt.get(who) ?? -Infinity, this.#retiredAt);
    if (now - troubleAt <= LONGEST_BACKOFF_MS + HOOK_TIMEOUT_MS) return;
    server.must(pool.isFull(), "nobody waits beside usable capacity");
    server.must(busyOption === "WAIT", "only WAIT waits for a borrower");
  }
}
