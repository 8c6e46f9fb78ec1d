import type { QueryOptions } from "mysql2";
import mysql from "mysql2/promise";
import { nameAs } from "../../stand-in/class-name.js";

/** What the wrapper passes on to a session's view. */
interface Wrapped {
  tag: string;
  readonly state: string;
  escape(value: unknown): string;
  format(sql: string, values?: unknown): string;
  unprepare(sql: string | QueryOptions): void;
  pause(): void;
  resume(): void;
  close(): void;
}

const Base = mysql.PoolConnection as unknown as new (
  view: Wrapped,
  library?: PromiseConstructor,
) => {
  readonly connection: Wrapped;
};

/** mysql2's own wrapper. It would run these methods on a client's insides, which a view hides. */
class PromiseConnection extends Base {
  static {
    nameAs(this, "PromisePoolConnection");
  }

  get tag(): string {
    return this.connection.tag;
  }

  set tag(tag: string) {
    this.connection.tag = tag;
  }

  get state(): string {
    return this.connection.state;
  }

  escape(value: unknown): string {
    return this.connection.escape(value);
  }

  format(sql: string, values?: unknown): string {
    return this.connection.format(sql, values);
  }

  unprepare(sql: string | QueryOptions): void {
    this.connection.unprepare(sql);
  }

  pause(): void {
    this.connection.pause();
  }

  resume(): void {
    this.connection.resume();
  }

  close(): void {
    this.connection.close();
  }
}

export function toPromiseConnection(view: Wrapped, library?: PromiseConstructor): unknown {
  return new PromiseConnection(view, library);
}
