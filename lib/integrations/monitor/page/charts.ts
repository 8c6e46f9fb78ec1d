import { duration } from "../../../support/timers.js";
import { percent } from "../findings.js";
import type { Activity } from "../recorder.js";
import type { Lane } from "../figures.js";
import type { Report } from "../report.js";
import { type Content, type Markup, markup } from "./markup.js";
import { TAG_COLOURS } from "./style.js";

// Each chart is stretched to the page's width, so all its text is outside the SVG.

/** What the legend calls each, and its class in the style sheet. */
export const ACTIVITIES: Record<Activity, [label: string, colour: string]> = {
  busy: ["working", "busy"],
  held: ["held, unused", "held"],
  "in transaction": ["idle in a transaction", "open"],
  idle: ["idle", "idle"],
  preparing: ["being opened, cleaned or closed", "upkeep"],
  opening: ["being opened, cleaned or closed", "upkeep"],
  closing: ["being opened, cleaned or closed", "upkeep"],
};

const MOST_TAGS_NAMED = 10;
const SHORTEST_AXIS_SECONDS = 30;

/** Time runs to the right edge. The axis grows as the history does. */
function axisOf({ history }: Report): { width: number; start: number } {
  const width = Math.max(history.length, SHORTEST_AXIS_SECONDS);
  return { width, start: width - history.length };
}

export function levelsChart(report: Report): Markup {
  const { history, max } = report;
  const open = history.map(({ busy, idle }) => busy + idle);
  const waiting = history.map((it) => it.waiting);
  const top = Math.ceil(Math.max(1, max ?? 0, ...open));
  const longest = Math.max(1, ...history.map((it) => it.longestWaitMs));
  const mostWaiting = Math.ceil(Math.max(1, ...waiting));
  return markup`<div class="charts">
    ${row("Connections", top, "tall", report, top, [
      area(report, "idle", open, top),
      area(
        report,
        "busy",
        history.map(({ busy }) => busy),
        top,
      ),
    ])}
    ${row("Waiting", mostWaiting, "short", report, mostWaiting, area(report, "open", waiting, mostWaiting))}
    ${row(
      "Longest wait",
      duration(longest),
      "short",
      report,
      longest,
      area(
        report,
        "held",
        history.map((it) => it.longestWaitMs),
        longest,
      ),
    )}
    ${timeAxis(report)}
  </div>
  ${legend([
    ["busy", "busy"],
    ["idle", "idle"],
  ])}`;
}

export function lanesChart(report: Report): Markup {
  const { lanes } = report;
  if (lanes.length === 0) return markup`<p class="none">No connection has been open.</p>`;
  const tags = [
    ...new Set(lanes.flatMap(({ spans }) => spans.flatMap(({ tag }) => tag || []))),
  ].sort();
  const colours = new Map(tags.map((tag, i) => [tag, `tag${i % TAG_COLOURS.length}`]));
  const more = tags.length - MOST_TAGS_NAMED;
  return markup`<div class="charts lanes">
    ${lanes.map((it) => lane(report, it, colours))}
    ${timeAxis(report)}
  </div>
  ${legend([...new Map(Object.values(ACTIVITIES))])}
  ${tags.length > 0 && legend([...colours].slice(0, MOST_TAGS_NAMED), "Tags, in the thin line:", more > 0 && `and ${more} more`)}`;
}

export function waitsChart({ waitTimes }: Report): Markup {
  const total = waitTimes.reduce((sum, { grabs }) => sum + grabs, 0);
  if (total === 0) return markup`<p class="none">No grabs.</p>`;
  const bars = waitTimes.map(
    ({ underMs, grabs }, i) => markup`
    <span>${rangeOf(waitTimes[i - 1]?.underMs, underMs)}</span>
    <svg viewBox="0 0 100 1" preserveAspectRatio="none" aria-hidden="true">
      <rect class="busy" height="1" width="${grabs && Math.max(0.5, (100 * grabs) / total)}"/>
    </svg>
    <span class="number">${grabs.toLocaleString("en")} <small>${percent(grabs, total)}</small></span>`,
  );
  return markup`<div class="bars">${bars}</div>`;
}

function rangeOf(fromMs: number | null | undefined, underMs: number | null): string {
  if (underMs === null) return `${duration(fromMs!)} or more`;
  return `${fromMs ? `${duration(fromMs)} to` : "under"} ${duration(underMs)}`;
}

function row(
  title: string,
  peak: Content,
  size: string,
  report: Report,
  top: number,
  shapes: Content,
): Markup {
  return markup`<span>${title}<small>up to ${peak}</small></span>
    <svg class="${size}" viewBox="0 0 ${axisOf(report).width} ${top}" preserveAspectRatio="none" role="img" aria-label="${title}">${shapes}</svg>`;
}

function area(report: Report, colour: string, values: number[], top: number): Markup {
  const steps = values.map((value) => `V${(top - value).toFixed(1)}h1`).join("");
  return markup`<path class="${colour}" d="M${axisOf(report).start} ${top}${steps}V${top}z"/>`;
}

function lane(report: Report, { id, spans }: Lane, colours: Map<string, string>): Markup {
  const { width, start } = axisOf(report);
  const shapes = spans.map(({ from, seconds, activity, tag }) => {
    const [label, colour] = ACTIVITIES[activity];
    const place = markup`x="${start + from}" width="${seconds}"`;
    return markup`<g><title>${label}${tag && `, ${tag}`}</title><rect class="${colour}" ${place} height="10"/>${
      tag && markup`<rect class="${colours.get(tag)}" ${place} y="11" height="4"/>`
    }</g>`;
  });
  return markup`<span>Connection ${id}</span>
    <svg viewBox="0 0 ${width} 15" preserveAspectRatio="none" role="img" aria-label="Connection ${id}">${shapes}</svg>`;
}

function timeAxis(report: Report): Markup {
  return markup`<span></span><div class="axis"><span>${axisOf(report).width} s ago</span><span>now</span></div>`;
}

function legend(
  entries: [label: string, colour: string][],
  before?: string,
  after?: Content,
): Markup {
  return markup`<p class="legend">${before && markup`<span>${before}</span>`}${entries.map(
    ([label, colour]) => markup`<span><i class="${colour}"></i>${label}</span>`,
  )}${after}</p>`;
}
