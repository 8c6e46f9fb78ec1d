import type { SessionState } from "../../sql/session-state.js";
import { type Client, onSetting } from "./internals.js";

/** The settings that the server reports unasked. A change of one is a change of the session. */
export class ReportedSettings {
  readonly #now = new Map<string, string>();
  /** What those that have changed were before. One that SET LOCAL changed goes back to that. */
  readonly #before = new Map<string, string | undefined>();
  #atLogin: ReadonlyMap<string, string> = new Map();

  constructor(
    client: Client,
    state: SessionState,
    onChange: (name: string, value: string) => void,
  ) {
    onSetting(client, (name, value) => {
      const last = this.#now.get(name);
      if (value === last) return;
      this.#now.set(name, value);
      if (!state.suspects(name)) this.#before.set(name, last);
      if (this.#before.get(name) === value) state.clear(name);
      else state.suspect(name);
      onChange(name, value);
    });
  }

  get(name: string): string | undefined {
    return this.#now.get(name);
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
