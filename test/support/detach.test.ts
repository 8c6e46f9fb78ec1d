import { expect, onTestFinished, test, vi } from "vitest";
import { contained, detach } from "../../lib/support/detach.js";

function useWarnings() {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.map(([message]) => message);
}

const fail = (message: string) => () => {
  throw new Error(message);
};

test("detached work that fails is a warning, unless its handler takes the failure", async () => {
  const warnings = useWarnings();
  const handler = vi.fn();
  detach(Promise.reject(new Error("unexpected")));
  detach(Promise.reject(new Error("expected")), handler);
  detach(Promise.reject(new Error("first")), fail("the handler's own"));
  await new Promise(setImmediate);
  expect(handler).toHaveBeenCalledWith(new Error("expected"));
  expect(warnings()).toEqual([
    "work in the background failed: unexpected",
    "work in the background failed: the handler's own",
  ]);
});

test("a contained callback that throws is a warning", () => {
  const warnings = useWarnings();
  contained(fail("in a timer"))();
  expect(warnings()).toEqual(["work in the background failed: in a timer"]);
});
