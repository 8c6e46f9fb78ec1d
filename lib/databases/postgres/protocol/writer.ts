import { type Client, socketOf } from "../internals.js";
import type { Parameter } from "../values.js";

const BLOCK_BYTES = 16_384;
/** Up to this length, a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 48;

const [BIND, CLOSE, DESCRIBE, EXECUTE, FLUSH, PARSE, SYNC] = Buffer.from("BCDEHPS");
const [COPY_DATA, COPY_DONE, COPY_FAIL] = Buffer.from("dcf");

/** A prepared statement, or the portal. */
type Target = "S" | "P";

/**
 * Gathers messages of the extended query protocol, to send them in one write. pg makes a buffer and
 * a write of each. The portal is always the unnamed one, and "" names the unnamed statement.
 */
export class Writer {
  #block = Buffer.allocUnsafe(0);
  /** What lies before this has been given to the socket, and is never written over. */
  #start = 0;
  #end = 0;
  /** How many of the unsent bytes are whole messages. */
  #whole = 0;

  constructor(private readonly client: Client) {}

  /** How many bytes wait to be sent. */
  get length(): number {
    return this.#end - this.#start;
  }

  parse(text: string | Buffer, name = ""): void {
    const at = this.#open(PARSE!);
    this.#string(name);
    this.#string(text);
    this.#int16(0);
    this.#finish(at);
  }

  bind(values: readonly Parameter[], name = ""): void {
    const at = this.#open(BIND!);
    this.#byte(0);
    this.#string(name);
    const hasBytes = values.some(isBytes);
    this.#int16(hasBytes ? values.length : 0);
    if (hasBytes) for (const value of values) this.#int16(Number(isBytes(value)));
    this.#int16(values.length);
    for (const value of values) this.#value(value);
    this.#int16(0);
    this.#finish(at);
  }

  /** For all its rows, unless told how many. */
  execute(rows = 0): void {
    const at = this.#open(EXECUTE!);
    this.#byte(0);
    this.#int32(rows);
    this.#finish(at);
  }

  describe(target: Target, name = ""): void {
    this.#about(DESCRIBE!, target, name);
  }

  close(target: Target, name = ""): void {
    this.#about(CLOSE!, target, name);
  }

  /** Asks the server for the replies so far. */
  flush(): void {
    this.#finish(this.#open(FLUSH!));
  }

  sync(): void {
    this.#finish(this.#open(SYNC!));
  }

  copyData(bytes: Buffer): void {
    const at = this.#open(COPY_DATA!);
    this.#content(bytes);
    this.#finish(at);
  }

  copyDone(): void {
    this.#finish(this.#open(COPY_DONE!));
  }

  copyFail(reason: string): void {
    const at = this.#open(COPY_FAIL!);
    this.#string(reason);
    this.#finish(at);
  }

  /** For a message that could not be written, such as one too large for memory. */
  dropUnfinished(): void {
    this.#end = this.#start + this.#whole;
  }

  /** `sent` is called once the system has taken the bytes, or the socket has failed. */
  send(sent?: () => void): void {
    const stream = socketOf(this.client);
    if (this.length > 0 && stream.writable) {
      stream.write(this.#block.subarray(this.#start, this.#end), sent);
    }
    this.#start = this.#end;
    this.#whole = 0;
    if (this.#block.length > BLOCK_BYTES) this.#move(0);
  }

  #about(type: number, target: Target, name: string): void {
    const at = this.#open(type);
    this.#byte(target.charCodeAt(0));
    this.#string(name);
    this.#finish(at);
  }

  /** Starts a message, and gives the place of its length. */
  #open(type: number): number {
    this.#byte(type);
    this.#int32(0);
    return this.length - 4;
  }

  #finish(at: number): void {
    this.#block.writeInt32BE(this.length - at, this.#start + at);
    this.#whole = this.length;
  }

  #value(value: Parameter): void {
    const at = this.length;
    this.#int32(-1);
    if (value === null) return;
    this.#content(value);
    this.#block.writeInt32BE(this.length - at - 4, this.#start + at);
  }

  #string(text: string | Buffer): void {
    this.#content(text);
    this.#byte(0);
  }

  #content(value: string | Buffer): void {
    if (typeof value === "string") return this.#text(value);
    this.#reserve(value.length);
    this.#end += value.copy(this.#block, this.#end);
  }

  #text(text: string): void {
    const { length } = text;
    if (length <= SHORT_TEXT) {
      this.#reserve(length);
      const block = this.#block;
      let i = 0;
      for (let code; i < length && (code = text.charCodeAt(i)) < 128; i++) {
        block[this.#end + i] = code;
      }
      if (i === length) return void (this.#end += length);
    }
    const bytes = Buffer.byteLength(text);
    this.#reserve(bytes);
    this.#end += this.#block.write(text, this.#end, bytes);
  }

  #byte(value: number): void {
    this.#reserve(1);
    this.#block[this.#end++] = value;
  }

  #int16(value: number): void {
    this.#reserve(2);
    this.#end = this.#block.writeUInt16BE(value, this.#end);
  }

  #int32(value: number): void {
    this.#reserve(4);
    this.#end = this.#block.writeInt32BE(value, this.#end);
  }

  #reserve(bytes: number): void {
    if (this.#end + bytes <= this.#block.length) return;
    this.#move(Math.max(BLOCK_BYTES, 2 * this.length + bytes + SHORT_TEXT));
  }

  /** Takes what is unsent to a new block. */
  #move(size: number): void {
    const block = Buffer.allocUnsafe(size);
    this.#end = this.#block.copy(block, 0, this.#start, this.#end);
    this.#start = 0;
    this.#block = block;
  }
}

function isBytes(value: Parameter): boolean {
  return typeof value !== "string" && value !== null;
}
