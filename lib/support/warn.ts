const warned = new Set<string>();

export function warn(message: string, code?: string): void {
  process.emitWarning(message, { type: "GrabpoolWarning", code });
}

/** Gives each message once in the life of the process. */
export function warnOnce(message: string, code: string): void {
  if (!warned.has(message)) warn(message, code);
  warned.add(message);
}
