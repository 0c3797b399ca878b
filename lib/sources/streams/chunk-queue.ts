import { systemClock } from '../../core/clock.js';
import { PartwiseError } from '../../core/errors.js';
import { KiB } from '../../core/units.js';
import type { Input } from '../../engine/input.js';
import { ChunkDecoder, encodeUtf8, endsMidCharacter, type Piece } from './text.js';

const HIGH_WATER_MARK = 256 * KiB;
/** Each chunk counts as at least this much, so that a flood of tiny ones comes in short batches. */
const CHUNK_OVERHEAD = 64;
/** A small view keeps the whole of its buffer alive, and counts as at least this share of it. */
const PINNED_RATIO = 16;
/** Short strings are joined up to this length, and long ones are encoded this much at a time. */
const TEXT_BATCH_LENGTH = 64 * KiB;

/** What a `ChunkQueue` asks of the code that pushes chunks into it. */
export interface Producer {
  /** Every chunk has been copied, and more are wanted: push some, now or later, or end or fail. */
  pull(): void;
  /** Stop reading: push what is already buffered, and end. */
  windDown?(): void;
  /** Never rejects or hangs. */
  close(): void | Promise<void>;
}

/** Turns each of a producer's values into text. */
export type Encode = (value: unknown) => string;

/** Turns chunks of any size and kind into an `Input`. It holds them only until they are copied. */
export class ChunkQueue implements Input {
  size: number | undefined;
  onFailure: ((error: unknown) => void) | undefined;
  readonly #producer: Producer;
  readonly #encode: Encode | undefined;
  readonly #decoder = new ChunkDecoder((piece) => this.#add(piece));
  #pieces: Piece[] = [];
  #next = 0;
  /** Roughly the memory that the pieces keep alive, in bytes. */
  #weight = 0;
  #ended = false;
  #windingDown = false;
  #failure: { error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(producer: Producer, encode?: Encode) {
    this.#encode = encode;
    this.#producer = producer;
  }

  get isEmpty(): boolean {
    return this.#next === this.#pieces.length;
  }

  get hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  /** Returns false when the producer should wait for the next `pull`. A bad chunk fails the queue. */
  push(value: unknown, encoding: BufferEncoding = 'utf8'): boolean {
    if (this.#ended || this.#failure) return false;
    try {
      const chunk = this.#encode ? this.#encode(value) : value;
      this.#decoder.write(typeof chunk === 'string' ? chunk : bytesOf(chunk), encoding);
    } catch (error) {
      this.fail(error);
    }
    return !this.#failure && this.#weight < HIGH_WATER_MARK;
  }

  end(): void {
    try {
      this.#decoder.flush();
    } catch (error) {
      this.fail(error);
    }
    this.#ended = true;
    this.#wake?.();
  }

  /** Takes effect at the next read, ahead of any chunks that are waiting. */
  fail(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    this.#wake?.();
    this.onFailure?.(error);
  }

  windDown(): void {
    if (this.#windingDown) return;
    this.#windingDown = true;
    if (this.#producer.windDown) this.#producer.windDown();
    else this.end();
  }

  more(): boolean | Promise<boolean> {
    if (!this.#isReady()) {
      this.#pieces = [];
      this.#next = this.#weight = 0;
      this.#producer.pull();
    }
    if (this.#failure && (this.isEmpty || !this.#windingDown)) throw this.#failure.error;
    if (this.#isReady()) return !this.isEmpty;
    // The pull was answered at once, but with no bytes, and the producer may be waiting for another.
    if (this.#weight > 0) return systemClock.nextTurn().then(() => this.more());
    return new Promise<void>((resolve) => {
      this.#wake = () => {
        this.#wake = undefined;
        resolve();
      };
    }).then(() => this.more());
  }

  readInto(target: Uint8Array): number {
    let length = 0;
    while (length < target.length) {
      const bytes = this.#nextBytes();
      if (!bytes) break;
      const fitting = Math.min(bytes.length, target.length - length);
      target.set(fitting === bytes.length ? bytes : bytes.subarray(0, fitting), length);
      length += fitting;
      if (fitting === bytes.length) this.#pieces[this.#next++] = '';
      else this.#pieces[this.#next] = bytes.subarray(fitting);
    }
    return length;
  }

  async close(): Promise<void> {
    const isFullyRead = this.#ended && this.isEmpty;
    if (!isFullyRead) this.fail(new PartwiseError('ABORTED', 'The source was closed.'));
    await this.#producer.close();
  }

  #isReady(): boolean {
    return !this.isEmpty || this.#ended || this.#failure !== undefined;
  }

  #add(piece: Piece): void {
    const isText = typeof piece === 'string';
    this.#weight += Math.max(
      piece.length,
      CHUNK_OVERHEAD,
      isText ? 0 : piece.buffer.byteLength / PINNED_RATIO,
    );
    if (piece.length > 0) {
      const last = this.isEmpty ? undefined : this.#pieces.at(-1);
      if (isText && typeof last === 'string' && last.length + piece.length <= TEXT_BATCH_LENGTH) {
        this.#pieces[this.#pieces.length - 1] = last + piece;
      } else this.#pieces.push(piece);
    }
    // Woken by an empty chunk too, so that a producer that was told to wait is pulled again.
    this.#wake?.();
  }

  #nextBytes(): Uint8Array | undefined {
    const piece = this.#pieces[this.#next];
    if (typeof piece !== 'string') return piece;
    let run = piece.slice(0, TEXT_BATCH_LENGTH);
    if (run.length < piece.length && endsMidCharacter(run)) run = run.slice(0, -1);
    const bytes = encodeUtf8(run);
    if (run.length === piece.length) this.#pieces[this.#next] = bytes;
    else this.#pieces.splice(this.#next, 1, bytes, piece.slice(run.length));
    return bytes;
  }
}

/** The bytes of a chunk, without a copy. Throws for a chunk that is not bytes. */
export function bytesOf(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  if (ArrayBuffer.isView(chunk))
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (isArrayBuffer(chunk)) return new Uint8Array(chunk);
  throw new PartwiseError(
    'SOURCE_FAILED',
    `The source gave a value of type ${typeOf(chunk)} where bytes or ` +
      'text were expected. To store records as lines of JSON, wrap the source in ndjson().',
  );
}

/** Shared or not, and from any realm. */
export function isArrayBuffer(value: unknown): value is ArrayBufferLike {
  return /^\[object (Shared)?ArrayBuffer\]$/.test(Object.prototype.toString.call(value));
}

/** `typeof` for an error message, which names null as such. */
export function typeOf(value: unknown): string {
  return value === null ? 'null' : typeof value;
}
