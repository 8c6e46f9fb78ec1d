import { onTestFinished } from "vitest";

/** Collects unhandled rejections until the end of the test. Otherwise they fail the run. */
export function useRejections(): unknown[] {
  const rejections: unknown[] = [];
  const others = process.listeners("unhandledRejection");
  process.removeAllListeners("unhandledRejection");
  process.on("unhandledRejection", (error) => rejections.push(error));
  onTestFinished(() => {
    process.removeAllListeners("unhandledRejection");
    for (const listener of others) process.on("unhandledRejection", listener);
  });
  return rejections;
}
