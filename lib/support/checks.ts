import { PoolError } from "../errors.js";

/** What a setting must be. */
interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export type Rules<T> = { readonly [Name in keyof T]-?: Rule };

export function rule(expected: string, accepts: (value: unknown) => boolean): Rule {
  return { expected, accepts };
}

export const aString = rule("a string", (value) => typeof value === "string");
export const aName = rule("a non-empty string", (value) => typeof value === "string" && !!value);
export const aBoolean = rule("true or false", (value) => typeof value === "boolean");
export const aFunction = rule("a function", (value) => typeof value === "function");
export const aSignal = rule("an AbortSignal", (value) => value instanceof AbortSignal);
export const anObject = rule(
  "an object",
  (value) => typeof value === "object" && value !== null && !Array.isArray(value),
);
export const aDuration = rule(
  "a number above 0 (Infinity for never)",
  (value) => typeof value === "number" && value > 0,
);
export const aDurationOrZero = rule(
  "a number from 0 up",
  (value) => typeof value === "number" && value >= 0,
);

export function aCount(least: number): Rule {
  return rule(
    `a whole number from ${least} up`,
    (value) => Number.isSafeInteger(value) && (value as number) >= least,
  );
}

export function aLimit(least: number): Rule {
  const count = aCount(least);
  return rule(
    `${count.expected}, or Infinity`,
    (value) => value === Infinity || count.accepts(value),
  );
}

export function oneOf(...choices: string[]): Rule {
  return rule(`one of "${choices.join('", "')}"`, (value) => choices.includes(value as string));
}

export function invalid(message: string): PoolError {
  return new PoolError("INVALID_CONFIG", message);
}

export function check<T>(name: string, value: T, wanted: Rule): T {
  if (wanted.accepts(value)) return value;
  throw invalid(`${name} must be ${wanted.expected}, not ${describe(name, value)}`);
}

/**
 * Refuses unknown names and senseless values. `undefined` stands for the default. `prefix` goes
 * before the names of options that are inside another.
 */
export function checkOptions<T extends object>(options: T, rules: Rules<T>, prefix = ""): T {
  check("options", options, anObject);
  for (const name in options) {
    if (!Object.hasOwn(rules, name)) {
      throw invalid(
        `unknown option "${prefix}${name}". The options are ${Object.keys(rules).join(", ")}.`,
      );
    }
    if (options[name] !== undefined) check(prefix + name, options[name], rules[name]);
  }
  return options;
}

/** The options that `rules` covers. */
export function pick<T extends object>(options: NoInfer<T>, rules: Rules<T>): T {
  return Object.fromEntries(Object.entries(options).filter(([name]) => name in rules)) as T;
}

/** `defaults`, overlaid with whichever of its names `options` defines. */
export function withDefaults<T extends object>(defaults: T, options: Partial<T>): T {
  const settings = { ...defaults };
  for (const name in defaults) settings[name] = options[name] ?? defaults[name];
  return settings;
}

/** Shows only what cannot be a password, or a URL with one. */
function describe(name: string, value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (!/password|options/i.test(name)) {
    if (typeof value === "number" || typeof value === "boolean") return String(value);
    if (typeof value === "string" && /^[\w .-]{0,30}$/.test(value)) return `"${value}"`;
  }
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}
