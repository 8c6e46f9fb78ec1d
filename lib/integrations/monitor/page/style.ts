/** They stay apart from each other, and from the colours of the states, in light and dark. */
export const TAG_COLOURS = [
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#8c6d31",
  "#7b52c7",
  "#b5bd22",
  "#ff9896",
  "#17626b",
];

export const STYLE = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1c2330; --faint: #5d6778;
  --line: #dfe3ea; --idle: #cfd6e2; --busy: #2f6fd0; --held: #e9a21b; --open: #d1453b; --upkeep: #78839a }
@media (prefers-color-scheme: dark) { :root { --page: #14171d; --card: #1d222b; --text: #e5e9f0;
  --faint: #9aa5b8; --line: #313947; --idle: #414b5e; --busy: #5b95ee } }
* { box-sizing: border-box }
body { margin: 0 auto; padding: 16px; max-width: 1200px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif }
header, .title { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 20px }
header { justify-content: space-between; color: var(--faint) }
h1 { margin: 0; font-size: 14px }
h2 { margin: 0 auto 0 0; font-size: 22px; overflow-wrap: anywhere }
h3 { margin: 0 0 10px; font-size: 14px }
.title { margin: 12px 0 10px; color: var(--faint) }
.title h2, .title b { color: var(--text) }
.title b { font-size: 20px }
.cards { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 12px; margin: 12px 0 28px }
.card { padding: 14px; border: 1px solid var(--line); border-radius: 8px; background: var(--card) }
.wide { grid-column: 1 / -1 }
.finding { margin: 6px 0; padding: 8px 12px; border-left: 4px solid var(--held); border-radius: 4px;
  background: var(--card) }
.finding.leak, .finding.idleInTransaction, .finding.connectFailures { border-color: var(--open) }
.finding.fine, .finding.maxNeverReached { border-color: var(--idle) }
.charts { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 8px 12px; font-size: 12px }
.charts small { display: block }
.lanes { gap: 5px 12px }
svg { display: block; width: 100%; height: 15px; shape-rendering: crispEdges }
.tall, .short { border-bottom: 1px solid var(--line) }
.tall { height: 130px }
.short { height: 44px }
.axis { display: flex; justify-content: space-between }
.bars { display: grid; grid-template-columns: max-content minmax(0, 1fr) max-content; gap: 6px 12px;
  align-items: center }
.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; margin: 8px 0 0; font-size: 12px; overflow-wrap: anywhere }
i { display: inline-block; width: 10px; height: 10px; margin-right: 5px; border-radius: 2px }
small, th, dt, .axis, .none { color: var(--faint) }
.none, dd, dl { margin: 0 }
dl { display: grid; grid-template-columns: minmax(0, 1fr) max-content; gap: 4px 12px }
dd, .number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
table { width: 100%; border-collapse: collapse }
th { font-size: 12px; font-weight: normal; text-align: left }
td, th { padding: 4px 14px 4px 0; vertical-align: top }
td { border-top: 1px solid var(--line) }
td:last-child { width: 55%; padding-right: 0 }
.text, code { overflow-wrap: anywhere }
code { font: 12px/1.6 ui-monospace, monospace }
pre { margin: 4px 0 0; font-size: 11px; white-space: pre-wrap; overflow-wrap: anywhere; color: var(--faint) }
${["busy", "held", "open", "idle", "upkeep"].map((it) => `.${it} { fill: var(--${it}); background: var(--${it}) }`).join("\n")}
${TAG_COLOURS.map((colour, i) => `.tag${i} { fill: ${colour}; background: ${colour} }`).join("\n")}
.stale main { opacity: 0.45 }
@media (max-width: 760px) {
  body { padding: 10px }
  h2 { width: 100% }
  .cards { grid-template-columns: minmax(0, 1fr) }
  thead { display: none }
  tr { display: flex; flex-wrap: wrap; padding: 6px 0; border-top: 1px solid var(--line) }
  td { padding: 0 12px 0 0; border: 0 }
  td:empty { display: none }
  td:last-child { width: 100% }
  td:not(:last-child)::before { content: attr(data-label) " "; color: var(--faint); font-size: 12px }
}
`;
