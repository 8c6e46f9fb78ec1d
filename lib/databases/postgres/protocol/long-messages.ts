const HEADER_BYTES = 5;
const [DATA_ROW, PARAMETER_DESCRIPTION] = Buffer.from("Dt");

/** The body of a description of 32 767 parameters, the longest that pg can read. */
const LONGEST_SHORT = 2 + 4 * 32_767;

/** Who reads the long messages. */
export interface LongReader {
  /** Whether the replies that come now are its own. */
  readonly reading: boolean;
  row(fields: (Buffer | null)[]): void;
  typed(types: number[]): void;
}

/**
 * Stands in front of pg's parser, and takes from it the long messages that it would throw on: it
 * counts parameters in 15 bits, and makes a string of each value, however long.
 */
export class LongMessages {
  /** The start of a header that the last chunk ended in. */
  #head: Buffer | undefined;
  /** How many bytes of the current message have yet to come. */
  #due = 0;
  #long: { type: number; body: Buffer } | undefined;

  constructor(
    private readonly parse: (bytes: Buffer) => void,
    private readonly reader: LongReader,
  ) {}

  push(chunk: Buffer): void {
    let rest = this.#head ? Buffer.concat([this.#head, chunk]) : chunk;
    this.#head = undefined;
    for (let used; (used = this.#long ? this.#collect(rest) : this.#pass(rest)) < rest.length;) {
      rest = rest.subarray(used);
    }
  }

  /** Gives pg all up to the next message that is taken from it, and says how much is dealt with. */
  #pass(bytes: Buffer): number {
    let at = this.#due;
    while (at + HEADER_BYTES <= bytes.length) {
      const size = bytes.readUInt32BE(at + 1) - 4;
      if (size > LONGEST_SHORT) {
        // What comes before it may change whose replies these are.
        if (at > 0) return this.#passUpTo(bytes, at);
        const type = bytes[0]!;
        if (this.reader.reading && (type === DATA_ROW || type === PARAMETER_DESCRIPTION)) {
          this.#long = { type, body: Buffer.allocUnsafe((this.#due = size)) };
          return HEADER_BYTES;
        }
      }
      at += HEADER_BYTES + size;
    }
    if (at < bytes.length) this.#head = bytes.subarray(at);
    this.#passUpTo(bytes, at);
    return bytes.length;
  }

  #passUpTo(bytes: Buffer, end: number): number {
    this.#due = Math.max(end - bytes.length, 0);
    this.parse(end < bytes.length ? bytes.subarray(0, end) : bytes);
    return end;
  }

  #collect(bytes: Buffer): number {
    const { type, body } = this.#long!;
    const copied = bytes.copy(body, body.length - this.#due);
    this.#due -= copied;
    if (this.#due > 0) return copied;
    this.#long = undefined;
    if (type === DATA_ROW) this.reader.row(fieldsOf(body));
    else this.reader.typed(typesOf(body));
    return copied;
  }
}

function fieldsOf(body: Buffer): (Buffer | null)[] {
  let at = 2;
  return Array.from({ length: body.readUInt16BE(0) }, () => {
    const size = body.readInt32BE(at);
    at += 4;
    return size < 0 ? null : body.subarray(at, (at += size));
  });
}

function typesOf(body: Buffer): number[] {
  return Array.from({ length: body.readUInt16BE(0) }, (_, i) => body.readUInt32BE(2 + 4 * i));
}
