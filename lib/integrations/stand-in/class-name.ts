/** Libraries tell a pool from a connection by `constructor.name`, so a class takes its original's. */
export function nameAs(standIn: object, name: string): void {
  Object.defineProperty(standIn, "name", { value: name });
}
