import { Registry } from "../../../support/registry.js";
import type { Credentials } from "../../grab-options.js";
import { Identity, type Resume } from "./records.js";

export class Identities<C> {
  /** The pool's own user. */
  readonly own: Identity<C>;
  readonly #others = new Registry<Identity<C>>(
    (identity) => identity.members === 0 && !identity.backoff.pausing,
  );

  constructor(private readonly resume: Resume<C>) {
    this.own = new Identity({}, resume);
  }

  of({ user, password, proxy, roles = [], connectionClass }: Credentials): Identity<C> {
    if ((user ?? password ?? proxy ?? roles[0] ?? connectionClass) === undefined) return this.own;
    const key = JSON.stringify([user, password, proxy, roles.toSorted(), connectionClass]);
    return this.#others.obtain(key, () => {
      const copy = roles.length > 0 ? [...roles] : undefined;
      const credentials = { user, password, proxy, roles: copy, connectionClass };
      const identity = new Identity(credentials, this.resume);
      // Untried credentials get one connect, not all the pool's room.
      identity.backoff.slowStart();
      return identity;
    });
  }

  all(): Identity<C>[] {
    return [this.own, ...this.#others.values()];
  }
}
