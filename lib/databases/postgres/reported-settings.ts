import { type Client, onSetting } from "./internals.js";

/** The settings that the server reports unasked, and whether any has changed. */
export class ReportedSettings {
  readonly #now = new Map<string, string>();
  /** What those that have changed were before. One that SET LOCAL changed drops out again. */
  readonly #before = new Map<string, string | undefined>();
  #atLogin: ReadonlyMap<string, string> = new Map();

  constructor(client: Client, onChange: (name: string, value: string) => void) {
    onSetting(client, (name, value) => {
      const last = this.#now.get(name);
      if (value === last) return;
      this.#now.set(name, value);
      if (!this.#before.has(name)) this.#before.set(name, last);
      else if (this.#before.get(name) === value) this.#before.delete(name);
      onChange(name, value);
    });
  }

  /** Whether any differs from what it was at the last `accept`. */
  get changed(): boolean {
    return this.#before.size > 0;
  }

  get(name: string): string | undefined {
    return this.#now.get(name);
  }

  accept(): void {
    if (this.changed) this.#before.clear();
  }

  loggedIn(): void {
    this.#atLogin = new Map(this.#now);
  }

  /** A setting's value at login, if it has another now. */
  lost(name: string): string | undefined {
    const value = this.#atLogin.get(name);
    return value === this.#now.get(name) ? undefined : value;
  }
}
