import type { Connection } from "../connection.js";
import type { QueryOptions } from "../types.js";

/** Work on the connection of a call on the pool, outside the call's transaction. */
export interface Escort {
  /** Its failure is the call's. A call that joins an ambient transaction goes without. */
  before?(connection: Connection, limits: QueryOptions): Promise<void> | undefined;
  /** Once the call, or the transaction that it joined, has committed or failed. It never rejects. */
  after(connection: Connection): Promise<unknown>;
}

/** Its key among a call's options. */
export const ESCORT = Symbol("escort");

export function escortOf(options: object | undefined): Escort | undefined {
  return (options as { [ESCORT]?: Escort } | undefined)?.[ESCORT];
}
