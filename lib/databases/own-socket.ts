import { Socket } from "node:net";
import { Duplex } from "node:stream";
import { invalid } from "../support/checks.js";
import { contained } from "../support/detach.js";

// `driverOptions.stream`: the user's own way to the server, such as a tunnel.

/** A long write goes out in parts of this size, so that the silence check sees it move. */
const PART_BYTES = 65_536;

const NEEDS_FUNCTION =
  "driverOptions.stream must be a function that returns a new Duplex stream for each connection";

type Stream = Duplex & Partial<Pick<Socket, "connect" | "ref" | "unref">>;
type MakeSocket = (...args: unknown[]) => Socket;
type Done = (error?: Error | null) => void;

const used = new WeakSet<object>();

export function checkStreamOption({ stream }: { stream?: unknown } = {}): void {
  if (stream !== undefined && typeof stream !== "function") throw invalid(NEEDS_FUNCTION);
}

/** Gives what a driver takes as its `stream`. A ready stream serves one connection, and no more. */
export function ownSockets(given: unknown): MakeSocket | undefined {
  if (!given) return undefined;
  return (...args) => {
    const stream: unknown = typeof given === "function" ? (given as MakeSocket)(...args) : given;
    if (!isStream(stream)) throw invalid(`${NEEDS_FUNCTION}, and not a promise or anything else`);
    if (used.has(stream)) throw invalid(`${NEEDS_FUNCTION}. This stream has been used before.`);
    used.add(stream);
    if (!(stream instanceof Socket)) return new StreamSocket(stream) as Duplex as Socket;
    // pg would connect it once more, to the URL's address.
    if (stream.connect === Socket.prototype.connect && (stream.connecting || !stream.pending)) {
      stream.connect = () => (stream.connecting ? stream : connected(stream));
    }
    return stream;
  };
}

/** Not by its class, since a package may bring streams of its own. */
function isStream(value: unknown): value is Stream {
  const members = Object(value) as Record<string, unknown>;
  return ["on", "write", "pause", "destroy"].every((name) => typeof members[name] === "function");
}

function connected<S extends Duplex>(stream: S): S {
  process.nextTick(contained(() => stream.destroyed || stream.emit("connect")));
  return stream;
}

/** Gives any stream what the drivers and the pool need of a socket. */
class StreamSocket extends Duplex {
  bytesRead = 0;
  bytesWritten = 0;
  readonly #stream: Stream;

  constructor(stream: Stream) {
    super();
    this.#stream = stream
      .on("data", (bytes: Buffer) => {
        this.bytesRead += bytes.length;
        if (!this.push(bytes)) stream.pause();
      })
      .on("error", (error) => this.destroy(error))
      .on("end", () => this.push(null))
      .on("close", () => this.push(null));
    if (stream.destroyed) this.push(null);
    // The drivers wait for "close", which a stream that is half open never emits.
    this.on("end", () => this.destroy());
  }

  /** A stream with no `connect` is open already. */
  connect(port: number, host: string): this {
    if (!this.#stream.connect) return connected(this);
    this.#stream.once("connect", () => this.emit("connect")).connect!(port, host);
    return this;
  }

  ref(): this {
    this.#stream.ref?.();
    return this;
  }

  unref(): this {
    this.#stream.unref?.();
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  override _read(): void {
    this.#stream.resume();
  }

  override _write(bytes: Buffer, encoding: BufferEncoding, done: Done): void {
    const part = bytes.subarray(0, PART_BYTES);
    this.#stream.write(part, (error) => {
      this.bytesWritten += part.length;
      if (error || part.length === bytes.length) done(error);
      else this._write(bytes.subarray(part.length), encoding, done);
    });
  }

  override _final(done: Done): void {
    this.#stream.end();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#stream.destroy();
    // As late as a socket's, or "close" would come ahead of the error of TLS that caused it.
    setImmediate(contained(() => done(error)));
  }
}
