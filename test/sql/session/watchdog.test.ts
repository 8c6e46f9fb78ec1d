import { expect, test, vi } from "vitest";
import { Watchdog } from "../../../lib/sql/session/watchdog.js";
import { never, pass, times, useFakeTimers } from "../../pool/fakes.js";

useFakeTimers();

const HOUR = 3_600_000;
const failWith = (code: string) => () => Promise.reject(Object.assign(new Error(code), { code }));
const untilAborted = (signal: AbortSignal) =>
  new Promise((_, reject) => signal.addEventListener("abort", reject));

/** Sessions that wait for an answer, on a server that says `activity` of each. */
function watch(activity: string, count = 1, timeoutMs = 30_000) {
  const server = { activity };
  const witness = {
    inquire: vi.fn(async (links) => links.map(() => server.activity)),
    close: vi.fn(),
    abort: vi.fn(),
  };
  const connect = vi.fn(async (_signal, _onContact): Promise<unknown> => ({
    ...witness,
    network: witness,
  }));
  const route = { address: "db", user: "app", loginMs: 5, prepare: vi.fn(async () => connect) };
  const watchdog = new Watchdog(timeoutMs);
  const sessions = times(count, () => {
    const socket = { bytesRead: 0, bytesWritten: 0, isPaused: () => false };
    const session = {
      current: {} as unknown,
      link: { network: { socket } },
      loss: undefined as unknown,
    };
    return Object.assign(session, { drop: (error: unknown) => (session.loss = error) });
  });
  for (const session of sessions) watchdog.watch(session as never, route as never);
  const dropped = () => sessions.filter(({ loss }) => loss).length;
  return { watchdog, server, witness, connect, route, sessions, dropped };
}

test("drops a session that the server is not working for", async () => {
  const { sessions, witness } = watch("stalled");
  await pass(30_000);
  expect(sessions[0].loss).toMatchObject({ message: expect.stringContaining("silenceTimeoutMs") });
  expect(witness.close).toHaveBeenCalledTimes(2);
  expect(vi.getTimerCount()).toBe(0);
});

test.each([0, 1000, 9999, 10_001, 17_000, HOUR])(
  "drops one within 30 s if its host goes silent after %i ms of work",
  async (ms) => {
    const { connect, dropped } = watch("working");
    await pass(ms);
    expect(dropped()).toBe(0);
    connect.mockImplementation(untilAborted);
    await pass(30_000);
    expect(dropped()).toBe(1);
  },
);

type Scene = ReturnType<typeof watch>;

test.each<[string, (scene: Scene) => unknown]>([
  ["the server is working on it", ({ server }) => (server.activity = "working")],
  ["the server cannot tell", ({ server }) => (server.activity = "unknown")],
  ["the login is refused", ({ connect }) => connect.mockImplementation(failWith("53300"))],
  ["the port is closed", ({ connect }) => connect.mockImplementation(failWith("ECONNREFUSED"))],
  ["the password does not come", ({ route }) => route.prepare.mockImplementation(never)],
  ["the password function fails", ({ route }) => route.prepare.mockRejectedValue(undefined)],
  ["a pooler queues the question", ({ witness }) => witness.inquire.mockImplementation(never)],
  [
    "the login begins and then hangs",
    ({ connect }) => connect.mockImplementation((signal, heard) => (heard(), untilAborted(signal))),
  ],
  [
    "its reader has paused",
    ({ sessions }) => (sessions[0].link.network.socket.isPaused = () => true),
  ],
  [
    "bytes trickle in",
    ({ sessions }) => setInterval(() => sessions[0].link.network.socket.bytesRead++, 7000),
  ],
  [
    "the answer arrives during each question",
    ({ witness, sessions }) =>
      witness.inquire.mockImplementation(
        async () => (sessions[0].link.network.socket.bytesRead++, ["stalled"]),
      ),
  ],
])("leaves a statement alone if %s", async (_, arrange) => {
  const scene = watch("stalled");
  arrange(scene);
  await pass(HOUR);
  expect(scene.dropped()).toBe(0);
});

test("a host that takes no logins is not silent while another session hears from it", async () => {
  const { connect, sessions, dropped } = watch("working", 2);
  connect.mockImplementation(untilAborted);
  setInterval(() => sessions[1].link.network.socket.bytesRead++, 1000);
  await pass(HOUR);
  expect(dropped()).toBe(0);
});

test("a hundred slow statements share one login, and idle sessions need none", async () => {
  const { connect, sessions } = watch("working", 100);
  await pass(80_000);
  expect(connect).toHaveBeenCalledTimes(9);
  for (const session of sessions) session.current = undefined;
  await pass(HOUR);
  expect(connect).toHaveBeenCalledTimes(9);
});

test("the last session takes the timer and the probe with it", async () => {
  const { watchdog, connect, sessions, dropped } = watch("working");
  connect.mockImplementation(untilAborted);
  await pass(17_000);
  watchdog.forget(sessions[0] as never);
  await pass();
  expect([connect.mock.lastCall![0].aborted, vi.getTimerCount(), dropped()]).toEqual([true, 0, 0]);
});

test("Infinity turns it off", () => {
  watch("stalled", 1, Infinity);
  expect(vi.getTimerCount()).toBe(0);
});
