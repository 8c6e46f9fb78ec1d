import pg from "pg";
import { type Client, ownKeysOfClients } from "../../../databases/postgres/internals.js";

let pgsOwn: Set<PropertyKey> | undefined;

/** What a client has beyond pg's own: from the option `Client`, or from a library that patches pg. */
export class Additions {
  /** The prototype that takes the place of each class of view's own. */
  readonly #prototypes = new Map<object, object>();

  private constructor(
    private readonly subclass: object,
    private readonly properties: PropertyDescriptorMap,
  ) {}

  /** @param forward - Gives what a view has in place of one of the client's own properties. */
  static of(
    client: Client,
    forward: (name: PropertyKey) => PropertyDescriptor,
  ): Additions | undefined {
    const known = (pgsOwn ??= new Set(ownKeysOfClients(pg)));
    const added = Reflect.ownKeys(client).filter((name) => !known.has(name));
    const prototype = Object.getPrototypeOf(client) as object;
    if (added.length === 0 && prototype === pg.Client.prototype) return;
    return new Additions(prototype, Object.fromEntries(added.map((it) => [it, forward(it)])));
  }

  /** The view's own members win, so that a subclass's `this.query` ends with the borrowing too. */
  giveTo(view: object): void {
    const own = Object.getPrototypeOf(view) as object;
    let prototype = this.#prototypes.get(own);
    if (!prototype) {
      const members = { ...this.properties, ...membersOf(own) };
      this.#prototypes.set(own, (prototype = Object.create(this.subclass, members) as object));
    }
    Object.setPrototypeOf(view, prototype);
  }
}

/** The members of a class of views, down to those that it has from pg. */
function membersOf(prototype: object): PropertyDescriptorMap {
  if (prototype === pg.Client.prototype) return {};
  const inherited = membersOf(Object.getPrototypeOf(prototype) as object);
  return { ...inherited, ...Object.getOwnPropertyDescriptors(prototype) };
}
