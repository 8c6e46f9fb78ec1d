import { EventEmitter } from "node:events";
import pg from "pg";
import { type Client, CLIENT_FACTS } from "../../../databases/postgres/internals.js";
import { detach } from "../../../support/detach.js";
import { callBack, hearErrors, warnUnheard } from "../../stand-in/user-code.js";
import { type Arguments, type Callback, Command } from "../command.js";
import { cursorOf } from "../cursors.js";
import { rethrow, toPgError } from "../errors.js";
import { Additions } from "./additions.js";

/** A session in the shape of pg's client, for as long as its holder may use it. */
export abstract class ClientView extends EventEmitter {
  static {
    // For `instanceof`, and for `escapeIdentifier` and `escapeLiteral`, which need no insides.
    Object.setPrototypeOf(this.prototype, pg.Client.prototype);
    for (const name of CLIENT_FACTS)
      Object.defineProperty(this.prototype, name, this.#forward(name));
  }

  /** What a logged-in client has beyond pg's own, for each of its views to be given. */
  static additionsOf(client: Client): Additions | undefined {
    return Additions.of(client, ClientView.#forward);
  }

  /** A property that is read from the client, until the view's holder sets its own. */
  static #forward(this: void, name: PropertyKey): PropertyDescriptor {
    return {
      get(this: ClientView): unknown {
        if (!(#client in this)) return;
        const value: unknown = Reflect.get(this.#client, name);
        if (typeof value !== "function" || CLIENT_FACTS.includes(name as string)) return value;
        // It may be bound to the client, and so send on it unseen.
        return (...args: unknown[]): unknown => value.apply(this.raw(), args);
      },
      set(this: ClientView, value: unknown) {
        Object.defineProperty(this, name, { value, writable: true, configurable: true });
      },
    };
  }

  readonly #client: Client;
  readonly #Promise: PromiseConstructor;

  constructor(client: Client, library: PromiseConstructor) {
    super();
    this.#client = client;
    this.#Promise = library;
  }

  /** Runs `command` in its turn. It rejects once the holder's time is over. */
  protected abstract run(command: Command): Promise<unknown>;
  /** pg's own client, to be changed. It throws once the holder's time is over. */
  protected abstract raw(): Client;
  /** Closes the connection, if it is still the holder's. */
  protected abstract close(): Promise<void>;

  get connection(): unknown {
    return this.raw().connection;
  }

  query(...args: Arguments): unknown {
    const command = new Command(...args);
    const { submittable } = command;
    const running = this.run(command);
    if (!submittable) return answer(running, command.callback, this.#Promise);
    // A cursor tells its reader of a failure, and needs no listener.
    const isCursor = cursorOf(submittable) === (submittable as object);
    if (submittable instanceof EventEmitter && !isCursor) hearErrors(submittable);
    detach(running, (error) => command.handed || refuse(command, toPgError(error)));
    return submittable;
  }

  connect(callback?: Callback): unknown {
    const error = new Error("Client has already been connected. You cannot reuse a client.");
    return answer(Promise.reject(error), callback, this.#Promise);
  }

  end(callback?: Callback): unknown {
    return answer(this.close(), callback, this.#Promise);
  }

  setTypeParser(...args: Parameters<Client["setTypeParser"]>): void {
    this.raw().setTypeParser(...args);
  }

  getTypeParser(...args: Parameters<Client["getTypeParser"]>): unknown {
    return this.#client.getTypeParser(...args);
  }

  getTransactionStatus(): unknown {
    return this.#client.getTransactionStatus();
  }

  // Whether a connection holds the process is for the pool to say.
  ref(): void {}
  unref(): void {}
}

/** Passes an outcome on in pg's way: to the callback if there is one, and else as a promise. */
export function answer(
  outcome: Promise<unknown>,
  callback: Callback | undefined,
  library: PromiseConstructor,
): Promise<unknown> | undefined {
  if (!callback) return library.resolve(outcome.catch(rethrow));
  callBack(
    outcome,
    (result) => callback(null, result),
    (error) => callback(toPgError(error)),
  );
}

/** Tells a submittable that it will not be sent. */
function refuse({ submittable, callback }: Command, error: unknown): void {
  try {
    if (callback) submittable!.callback ??= callback;
    submittable!.handleError(error);
  } catch {
    warnUnheard(error);
  }
}
