import { systemClock } from '../../core/clock.js';
import { invalidOption } from '../../core/errors.js';
import { GiB, MiB } from '../../core/units.js';
import { LiveSource } from '../live.js';
import { bytesOf } from '../streams/chunk-queue.js';
import { type Piece, TextJoiner } from '../streams/text.js';
import { Backlog } from './backlog.js';

export interface PushSourceOptions {
  /** Bytes that may wait in memory. Default: 1 MiB. */
  highWaterMark?: number | undefined;
  /** Bytes that may wait in a temporary file, beyond those. Default: 1 GiB. */
  maxSpillBytes?: number | undefined;
  /** How pushed strings are decoded. Default: `'utf8'`. */
  encoding?: BufferEncoding | undefined;
}

/** A source for a producer that hands over data when it likes, such as an event handler. */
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
  readonly #text = new TextJoiner();
  #ended = false;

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
    this.#accept(() => {
      if (this.#ended) throw new Error('push() was called after end()');
      if (typeof chunk !== 'string') {
        this.#add(this.#text.flush());
        return this.#add(bytesOf(chunk));
      }
      const decoding = typeof encoding === 'string' ? checkedEncoding(encoding) : this.#encoding;
      if (this.#text.mustFlushBefore(decoding)) this.#add(this.#text.flush());
      this.#add(this.#text.add(chunk, decoding));
    });
    return this.#backlog.hasRoom && !this.signal.aborted;
  };

  /** Resolves to true when there is room, or to false once `signal` has fired. Never rejects. */
  readonly ready = async (): Promise<boolean> => {
    await this.#backlog.room();
    // A loop that ignores the answer must not starve the code that would end it.
    if (this.signal.aborted) await systemClock.nextTurn();
    return !this.signal.aborted;
  };

  /** Says that the data is complete. */
  readonly end = (): void => {
    this.#accept(() => {
      this.#add(this.#text.flush());
      this.#ended = true;
      this.#backlog.end();
    });
  };

  /** Fails the upload, unless `end()` came first. */
  readonly fail = (error: unknown = new Error('fail() was called')): void => {
    if (!this.#ended && !this.signal.aborted) this.#backlog.fail(error);
  };

  #accept(work: () => void): void {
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
