import type { SessionEffect } from "../../sql/text/rules.js";
import { callsUnknown, unknownCalls } from "../../sql/text/function-calls.js";
import { HARMLESS_WORDS } from "./harmless-words.js";

const TEMPORARY = /\b(CREATE|REPLACE|INTO|GLOBAL|LOCAL) TEMP(ORARY)?\b|(\b|_)PG_TEMP/;
/** An update of this view is a SET. */
const SETTINGS_UPDATE = /\bUPDATE (ONLY )?(\w+ ?\. ?)?_?PG_SETTINGS\b/;
/** It runs a statement that is not in this text. */
const EXECUTE = /\bEXECUTE\b/;

/** The scanner's code does not keep the spelling of a quoted name, which it starts with `_`. */
const PLAIN_NAME = /^[A-Z][\w$]*$/;

/** A statement that calls the functions in it, as a definition does not. */
const CALLER = /^(SELECT|WITH|VALUES)\b/;

const BEYOND_RESET = /\b(dblink_connect|setseed\b)|\bSET\s+(SESSION\s+)?seed\b|^\s*LOAD\b/i;

/** What is run only for what it leaves in the session. Each name's patterns must all match. */
const EFFECTS: [name: string, ...patterns: RegExp[]][] = [
  ["SET", /^SET (?!(LOCAL|TRANSACTION|CONSTRAINTS)\b)/],
  ["SET", SETTINGS_UPDATE],
  ["RESET", /^RESET\b/],
  ["LISTEN", /^LISTEN\b/],
  ["PREPARE", /^PREPARE (?!TRANSACTION ?'')/],
  ["DECLARE", /^DECLARE\b/],
  ["LOAD", /^LOAD\b/],
  ["CREATE TEMPORARY", /^CREATE (OR REPLACE )?((GLOBAL|LOCAL) )?TEMP(ORARY)?\b/],
  [
    "CREATE TEMPORARY",
    /^(SELECT|WITH)\b/,
    /(?<!INSERT|MERGE) INTO ((GLOBAL|LOCAL) )?TEMP(ORARY)? (?!FROM\b)/,
  ],
  ["A session advisory lock", CALLER, /\bPG_(TRY_)?ADVISORY_LOCK(_SHARED)? ?\(/],
  ["set_config", CALLER, /\bSET_CONFIG ?\([^(),]*,([^()]|\([^()]*\)){0,200}, ?FALSE ?\)/],
  ["setseed", CALLER, /\bSETSEED ?\(/],
];

export function sessionEffect(code: string): SessionEffect | undefined {
  const found = EFFECTS.find(([, ...patterns]) => patterns.every((it) => it.test(code)));
  return found && { name: found[0] };
}

/** Whether a query, write or schema change may leave something in the session. */
export function leavesState(code: string): boolean {
  return namesState(code) || callsUnknown(code, HARMLESS_WORDS);
}

/** The functions that a query or write calls, if nothing else in it can leave state. */
export function doubtfulFunctions(code: string): string | undefined {
  if (namesState(code)) return undefined;
  const names = [...new Set(unknownCalls(code, HARMLESS_WORDS))];
  return names.length > 0 && names.every((name) => PLAIN_NAME.test(name))
    ? names.join().toLowerCase()
    : undefined;
}

function namesState(code: string): boolean {
  return TEMPORARY.test(code) || SETTINGS_UPDATE.test(code) || EXECUTE.test(code);
}

/** Whether SQL may leave what DISCARD ALL keeps: a dblink, a random seed, a loaded library. */
export function outlivesReset(text: string): boolean {
  return BEYOND_RESET.test(text);
}
