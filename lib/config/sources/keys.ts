import { type Parameter, parameter } from "../settings.js";
import { invalidIn, type Source } from "../source.js";
import { checkText } from "./fields.js";

// For the keys of a settings object and of its `ssl`, which a URL may hold too, as JSON.

export function refuseUnknownKeys(
  source: Source,
  object: object,
  keys: string[],
  { prefix = "", advice = "" }: { prefix?: string; advice?: string },
): void {
  for (const [key, value] of Object.entries(object)) {
    if (keys.includes(key) || value === undefined) continue;
    const name = /^\w{1,64}$/.test(key) ? ` "${prefix}${key}"` : "";
    throw invalidIn(source, `unknown key${name}; the keys are ${keys.join(", ")}${advice}`);
  }
}

/** The parameter that a key stands for, or none if it is `undefined`. */
export function parameterOf(source: Source, name: string, value: unknown): Parameter[] {
  if (value === undefined) return [];
  if (typeof value !== "string" && typeof value !== "number" && typeof value !== "boolean") {
    const others = name === "ssl" ? "an object" : "a number";
    throw invalidIn(source, `"${name}" must be a string, ${others}, true or false`);
  }
  const text = parameter(source, name, String(value));
  checkText(text);
  return [text];
}
