import { once, setMaxListeners } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { SqlPool } from "grabpool";
import { injectPool } from "grabpool/di";
import { monitor } from "grabpool/monitor";
import { inject, injectable } from "tsyringe";
import { Orders, Reports } from "./shop.js";

const TENANTS = ["acme", "globex", "initech"];
const CUSTOMERS = 14;
const LONGEST_MS = 600_000;
/** A wave of customers comes and goes in this time. */
const WAVE_MS = 20_000;

/** Keeps the pool under load, with two planted mistakes for the monitor's page to find. */
@injectable()
export class Rush {
  readonly #stop = new AbortController();

  constructor(
    @injectPool() private readonly pool: SqlPool,
    @inject(Orders) private readonly orders: Orders,
    @inject(Reports) private readonly reports: Reports,
  ) {}

  /** Goes on until Ctrl-C, or for ten minutes. */
  async run(port: number): Promise<void> {
    const server = createServer(monitor(this.pool)).listen(port, "127.0.0.1");
    await once(server, "listening");
    // Every pause listens for it.
    setMaxListeners(2 * CUSTOMERS, this.#stop.signal);
    const stop = (): void => this.#stop.abort();
    process.once("SIGINT", stop).once("SIGTERM", stop);
    setTimeout(stop, LONGEST_MS).unref();
    console.log(`\nUnder load: open http://localhost:${(server.address() as AddressInfo).port}/`);
    console.log("It stops after ten minutes, or at Ctrl-C.");

    this.pool.setTimeOut(30);
    const customers = Array.from({ length: CUSTOMERS }, (_, number) => () => this.#shop(number));
    const steps = [...customers, () => this.#forgetToRelease(), () => this.#dawdleInTransaction()];
    const loops = steps.map((step) => this.#repeat(step).finally(stop));
    await Promise.allSettled(loops);
    server.close().closeAllConnections();
    await Promise.all(loops);
  }

  async #repeat(step: () => Promise<void>): Promise<void> {
    while (!this.#stop.signal.aborted) await step();
  }

  async #shop(customer: number): Promise<void> {
    const tenant = TENANTS[customer % TENANTS.length]!;
    const tide = Math.sin((Math.PI * performance.now()) / WAVE_MS) ** 2;
    if (customer > CUSTOMERS * tide + 1) return this.#pause(200);
    await this.orders.place(tenant, 450);
    await this.reports.crunch(tenant);
    await this.#pause(40 * Math.random());
  }

  async #forgetToRelease(): Promise<void> {
    await using connection = await this.pool.grab({ tag: "acme" });
    await connection.query("SELECT name FROM current_tenant WHERE name <> 'a secret'");
    await this.#pause(45_000);
  }

  async #dawdleInTransaction(): Promise<void> {
    await this.#pause(4000);
    await this.pool.transaction(
      async (tx) => {
        await tx.query("SELECT COUNT(*) FROM current_tenant");
        await this.#pause(14_000);
      },
      { tag: "globex", readOnly: true },
    );
  }

  async #pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.#stop.signal }).catch(() => {});
  }
}
