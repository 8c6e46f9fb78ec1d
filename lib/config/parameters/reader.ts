import { fold, foldName, INT32_MAX, integer, type Kind, parsed, TIME_WITH_UNIT } from "../kinds.js";
import type { Parameter, Settings } from "../settings.js";
import { agreed, invalidIn, invalidValue } from "../source.js";
import { sslParameters } from "../sources/ssl-object.js";
import { treatmentOf, unknownParameter } from "./foreign.js";

const SECONDS_AS_MS: Kind<number> = {
  expected: "a number of seconds, up to 2147483",
  parse: (text) =>
    /^\d+(\.\d+)?$/.test(text) && +text <= 2147483
      ? Math.max(Math.round(+text * 1000), +text > 0 ? 1 : 0)
      : TIME_WITH_UNIT.parse(text),
};

/** Hands out the parameters, checked, and refuses those that nobody asked for. */
export class ParameterReader {
  readonly settings: Settings;
  /** Each parameter, and the folded name of the setting that it stands for. */
  readonly #all: { parameter: Parameter; setting: string }[];
  readonly #unread: Set<Parameter>;

  constructor(settings: Settings) {
    const parameters = settings.parameters.flatMap(expand);
    this.settings = settings;
    this.#unread = new Set(parameters);
    this.#all = parameters.map((parameter) => {
      const setting = treatmentOf(settings.type, parameter.name)?.honouredAs ?? parameter.name;
      return { parameter, setting: foldName(setting) };
    });
  }

  /** Every value given under any of these names, however spelt, or under a foreign name for it. */
  all<T>(kind: Kind<T>, ...names: string[]): Parameter<T>[] {
    const wanted = names.map(foldName);
    return this.#all.flatMap(({ parameter, setting }) => {
      if (!wanted.includes(setting)) return [];
      this.#unread.delete(parameter);
      return { ...parameter, value: parsed(kind, parameter) };
    });
  }

  /** The first of {@link all}, which must agree. */
  one<T>(kind: Kind<T>, ...names: string[]): Parameter<T> | undefined {
    return agreed(this.all(kind, ...names));
  }

  /** The value of {@link one}. */
  get<T>(kind: Kind<T>, ...names: string[]): T | undefined {
    return this.one(kind, ...names)?.value;
  }

  /** A time that is given in seconds. Drivers differ on the unit where it is spelt as `javaName`. */
  durationMs(name: string, javaName?: string): number | undefined {
    const { parameters, jdbc, type } = this.settings;
    const asInJava = parameters.find((it) => it.name === javaName);
    if (asInJava && !jdbc) {
      const problem = `drivers differ on the unit of ${asInJava.label}; write ${name}=SECONDS`;
      throw invalidIn(asInJava.source, problem);
    }
    return this.get(asInJava && type === "mysql" ? integer(0, INT32_MAX) : SECONDS_AS_MS, name);
  }

  /** Accepts `user` and `password`, in just the spelling that `ConnectionUrl` reads. */
  acceptLogin(): void {
    for (const name of ["user", "password"]) {
      const statements = this.settings.parameters.filter((it) => it.name === name);
      agreed(statements);
      for (const statement of statements) this.#unread.delete(statement);
    }
  }

  /** Of the parameters that were not read, passes over the harmless ones and refuses any other. */
  finish(): void {
    for (const parameter of this.#unread) {
      const harmless = treatmentOf(this.settings.type, parameter.name)?.ignoredIf;
      if (!harmless) throw unknownParameter(this.settings.type, parameter);
      parsed(harmless, parameter);
    }
  }
}

/** mysql2's URLs hold its `ssl` object as JSON. */
function expand(parameter: Parameter): Parameter[] {
  const { name, value, source } = parameter;
  if (!/^((use)?ssl(mode)?|tls)$/.test(fold(name)) || !value.startsWith("{")) return [parameter];
  let ssl: Record<string, unknown>;
  try {
    ssl = JSON.parse(value) as typeof ssl;
  } catch {
    throw invalidValue(
      parameter,
      `is not JSON; a shell may have taken its quotes. Try ${name}=true`,
    );
  }
  return sslParameters(source, ssl);
}
