import type { DependencyContainer, InjectionToken } from "tsyringe";
import { ConnectionPool } from "../../pool/connection-pool.js";
import { isPoolGroup } from "../../pool/pool-group.js";

const registered = new WeakMap<DependencyContainer, InjectionToken[]>();

/**
 * Has a registered pool answer to its own class, which tsyringe would else construct anew for each
 * service. A factory's class is known only once it has run, and it must not run early. So this waits
 * until tsyringe asks whether some pool class is registered, as it does before it constructs one.
 */
export function answerToClass(
  container: DependencyContainer,
  token: InjectionToken,
  comesFirst: boolean,
): void {
  const tokens = registered.get(container) ?? watch(container);
  if (!tokens.includes(token)) tokens[comesFirst ? "unshift" : "push"](token);
}

/**
 * Makes `type` another name for `token`. That may be registered again, also in a child container. If
 * it then has a pool of another class, `type` gives another registered pool of its own, or `original`.
 */
export function bindClass(
  container: DependencyContainer,
  type: InjectionToken,
  token: InjectionToken,
  original: () => unknown,
): void {
  container.register(type, {
    useFactory(asking) {
      const named = asking.resolve<unknown>(token);
      const isFake = !(named instanceof ConnectionPool || isPoolGroup(named));
      if (isFake || named instanceof (type as typeof ConnectionPool)) return named;
      const other = registered.get(container)?.find((it) => isInstance(asking, it, type));
      return other === undefined ? original() : asking.resolve<unknown>(other);
    },
  });
}

/** Asks without looking among the pools, which would run their factories. */
export function isTaken(container: DependencyContainer, type: InjectionToken): boolean {
  return (Object.getPrototypeOf(container) as DependencyContainer).isRegistered.call(
    container,
    type,
  );
}

function watch(container: DependencyContainer): InjectionToken[] {
  const tokens: InjectionToken[] = [];
  const isRegistered = container.isRegistered.bind(container);
  const find = (type: InjectionToken): InjectionToken | undefined =>
    tokens.find((token) => isRegistered(token) && isInstance(container, token, type));

  container.isRegistered = (wanted, recursive) => {
    if (isRegistered(wanted, recursive)) return true;
    const token = isPoolClass(wanted) ? find(wanted) : undefined;
    if (token === undefined) return false;
    const pool = container.resolve<unknown>(token);
    bindClass(container, wanted, token, () => pool);
    return true;
  };
  registered.set(container, tokens);
  return tokens;
}

function isPoolClass(token: InjectionToken): boolean {
  return typeof token === "function" && token.prototype instanceof ConnectionPool;
}

function isInstance(
  container: DependencyContainer,
  token: InjectionToken,
  type: InjectionToken,
): boolean {
  try {
    return container.resolve<object>(token).constructor === type;
  } catch {
    // Whoever asks for that pool gets its error. It may also be the one that is being made.
    return false;
  }
}
