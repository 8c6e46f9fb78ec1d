import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { root } from "../support/run.js";

export const DATABASES = ["mysql", "postgres", "sqlite"] as const;
export type Database = (typeof DATABASES)[number];

export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md") && !name.startsWith("api"))
    .map((name) => join("docs", name)),
].map((name) => ({ name, text: readFileSync(join(root, name), "utf8") }));

export interface Example {
  /** The page and the line. */
  place: string;
  code: string;
  /** Empty only if the page says why it cannot run. */
  databases: readonly Database[];
}

// Any fence that a reader would take for TypeScript, however it is spelt or indented.
const BLOCK =
  /(?:<!--((?:(?!-->).)*)-->\s*)?^[ >]*(```+|~~~+) *(?:[cm]?tsx?|typescript)\b.*\n([^]*?)^[ >]*\2/dgim;

/** Marks a recipe of test/libraries, which has the packages to compile and run it. */
const COPY = /^ *copy of: (\S+)/;

/** Each such block's file, and its code on the page. */
export function recipesOf({ text }: { text: string }): [string, string][] {
  return [...text.matchAll(BLOCK)].flatMap(([, mark, , code]) => {
    const file = COPY.exec(mark ?? "")?.[1];
    return file ? [[file, code!]] : [];
  });
}

/** Marks a file of the tutorial, which test/package builds and runs. */
const FILE = /^ *file: (\S+)/;

/** Each such block's name and text, in any language. */
export function filesOf({ text }: { text: string }): [string, string][] {
  return [...text.matchAll(/<!--(.*)-->\s*```\w+\n([^]*?)^```/gm)].flatMap(([, mark, code]) => {
    const file = FILE.exec(mark!)?.[1];
    return file ? [[file, code!]] : [];
  });
}

export function examplesOf({ name, text }: { name: string; text: string }): Example[] {
  const blocks = [...text.matchAll(BLOCK)].filter(
    ([, mark = ""]) => !COPY.test(mark) && !FILE.test(mark),
  );
  return blocks.map(({ 1: mark, 3: code, indices }) => {
    const place = `${name}:${text.slice(0, indices![2]![0]).split("\n").length}`;
    const databases = mark ? marked(mark.trim(), place) : implied(name, code!);
    return { place, code: code!, databases };
  });
}

function marked(mark: string, place: string): Database[] {
  if (/^not run: \S/.test(mark)) return [];
  const names = /^run on: (.+)/.exec(mark)?.[1]!.split(/, */) as Database[] | undefined;
  if (names?.every((name) => DATABASES.includes(name))) return names;
  throw new Error(`${place}: write "run on: ${DATABASES.join(", ")}" or "not run: <why>"`);
}

function implied(page: string, code: string): readonly Database[] {
  const ofPage = DATABASES.filter((name) => basename(page).startsWith(name));
  const ofAddress = DATABASES.filter((name) =>
    new RegExp(`\\b${name}(ql)?://|type: "${name}`).test(code),
  );
  return [ofPage, ofAddress].find(({ length }) => length > 0) ?? DATABASES;
}
