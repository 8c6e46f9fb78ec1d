/**
 * Pools as tsyringe dependencies.
 * @module grabpool/di
 */
// tsyringe throws on import without this.
import "reflect-metadata";
import {
  type ClassProvider,
  type DependencyContainer,
  type FactoryProvider,
  inject,
  type InjectionToken,
  type ValueProvider,
} from "tsyringe";
import { aFunction, aName, anObject, check, checkOptions, invalid } from "../../support/checks.js";
import { detach } from "../../support/detach.js";
import { ConnectionPool } from "../../pool/connection-pool.js";
import { isPoolGroup } from "../../pool/pool-group.js";
import { StatelessConnectionPool } from "../../pool/stateless-connection-pool.js";
import { calls } from "../../sql/calls/calls.js";
import type { Queryable } from "../../sql/calls/queryable.js";
import { SqlPool } from "../../sql/sql-pool.js";
import { answerToClass, bindClass, isTaken } from "./by-class.js";

/** Where a registered pool comes from. A class or factory runs once, when first needed. */
export type PoolProvider<P = Pick<ConnectionPool<unknown>, "close">> =
  FactoryProvider<P> | ClassProvider<P> | ValueProvider<P>;

/** What may be registered in place of a pool: as many of the calls as the code under test makes. */
export type FakeQueryable = {
  // The first overload, since a fake gets templates too. As a method, it may still ask for text alone.
  [Call in keyof Queryable]?: Queryable[Call] extends {
    (...args: infer Args): unknown;
    (...args: never): unknown;
  }
    ? {
        /** The call. */
        call(...args: Args): unknown;
      }["call"]
    : never;
};

type AnyPool = Pick<ConnectionPool<unknown>, "close">;

const DEFAULT_NAME = "default";

/** A pool belongs to the first registration that has it, so an alias in a child never closes it. */
const owned = new WeakSet<AnyPool>();

/** tsyringe disposes only what it has constructed itself, so it constructs this. */
class Holder {
  pool: AnyPool | undefined;

  hold(pool: unknown): void {
    const isClosable = pool instanceof ConnectionPool || isPoolGroup(pool);
    if (isClosable && !owned.has(pool)) owned.add((this.pool = pool));
  }

  async dispose(): Promise<void> {
    await this.pool?.close();
  }
}

/**
 * Registers one pool for `container` and all its children. Disposing `container` closes it.
 *
 * With decorator metadata, the default pool also goes to parameters typed `ConnectionPool`,
 * `StatelessConnectionPool` or `SqlPool`, and any pool to parameters of its own class. A replica
 * set can be registered too, and those parameters then get its primary.
 *
 * @param name - Leave it out for the default pool.
 */
export function registerPool(
  container: DependencyContainer,
  provider: PoolProvider<Pick<ConnectionPool<unknown>, "close"> | FakeQueryable>,
  name: string = DEFAULT_NAME,
): void {
  const token = poolToken<unknown>(name);
  const make = toMaker(container, provider);
  const holder = container.resolve(Holder);
  let pool: unknown;
  let making = false;
  const obtain = (): unknown => {
    if (pool !== undefined) return pool;
    if (making) throw invalid(`the "${name}" pool depends on itself`);
    making = true;
    try {
      const made = make();
      holder.hold((pool = isPoolGroup(made) ? made : checkPool(made, ConnectionPool, name)));
      return pool;
    } finally {
      making = false;
    }
  };

  if ("useValue" in provider) obtain();
  container.register(token, { useFactory: obtain });
  if ("useClass" in provider && !isTaken(container, provider.useClass)) {
    bindClass(container, provider.useClass, token, obtain);
  }
  answerToClass(container, token, name === DEFAULT_NAME);
  if (name !== DEFAULT_NAME) return;
  for (const type of [ConnectionPool, StatelessConnectionPool, SqlPool]) {
    container.register(type as InjectionToken, {
      useFactory() {
        const made = obtain();
        return checkPool(isPoolGroup(made) ? made.pools[0] : made, type, name);
      },
    });
  }
}

/** The token of a registered pool, for `container.resolve`. */
export function poolToken<P = SqlPool>(name: string = DEFAULT_NAME): InjectionToken<P> {
  return `grabpool:${check("a pool's name", name, aName)}`;
}

/** Injects a registered pool into a constructor parameter. It needs no decorator metadata. */
export function injectPool(name?: string): ParameterDecorator {
  return inject(poolToken(name));
}

/** Dependencies come from the registering container, never from a child that may end sooner. */
function toMaker(container: DependencyContainer, provider: PoolProvider<unknown>): () => unknown {
  if (provider instanceof ConnectionPool) throw invalid("give the pool as { useValue: pool }");
  checkOptions<object>(provider, {
    useFactory: aFunction,
    useClass: aFunction,
    useValue: anObject,
  });
  if (Object.keys(provider).length !== 1) {
    throw invalid("give exactly one of useFactory, useClass and useValue");
  }
  if ("useValue" in provider) return () => provider.useValue;
  if ("useFactory" in provider) return () => provider.useFactory(container);
  const token = Symbol("pool class");
  container.register(token, provider);
  return () => container.resolve(token);
}

function checkPool(
  pool: unknown,
  type: abstract new (...args: never[]) => AnyPool,
  name: string,
): unknown {
  if (pool instanceof type || isFake(pool)) return pool;
  if (pool instanceof Promise) {
    detach(pool);
    throw invalid(`the factory of the "${name}" pool must not be async`);
  }
  throw invalid(`the "${name}" pool was asked for as a ${type.name}, and is not one`);
}

/** A pool `withTag` counts as one too. The pools of drivers have `query`, and are no stand-in. */
function isFake(given: unknown): boolean {
  const has = (name: string): boolean => typeof Reflect.get(Object(given), name) === "function";
  const isPool = given instanceof ConnectionPool || has("end");
  return !isPool && ["transaction", ...Object.keys(calls)].some(has);
}
