import type { Connection } from "../connection.js";
import type { QueryOptions } from "../types.js";

/** Work on the connection of a call on the pool, outside the call's transaction. */
export interface CallHooks {
  /** Its failure is the call's. A call that joins an ambient transaction goes without. */
  before?(connection: Connection, limits: QueryOptions): Promise<void> | undefined;
  /** Once the call, or the transaction that it joined, has committed or failed. It never rejects. */
  after(connection: Connection): Promise<unknown>;
}

/** Its key among a call's options. */
export const CALL_HOOKS = Symbol("call hooks");

export function hooksOf(options: object | undefined): CallHooks | undefined {
  return (options as { [CALL_HOOKS]?: CallHooks } | undefined)?.[CALL_HOOKS];
}
