import type { FieldPacket } from "mysql2";
import type { Client } from "../client.js";
import type { Prepared } from "../statement-cache.js";
import { Type } from "./types.js";

/** Text that is the same again after the server has made it a number, a date or a time. */
const CANONICAL = /^((0|[1-9]\d{0,14})(\.\d{1,15})?|\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?)$/;
const TEXT_TYPES: unknown[] = [Type.VARCHAR, Type.LONG_BLOB, Type.JSON];

/** What mysql2's `execute` queues first. It takes its statement from the cache, if it is there. */
interface Prepare {
  readonly useCache?: boolean;
  readonly options: { values?: unknown[] };
  start(...args: unknown[]): unknown;
  onResult(error: Error | null, prepared?: Prepared): void;
}

/**
 * On MySQL 8, a statement converts values to the types of those that it has met before. This has
 * mysql2's own `execute` prepare anew wherever that could show, as on a new connection.
 */
export function forgetEarlierTypes(client: Client): void {
  const queue = client as unknown as { addCommand(command: Prepare): unknown };
  const cache = client._statements as unknown as { get(key: string): Prepared | undefined };
  const keys = client.constructor as unknown as { statementKey(options: object): string };
  const add = queue.addCommand.bind(queue);
  const met = new WeakMap<Prepared, string | undefined>();

  queue.addCommand = (command) => {
    if (!command.useCache) return add(command);
    const { options } = command;
    const [start, onResult] = [command.start.bind(command), command.onResult.bind(command)];
    // In its turn, when earlier calls have their statements.
    command.start = (...args) => {
      const cached = cache.get(keys.statementKey(options));
      const types = cached && typesOf(options.values, cached);
      if (cached && (types === undefined || types !== met.get(cached))) {
        client.unprepare(options as never);
      }
      return start(...args);
    };
    command.onResult = (error, prepared) => {
      if (prepared) met.set(prepared, typesOf(options.values, prepared));
      onResult(error, prepared);
    };
    return add(command);
  };
}

/** Absent where a value would be converted to a type that its column may no longer have. */
function typesOf(values: unknown[] = [], { parameters }: Prepared): string | undefined {
  const types = values.map((value, i) => typeOf(value, parameters[i]));
  return types.includes(undefined) ? undefined : types.join();
}

function typeOf(value: unknown, parameter: FieldPacket | undefined): string | undefined {
  if (typeof value === "number") return Number.isSafeInteger(value) ? `int${+(value < 0)}` : "real";
  if (typeof value === "object")
    return value === null ? "null" : Object.prototype.toString.call(value);
  if (typeof value === "boolean") return "boolean";
  // mysql2 sends a bigint as text too, unless it is sure of an integer.
  const isKept = TEXT_TYPES.includes(parameter?.columnType) || CANONICAL.test(value as string);
  return isKept ? typeof value : undefined;
}
