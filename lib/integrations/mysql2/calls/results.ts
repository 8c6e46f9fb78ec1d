import { STATE_CHANGED } from "../../../databases/mysql/protocol/status-flags.js";

interface Header {
  serverStatus: number;
  stateChanges?: {
    systemVariables: object;
    schema: string | null;
    gtids: string[];
    trackStateChange: string | null;
  };
}

/** Takes out of a result what the server adds only because the pool has it flag changes of state. */
export function hideTracking(result: unknown, fields?: unknown): void {
  if (Array.isArray(result)) {
    // Several results have a list of columns each, or none where they have no rows.
    const lists = fields as unknown[] | undefined;
    if (lists?.[0] && !Array.isArray(lists[0])) return;
    return result.forEach((each, index) => lists?.[index] || hideTracking(each));
  }
  const header = result as Header | undefined;
  const changes = header?.stateChanges;
  if (!changes?.trackStateChange) return;
  changes.trackStateChange = null;
  const { systemVariables, schema, gtids } = changes;
  if (schema !== null || gtids.length > 0 || Object.keys(systemVariables).length > 0) return;
  delete header!.stateChanges;
  header!.serverStatus &= ~STATE_CHANGED;
}
