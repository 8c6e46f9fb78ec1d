import net from "node:net";
import { text } from "node:stream/consumers";
import { until } from "../until.js";
import { freePort } from "./local-server.js";
import { findOrInstall } from "./programs.js";
import { Workspace } from "./workspace.js";

/**
 * A throwaway HAProxy in TCP mode, which gives new connections to its servers in turn. It neither
 * checks their health nor retries, so a dead server's turn is a connection that closes at once.
 * It ends with this process at the latest.
 */
export class HaProxy {
  /** The first server's URL, pointing at HAProxy. */
  readonly url: string;
  readonly #workspace: Workspace;

  private constructor(url: string, workspace: Workspace) {
    this.url = url;
    this.#workspace = workspace;
  }

  static install(): Promise<string> {
    return findOrInstall({ names: ["haproxy"], debianPackage: "haproxy" });
  }

  /** It closes a connection that has been silent for `idleMs`. */
  static async start(serverUrls: string[], { idleMs = 600_000 } = {}): Promise<HaProxy> {
    const program = await HaProxy.install();
    const workspace = await Workspace.create("haproxy");
    const host = `127.0.0.1:${await freePort()}`;
    const config = `
      global
        maxconn 200
        nbthread 1
        stats socket ${workspace.path("stats.sock")}
      listen database
        bind ${host}
        mode tcp
        balance roundrobin
        retries 0
        timeout connect 10s
        timeout client ${idleMs}
        timeout server ${idleMs}
        ${serverUrls.map((url, i) => `server server${i} ${new URL(url).host}`).join("\n")}\n`;
    const file = await workspace.write("haproxy.cfg", config);
    const running = await workspace.start(program, ["-db", "-f", file]);
    const proxy = new HaProxy(Object.assign(new URL(serverUrls[0]), { host }).href, workspace);
    // Asking at the port would use up a server's turn.
    await until("HAProxy to start", async () => {
      if (!running.alive) throw new Error(`HAProxy ended:\n${await workspace.log()}`);
      return proxy.turns().then(Boolean, () => false);
    });
    return proxy;
  }

  /** How many connections each server has been given. */
  async turns(): Promise<number[]> {
    const socket = net.connect(this.#workspace.path("stats.sock"));
    socket.write("show stat\n");
    const [header, ...rows] = (await text(socket)).split("\n").map((line) => line.split(","));
    const column = header.indexOf("lbtot");
    return rows.filter(([, name]) => /^server/.test(name)).map((row) => Number(row[column]));
  }

  /** Ends it and removes its folder. May be called twice. */
  stop(): Promise<void> {
    return this.#workspace.remove();
  }
}
