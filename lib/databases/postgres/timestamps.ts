import { toDate } from "../../sql/values/date-time.js";

/** The furthest that a Date reaches from 1970. Its two ends stand for the infinities. */
const END_OF_TIME = 8.64e15;

/** Wider than ISO 8601: years of up to six digits, and an era. */
const TIMESTAMP =
  /^(\d+)-(\d\d)-(\d\d) (\d\d):(\d\d):(\d\d)(\.\d+)?(?:([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?( BC)?$/;

/** What no Date can hold stays text, as does everything once a borrower changes DateStyle. */
export function parseTimestamp(text: string): Date | string {
  const found = TIMESTAMP.exec(text);
  if (found === null) {
    if (text === "infinity") return new Date(END_OF_TIME);
    return text === "-infinity" ? new Date(-END_OF_TIME) : text;
  }
  const part = (index: number): number => Number(found[index] ?? 0);
  const offset = part(9) * 3600 + part(10) * 60 + part(11);
  const date = toDate({
    year: found[12] ? 1 - part(1) : part(1),
    month: part(2),
    day: part(3),
    hour: part(4),
    minute: part(5),
    second: part(6),
    microsecond: Math.round(part(7) * 1e6),
    offsetSeconds: found[8] === "-" ? -offset : offset,
  });
  return Number.isNaN(date.getTime()) ? text : date;
}

/** For a cursor: text keeps the microseconds, but its getters read only four-digit years AD. */
export function keepTimestamp(text: string): Date | string {
  return text[4] === "-" && !text.endsWith("BC") ? text : parseTimestamp(text);
}

type WithText = string | (Date & { text: string });

/** Like `keepTimestamp`, for a cursor whose rows are to have the text in every case. */
export function keepWithText(text: string): WithText {
  const kept = keepTimestamp(text);
  return typeof kept === "string" ? kept : Object.assign(kept, { text });
}

export function textOf(kept: WithText): string {
  return typeof kept === "string" ? kept : kept.text;
}

/** In UTC, since a `timestamp` column ignores the offset. */
export function formatTimestamp(date: Date): string {
  if (date.getTime() === END_OF_TIME) return "infinity";
  if (date.getTime() === -END_OF_TIME) return "-infinity";
  const year = date.getUTCFullYear();
  const digits = String(year < 1 ? 1 - year : year).padStart(4, "0");
  return `${digits}${date.toISOString().slice(-20, -1)}+00:00${year < 1 ? " BC" : ""}`;
}
