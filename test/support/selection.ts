/** The databases that this run is limited to, such as `mysql,sqlite`. Unset, it tests them all. */
export const selection = process.env.GRABPOOL_DATABASES?.split(",");

const KNOWN = ["mysql", "postgres", "sqlite", "oracle"];
if (selection?.some((name) => !KNOWN.includes(name))) {
  throw new Error(`GRABPOOL_DATABASES is a list of these, with commas: ${KNOWN.join(", ")}`);
}

export function isSelected(database: string): boolean {
  return selection?.includes(database) ?? true;
}

/** The kinds of server that this run tests. */
export const SERVER_KINDS = (["mysql", "postgres"] as const).filter(isSelected);
