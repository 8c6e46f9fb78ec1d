import { duration } from "../../support/timers.js";
import type { Figures } from "./figures.js";
import type { Connection } from "./recorder.js";

/** What the figures suggest, in a sentence or two. */
export interface Finding {
  readonly kind: keyof typeof RULES | "fine";
  readonly text: string;
}

const LEAK_MS = 10_000;
const IDLE_IN_TRANSACTION_MS = 3000;
const SLOW_MS = 5000;
/** Fewer events than this say nothing. */
const FEWEST = 20;
const LARGE_SHARE = 0.3;
const NOTICEABLE_WAIT_MS = 10;
const SECONDS_TO_JUDGE_MAX = 60;

/** The gravest first. Each gives its text, if it applies. */
const RULES = {
  connectFailures: ({ counts: { connectFailures } }) =>
    connectFailures > 0 &&
    `${plural(connectFailures, "connect")} failed. The pool's connectionError event says why.`,

  leak(figures) {
    // A pool that knows no SQL cannot tell work from neglect.
    const held = stuck(
      figures,
      LEAK_MS,
      (it) => it.activity === "held" || it.running === undefined,
    );
    return (
      held &&
      `${held} held with no sign of use. That looks like a leak: look for a grab with no release.`
    );
  },

  idleInTransaction(figures) {
    const idle = stuck(figures, IDLE_IN_TRANSACTION_MS, (it) => it.activity === "in transaction");
    return (
      idle &&
      `${idle} idle in a transaction, keeping its locks. Look for slow work, or a missing commit, inside it.`
    );
  },

  slowStatement(figures) {
    const slow = stuck(figures, SLOW_MS, ({ running }) => !!running);
    return slow && `${slow} running one statement. It is slow, or is waiting for a lock.`;
  },

  tagThrashing: ({ counts: { wipes, tagHits, tagMisses } }) =>
    isLarge(wipes, tagHits + tagMisses) &&
    `Tags are thrashing: ${plural(wipes, "connection")} had to be wiped, for ${plural(tagHits + tagMisses, "tagged grab")}. Raise max, or see tagAffinity and tagsOverwrite.`,

  resets: ({ counts: { resets, grabs } }) =>
    isLarge(resets, grabs) &&
    `${percent(resets, grabs)} of borrowers left a session that had to be reset. Move their settings to setup, or to a tag.`,

  maxTooSmall({ max, counts: { timeouts, waits }, history }) {
    const slow = history.filter((it) => it.longestWaitMs >= NOTICEABLE_WAIT_MS || it.waiting >= 1);
    const isOften = waits >= FEWEST && slow.length >= LARGE_SHARE * Math.max(history.length, 10);
    if (waits === 0 || !(isOften || timeouts > 0)) return false;
    const ending = timeouts > 0 ? `, and ${timeouts} timed out` : "";
    return `${plural(waits, "grab")} found the pool full${ending}. Unless its holders can be quicker, a max of ${max} is too small.`;
  },

  maxNeverReached: ({ max, peakBusy, history }) =>
    max !== null &&
    history.length >= SECONDS_TO_JUDGE_MAX &&
    peakBusy > 0 &&
    peakBusy <= max / 2 &&
    `At most ${peakBusy} of ${max} connections were busy at once, so max is not what limits this pool.`,
} satisfies Record<string, (figures: Figures) => string | false>;

export function findingsOf(figures: Figures): Finding[] {
  const findings = Object.entries(RULES).flatMap(([kind, rule]) => {
    const text = rule(figures);
    return text ? [{ kind: kind as Finding["kind"], text }] : [];
  });
  const text = figures.closed ? "The pool is closed." : "Nothing stands out.";
  return findings.length > 0 ? findings : [{ kind: "fine", text }];
}

/** The start of a sentence about the busy connections that have been quiet for this long. */
function stuck(
  { connections }: Figures,
  ms: number,
  which: (it: Connection) => boolean,
): string | false {
  const found = connections.filter((it) => it.state === "busy" && it.quietMs >= ms && which(it));
  const [first] = found.sort((a, b) => b.quietMs - a.quietMs);
  if (first === undefined) return false;
  if (found.length === 1) return `For ${duration(first.quietMs)}, connection ${first.id} has been`;
  return `For up to ${duration(first.quietMs)}, each of ${found.length} connections has been`;
}

function isLarge(part: number, whole: number): boolean {
  return part >= FEWEST && whole > 0 && part >= LARGE_SHARE * whole;
}

export function percent(part: number, whole: number): string {
  return `${Math.round((100 * part) / whole)}%`;
}

function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
