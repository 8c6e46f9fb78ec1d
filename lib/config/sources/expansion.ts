import { fail, type Line, warnAt } from "./lines.js";

/** One assignment of a `.env` file. */
export interface Variable {
  name: string;
  line: Line;
  value: string;
  /** It is in single quotes, where `${NAME}` is only text. */
  literal: boolean;
  /** The assignment to the same name that this one replaces. */
  earlier: Variable | undefined;
}

const MAX_DEPTH = 64;
const MAX_LENGTH = 64 * 1024;
const REFERENCE = /^(\w+)(?:(:?)([-+?])(.*))?$/s;
/** A plain `${…}` may be a piece of a password, so only a name such as `DB_HOST` is printed. */
const PRINTABLE = /^[A-Z]+(_[A-Z\d]+)+$/;
const AS_TEXT = 'write "$" itself as %24';

/**
 * Fills in `${NAME}` and its forms with `-`, `+` and `?`, as Docker Compose and dotenv-expand do.
 * Loaders differ on any other use of "$", which stays text.
 */
export function expand(variable: Variable, variables: ReadonlyMap<string, Variable>): string {
  return new Expansion(variables).of(variable, 0);
}

class Expansion {
  /** Each variable's text, which is `undefined` while it is being filled in. */
  readonly #texts = new Map<Variable, string | undefined>();

  constructor(private readonly variables: ReadonlyMap<string, Variable>) {}

  of(variable: Variable, depth: number): string {
    if (variable.literal) return variable.value;
    if (!this.#texts.has(variable)) {
      this.#texts.set(variable, undefined);
      this.#warnOfBareNames(variable);
      this.#texts.set(variable, this.#fill(variable.value, variable, depth));
    }
    return (
      this.#texts.get(variable) ?? refuse(variable, "is in a loop of variables that use each other")
    );
  }

  #fill(text: string, owner: Variable, depth: number): string {
    if (depth > MAX_DEPTH) refuse(owner, "has variables that nest too deep");
    let filled = "";
    let at = 0;
    for (let start; (start = text.indexOf("${", at)) >= 0;) {
      const end = closingBrace(text, start) ?? refuse(owner, `has a "\${" with no "}"; ${AS_TEXT}`);
      filled += text.slice(at, start) + this.#resolve(text.slice(start + 2, end), owner, depth + 1);
      if (filled.length > MAX_LENGTH) refuse(owner, "is longer than 64 KB once it is filled in");
      at = end + 1;
    }
    return filled + text.slice(at);
  }

  #resolve(reference: string, owner: Variable, depth: number): string {
    const [, name, colon, operator, word = ""] = REFERENCE.exec(reference) ?? [];
    if (!name)
      refuse(
        owner,
        `has a \${…} that is not of the form \${NAME} or \${NAME:-default}; ${AS_TEXT}`,
      );
    const found = this.#lookUp(name, owner, depth);
    const value = colon && found === "" ? undefined : found;
    if (operator === "+") return value === undefined ? "" : this.#fill(word, owner, depth);
    if (value !== undefined) return value;
    if (operator === "-") return this.#fill(word, owner, depth);
    if (operator === "?") refuse(owner, `needs a value for ${name}${word && `: ${word}`}`);
    const shown = PRINTABLE.test(name) ? name : "NAME";
    refuse(
      owner,
      `has a \${${shown}} that is unset; set it, write \${NAME:-default}, or ${AS_TEXT}`,
    );
  }

  #lookUp(name: string, owner: Variable, depth: number): string | undefined {
    // In HOST=${HOST:-localhost}, the name means what it did before this line.
    if (name === owner.name) {
      return owner.earlier ? this.of(owner.earlier, depth) : inEnvironment(name);
    }
    const variable = this.variables.get(name);
    if (!variable) return inEnvironment(name);
    const isNew = !this.#texts.has(variable);
    const text = this.of(variable, depth);
    if (isNew && (inEnvironment(name) ?? text) !== text) {
      warnAt(variable.line, `the environment has another "${name}". The file's is used`);
    }
    return text;
  }

  #warnOfBareNames({ name, line, value }: Variable): void {
    const isSet = (it: string): boolean =>
      this.variables.has(it) || inEnvironment(it) !== undefined;
    if ([...value.matchAll(/\$([a-z_]\w*)/gi)].some(([, it]) => isSet(it!))) {
      warnAt(
        line,
        `a $NAME in "${name}" is read as text. Write \${NAME} for a variable, or %24 for "$"`,
      );
    }
  }
}

function inEnvironment(name: string): string | undefined {
  return Object.hasOwn(process.env, name) ? process.env[name] : undefined;
}

/** A default may hold braces of its own: other references, or the JSON of `ssl`. */
function closingBrace(text: string, start: number): number | undefined {
  let open = 0;
  for (let at = start; at < text.length; at++) {
    if (text[at] === "{") open++;
    else if (text[at] === "}" && --open === 0) return at;
  }
  return undefined;
}

function refuse({ name, line }: Variable, problem: string): never {
  fail(line, `"${name}" ${problem}`);
}
