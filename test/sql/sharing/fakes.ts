import { onTestFinished, vi } from "vitest";
import { ConnectionUrl, SqlError, SqlPool, type SqlPoolOptions } from "grabpool";
import { dialect } from "../../../lib/databases/postgres/dialect.js";
import { SessionState } from "../../../lib/sql/session-state.js";
import { pass, sleep, times, track } from "../../pool/fakes.js";

/** A statement takes as many milliseconds as its value says, and answers with its session's tag. */
export const READ = "SELECT ? AS ms";
/** With these values, it also writes. */
const WRITERS = [2, 2000];

class FakeLink {
  dialect = dialect;
  transaction = "none";
  state = new SessionState(() => true);
  tag = "";
  busy = false;
  /** Added to each ping and timed statement that starts from now on. */
  delayMs = 0;
  #last: Promise<unknown> = Promise.resolve();
  #stop = (_error: Error) => {};
  #dead = false;

  constructor(
    public pipelines: boolean,
    readonly onLost: (error: Error) => void,
    readonly ran: string[],
  ) {}

  run({ text }, [value]) {
    if (text === "ROLLBACK") return Promise.resolve(void (this.transaction = "none"));
    if (this.transaction === "open" && WRITERS.includes(value)) {
      return Promise.reject(new SqlError("read-only", { code: "25006", kind: "readOnly" }));
    }
    const running = this.#last.then(async () => {
      if (this.#dead) throw new Error("the socket closed");
      this.ran.push(text);
      if (text.startsWith("SET")) this.tag = value;
      if (text.includes("stateful_view")) this.state.markChanged();
      this.busy = true;
      await new Promise<void>((resolve, reject) => {
        this.#stop = reject;
        if (value > 0) setTimeout(resolve, value + this.delayMs);
        else resolve();
      }).finally(() => (this.busy = false));
      return { rows: [{ tag: this.tag }] };
    });
    this.#last = running.catch(() => {});
    return running;
  }

  begin = async () => void (this.transaction = "open");
  pipeline = { isReady: () => this.pipelines, overlap: (work) => work(), running() {} };
  reset = async () => void (this.tag = "");
  cancel = async () => this.#stop(new Error("cancelled"));
  ping = vi.fn(async () => void (this.delayMs > 0 && (await sleep(this.delayMs))));
  async close() {}
  abort = () => this.die();

  die() {
    this.#dead = true;
    this.onLost(new Error("the socket closed"));
    this.#stop(new Error("the socket closed"));
  }
}

export async function setUp(options: SqlPoolOptions = {}, pipelines = true) {
  const links: FakeLink[] = [];
  const ran: string[] = [];
  const connect = async ({ onLost }) => links[links.push(new FakeLink(pipelines, onLost, ran)) - 1];
  const driver = { type: "postgresql", dialect, defaults: {}, connect, isPermanent: () => false };
  class Pool extends SqlPool {}
  const applyTag = (session, tag) => session.execute("SET tag = ?", [tag]);
  const pool = new Pool(driver as never, new ConnectionUrl("postgres://db/none"), {
    max: 2,
    applyTag,
    ...options,
  });
  onTestFinished(() => pool.close({ graceMs: 0 }));
  const learn = async (sql = READ, ms = 0) => {
    for (let i = 0; i < 3; i++) await Promise.all([pool.query(sql, [ms]), pass(ms)]);
  };
  /** How many grabs 34 calls at once take. */
  const grabsFor = async (sql = READ, callOptions?: object) => {
    const before = pool.stats().grabs;
    await Promise.all(times(34, () => pool.query(sql, [0], callOptions)));
    return pool.stats().grabs - before;
  };
  /** Starts the calls as one group, on a pool that is then free. */
  const group = async (...durations: number[]) => {
    const held = await Promise.all(times(pool.getMaxConnections(), () => pool.grab()));
    const calls = durations.map((ms) => track(pool.query(READ, [ms])));
    for (const lease of held) await lease.release();
    await pass();
    return calls;
  };
  await learn();
  return { pool, links, ran, learn, grabsFor, group };
}

/** A pool of two, one of which is out for good. */
export async function withOneFree(options?: SqlPoolOptions) {
  const scene = await setUp(options);
  const [free] = await Promise.all([scene.pool.grab(), scene.pool.grab()]);
  const group = async (...durations: number[]) => {
    const calls = durations.map((ms) => track(scene.pool.query(READ, [ms])));
    scene.ran.length = 0;
    await free.release();
    await pass();
    return calls;
  };
  return { ...scene, group };
}

/** For each tracked call, its error's code, or whether it has succeeded. */
export const outcomes = (calls) => calls.map(({ error, settled }) => error?.code ?? settled);
