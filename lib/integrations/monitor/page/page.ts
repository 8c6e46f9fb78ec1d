import { createHash } from "node:crypto";
import { duration } from "../../../support/timers.js";
import { percent } from "../findings.js";
import type { Report } from "../report.js";
import { ACTIVITIES, lanesChart, levelsChart, waitsChart } from "./charts.js";
import { type Content, Markup, markup } from "./markup.js";
import { STYLE } from "./style.js";

const MOST_HOLDERS = 10;
const STACK_LINES = 3;

/** The page is drawn on the server. This fetches it anew, unless that would spoil a selection. */
const SCRIPT = `
const state = document.getElementById("state");
async function refresh() {
  const paused = !getSelection().isCollapsed;
  let problem = "";
  try {
    if (!paused && !document.hidden) {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      if (!response.ok || !page.getElementById("state")) throw new Error("status " + response.status);
      document.querySelector("main").replaceWith(page.querySelector("main"));
    }
  } catch (error) {
    problem = "No answer (" + error.message + "). Trying again.";
  }
  document.body.classList.toggle("stale", problem !== "");
  state.textContent = problem || (paused ? "Paused while text is selected" : "Live");
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
`;

const hashOf = (text: string): string =>
  `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** Nothing runs or loads but the page's own script and style. */
export const POLICY = `default-src 'none'; script-src ${hashOf(SCRIPT)}; style-src ${hashOf(STYLE)}; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;

export function renderPage(reports: Report[]): string {
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${reports[0]!.name} · grabpool</title>
<link rel="icon" href="data:,">
<style>${new Markup(STYLE)}</style>
<header><h1>grabpool</h1><span id="state" role="status">Live</span></header>
<main>${reports.map(section)}</main>
<script>${new Markup(SCRIPT)}</script>
</html>`.text;
}

function section(report: Report): Markup {
  const { name, stats, max, findings, history } = report;
  const lately = `in the last ${history.length} s`;
  return markup`<section>
  <div class="title">
    <h2>${name}</h2>
    <span><b>${stats.busy}</b> ${max !== null && `of ${max} `}busy</span>
    <span><b>${stats.idle}</b> idle</span>
    <span><b>${stats.waiting}</b> waiting</span>
  </div>
  ${findings.map(({ kind, text }) => markup`<p class="finding ${kind}">${text}</p>`)}
  <div class="cards">
    ${card("Load", levelsChart(report))}
    ${card("Each connection", lanesChart(report))}
    ${card("Who holds them now", holders(report), "wide")}
    ${card(`Time to get a connection, ${lately}`, waitsChart(report))}
    ${card(`Tags, resets and closes, ${lately}`, upkeep(report))}
    ${card(`Statements that held connections longest, ${lately}`, statements(report), "wide")}
  </div>
</section>`;
}

function card(title: string, body: Markup, size = ""): Markup {
  return markup`<div class="card ${size}"><h3>${title}</h3>${body}</div>`;
}

function holders({ connections }: Report): Markup {
  const busy = connections.filter(({ state }) => state === "busy").slice(0, MOST_HOLDERS);
  const rows = busy.map(({ id, heldMs, activity, tag, statement, stack }) => {
    const [label, colour] = ACTIVITIES[activity];
    const origin = stack
      ?.split("\n", STACK_LINES)
      .map((line) => line.trim())
      .join("\n");
    return [
      id,
      duration(heldMs),
      markup`<i class="${colour}"></i>${label}`,
      tag && markup`<span class="text">${tag}</span>`,
      [statement && markup`<code>${statement}</code>`, origin && markup`<pre>${origin}</pre>`],
    ];
  });
  return table(
    ["Connection", "Held for", "State", "Tag", "Running or last statement"],
    rows,
    "Nobody.",
  );
}

function statements(report: Report): Markup {
  const rows = report.statements.map(({ statement, runningMs, heldAfterMs, longestHoldMs }) => [
    duration(runningMs),
    duration(heldAfterMs),
    duration(longestHoldMs),
    markup`<code>${statement}</code>`,
  ]);
  return table(["Running", "Held after it", "Longest hold", "Statement"], rows, "None was seen.");
}

function upkeep({ counts, closedFor }: Report): Markup {
  const { tagHits, tagMisses, wipes, resets, timeouts } = counts;
  const tagged = tagHits + tagMisses;
  const figures: [string, number][] = [
    [`Tag hits${tagged > 0 ? ` (${percent(tagHits, tagged)})` : ""}`, tagHits],
    ["Tag misses", tagMisses],
    ["Wiped for another tag", wipes],
    ["Reset after a borrower's change", resets],
    ["Grabs that timed out", timeouts],
    ...Object.entries(closedFor).map(([reason, count]): [string, number] => [
      `Closed: ${reason}`,
      count,
    ]),
  ];
  return markup`<dl>${figures.map(([name, count]) => markup`<dt>${name}</dt><dd>${count.toLocaleString("en")}</dd>`)}</dl>`;
}

function table(head: string[], rows: Content[][], ifNone: string): Markup {
  if (rows.length === 0) return markup`<p class="none">${ifNone}</p>`;
  const cells = (row: Content[]): Content =>
    row.map((cell, i) => markup`<td data-label="${head[i]}">${cell}</td>`);
  return markup`<table>
    <thead><tr>${head.map((name) => markup`<th>${name}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => markup`<tr>${cells(row)}</tr>`)}</tbody>
  </table>`;
}
