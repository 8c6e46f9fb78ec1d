import { lookup } from "node:dns/promises";
import type { ConnectionUrl } from "../../config/connection-url.js";
import { isAggregate } from "../../errors.js";
import type { Notice } from "../../pool/events.js";
import type { CreateRequest } from "../../pool/grab-options.js";
import { DEFAULT_HOOK_TIMEOUT_MS } from "../../pool/options.js";
import type { ConnectionFactory } from "../../pool/stateless-options.js";
import { aString, check } from "../../support/checks.js";
import { inNoContext } from "../../support/context.js";
import { ignore } from "../../support/timers.js";
import type { Driver, Host, Link } from "../driver.js";
import { type SqlPoolOptions, toReadAs } from "../options.js";
import { PoolCalls } from "../session/pool-calls.js";
import { type SessionOwner, SqlSession, toSqlSession } from "../session/sql-session.js";
import { type Route, Watchdog } from "../session/watchdog.js";
import type { Session } from "../types.js";
import { Hosts } from "./hosts.js";

const LONGEST_DEFAULT_PER_HOST_MS = 3000;
export const DEFAULT_SILENCE_TIMEOUT_MS = 30_000;

/** What the factory tells its pool. */
interface FactoryOwner extends Omit<SessionOwner, "poolCalls"> {
  moved(to: Host): void;
  notice(notice: Notice): void;
}

/** Opens, pings and closes the sessions of one URL. */
export class SessionFactory implements ConnectionFactory<Session> {
  readonly #driver: Driver;
  readonly #url: ConnectionUrl;
  readonly #options: SqlPoolOptions;
  readonly #owner: FactoryOwner & SessionOwner;
  readonly #hosts: Hosts;
  readonly #needsWritable: boolean;
  readonly #watchdog: Watchdog;

  constructor(driver: Driver, url: ConnectionUrl, options: SqlPoolOptions, owner: FactoryOwner) {
    const { hosts } = url;
    const { target, connectTimeoutMs } = driver.defaults;
    // A silent host must leave time for the rest, whatever the URL allows it.
    const share = Math.min(
      (options.hookTimeoutMs ?? DEFAULT_HOOK_TIMEOUT_MS) / hosts.length,
      connectTimeoutMs ?? LONGEST_DEFAULT_PER_HOST_MS,
    );
    this.#driver = driver;
    this.#url = url;
    this.#options = {
      ...options,
      driverOptions: { ...options.driverOptions },
      readAs: toReadAs(options),
    };
    this.#owner = {
      ...owner,
      poolCalls: new PoolCalls(options.resetMode === "never", driver.poolCalls),
    };
    this.#watchdog = new Watchdog(options.silenceTimeoutMs ?? DEFAULT_SILENCE_TIMEOUT_MS);
    this.#needsWritable =
      (options.target ?? target ?? (hosts.length > 1 ? "primary" : "any")) === "primary";
    this.#hosts = new Hosts({
      hosts,
      needsWritable: this.#needsWritable,
      timeoutMs: hosts.length > 1 ? share : (connectTimeoutMs ?? Infinity),
      moved: (to) => owner.moved(to),
    });
  }

  /** The host that the next session will go to first. */
  get host(): Host | undefined {
    return this.#hosts.current;
  }

  /** Whether these credentials are the pool's own, spelt out. */
  isOwn(user: string | undefined, password: string | undefined): boolean {
    const own = this.#options.password ?? this.#url.password;
    return (user ?? this.#url.user) === this.#url.user && (password ?? own) === own;
  }

  async create(request: CreateRequest): Promise<Session> {
    const { user = this.#url.user, proxy, roles, connectionClass } = request;
    const began = performance.now();
    let session: SqlSession | undefined = undefined;
    const [link, host] = await this.#hosts.connect(
      (host, signal) =>
        this.#driver.connect({
          host,
          user,
          proxy,
          roles,
          connectionClass,
          signal,
          password: () => inNoContext(() => this.#password(request)),
          driverOptions: this.#options.driverOptions!,
          readAs: this.#options.readAs,
          // A link to a host that was passed over may end late, and is none of the session's concern.
          onLost: (error) => session && session.host === host && session.executor.lost(error),
          onNotice: (notice) => this.#owner.notice(notice),
        }),
      request.signal,
    );
    const { signal } = request;
    const { executor } = (session = new SqlSession(link, host, this.#owner));
    // An overridden create may fail or hang after this, and the pool would never get the session.
    signal.addEventListener("abort", () => executor.drop(signal.reason));
    session.loginMs = performance.now() - began;
    this.#watchdog.watch(executor, this.#route(request, host, link, session.loginMs));
    return session;
  }

  destroy(session: Session): Promise<void> | undefined {
    if (!(session instanceof SqlSession)) return undefined;
    this.#watchdog.forget(session.executor);
    return session.close();
  }

  /** A server that has turned read-only no longer counts as alive, where a primary is wanted. */
  async ping(session: Session): Promise<boolean> {
    const own = toSqlSession(session);
    return own.enqueue(async () => {
      if (this.#needsWritable) return own.executor.link.isWritable();
      await own.executor.link.ping();
      return true;
    });
  }

  isPermanent(error: unknown): boolean {
    if (isAggregate(error)) return error.errors.every((it) => this.isPermanent(it));
    return this.#driver.isPermanent(error);
  }

  /** With several hosts, each cure is named once. */
  advise(error: unknown): string | undefined {
    if (!isAggregate(error)) return this.#driver.advise?.(error);
    return [...new Set(error.errors.flatMap((it) => this.advise(it) ?? []))].join(" ") || undefined;
  }

  #route(request: CreateRequest, host: Host | undefined, link: Link, loginMs: number): Route {
    const { user = this.#url.user } = request;
    const driverOptions = this.#options.driverOptions!;
    // Behind a socket of the user's own, the name may mean nothing here.
    const isDirect = !driverOptions.stream;
    const prepare: Route["prepare"] = async () => {
      // A slow secret store or name server must not pass for a silent database.
      const password = await this.#password(request);
      if (host?.host && isDirect && link.network?.socket.remoteAddress) await lookup(host.host);
      const login = { host, user, driverOptions, password: () => Promise.resolve(password) };
      return (signal, onContact) =>
        this.#driver.connect({ ...login, signal, onContact, onLost: ignore });
    };
    return { address: `${host?.host}:${host?.port}`, user, loginMs, prepare };
  }

  async #password({ user, password }: CreateRequest): Promise<string | undefined> {
    // Another user never gets the pool's own password.
    if (password !== undefined || (user ?? this.#url.user) !== this.#url.user) return password;
    const own = this.#options.password ?? this.#url.password;
    return typeof own === "function"
      ? check("the password function's result", await own(), aString)
      : own;
  }
}
