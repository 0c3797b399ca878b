import { systemClock } from '../../core/clock.js';
import { invalidOption } from '../../core/errors.js';
import { GiB, MiB } from '../../core/units.js';
import { LiveSource } from '../live.js';
import { bytesOf } from '../streams/chunk-queue.js';
import { ChunkDecoder, type Piece } from '../streams/text.js';
import { Backlog } from './backlog.js';

export interface PushSourceOptions {
  /** Bytes that may wait in memory. Default: 1 MiB. */
  highWaterMark?: number | undefined;
  /** Bytes that may wait in a temporary file, beyond those. Default: 1 GiB. */
  maxSpillBytes?: number | undefined;
  /** How pushed strings are decoded. Default: `'utf8'`. */
  encoding?: BufferEncoding | undefined;
}

/** A source for a producer that cannot be pulled from, such as an event handler. */
export function createPushSource(options: PushSourceOptions = {}): PushSource {
  const { highWaterMark = MiB, maxSpillBytes = GiB, encoding = 'utf8', ...others } = options;
  for (const name of Object.keys(others))
    throw invalidOption(`createPushSource has no option ${name}.`);
  for (const [name, bytes] of Object.entries({ highWaterMark, maxSpillBytes })) {
    if (!(Number.isSafeInteger(bytes) || bytes === Infinity) || bytes < 0) {
      throw invalidOption(`${name} must be a whole number of bytes, 0 or more.`);
    }
  }
  return new PushSource(new Backlog(highWaterMark, maxSpillBytes), checkedEncoding(encoding));
}

/** Its methods are bound and never throw, so each can serve as an event handler. */
export class PushSource extends LiveSource {
  /** Fires when the upload has ended or the source has failed: time to close the connection. */
  readonly signal: AbortSignal;
  readonly #backlog: Backlog;
  readonly #encoding: BufferEncoding;
  readonly #decoder = new ChunkDecoder((piece) => this.#add(piece));

  constructor(backlog: Backlog, encoding: BufferEncoding) {
    super(backlog);
    this.signal = backlog.signal;
    this.#backlog = backlog;
    this.#encoding = encoding;
  }

  /** Copies the chunk. Returns false when a producer that can pause should wait for `ready()`. */
  readonly push = (
    chunk: ArrayBufferView | ArrayBuffer | string,
    encoding?: BufferEncoding,
  ): boolean => {
    this.#runOrFail(() => {
      if (this.#backlog.ended) throw new Error('push() was called after end()');
      if (typeof chunk !== 'string') return this.#decoder.write(bytesOf(chunk), this.#encoding);
      const decoding = typeof encoding === 'string' ? checkedEncoding(encoding) : this.#encoding;
      this.#decoder.write(chunk, decoding);
    });
    return this.#backlog.hasRoom && !this.signal.aborted;
  };

  /** Resolves to true when there is room, or to false once `signal` has fired. Never rejects. */
  readonly ready = async (): Promise<boolean> => {
    await this.#backlog.waitForRoom();
    // A loop that ignores the result must not starve the event loop.
    if (this.signal.aborted) await systemClock.nextTurn();
    return !this.signal.aborted;
  };

  /** Marks the end of the data. */
  readonly end = (): void => {
    this.#runOrFail(() => {
      this.#decoder.flush();
      this.#backlog.end();
    });
  };

  /** Fails the upload, unless `end()` came first. */
  readonly fail = (error: unknown = new Error('fail() was called')): void => {
    if (!this.#backlog.ended && !this.signal.aborted) this.#backlog.fail(error);
  };

  #runOrFail(work: () => void): void {
    try {
      if (!this.signal.aborted) work();
    } catch (error) {
      this.#backlog.fail(error);
    }
  }

  #add(piece: Piece): void {
    if (piece.length > 0) this.#backlog.add(typeof piece === 'string' ? Buffer.from(piece) : piece);
  }
}

function checkedEncoding(encoding: string): BufferEncoding {
  if (Buffer.isEncoding(encoding)) return encoding;
  throw invalidOption(
    `encoding must be one that Buffer knows, such as 'base64', not '${encoding}'.`,
  );
}
