/** A path without the slash that a URL puts before a drive's letter or `:memory:`. */
export function fileNameOf(path: string): string {
  return path.replace(/^\/(?=[a-z]:[/\\])/i, "").replace(/^\/(?=:memory:$)/, "");
}

/** Any other name that starts with a colon is likely a mistyped `:memory:`. */
export function isDatabaseFile(name: string): boolean {
  return name === ":memory:" || !/^(:|\/?$)/.test(name);
}

/** Whether a name is `:memory:`, or one of SQLite's URIs for a database in memory. */
export function namesMemory(name: string): boolean {
  return /^(\/?file:)?:memory:(\?|$)|^file:[^?]*\?(.*&)?(mode=memory|vfs=memdb)(&|$)/.test(name);
}
