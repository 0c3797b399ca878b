import type { Clock } from '../core/clock.js';
import { PartwiseError, StoreError } from '../core/errors.js';
import type { Retrier } from '../core/retry.js';
import { MiB } from '../core/units.js';
import { sleep } from '../core/waiting.js';
import type { Input } from '../engine/input.js';
import type { Checksum } from '../s3/read/checksum.js';
import type { Range } from '../s3/read/get.js';
import { hasStatus } from '../s3/request/failures.js';
import { ReadAhead } from './read-ahead.js';
import { type Connection, isFinal, type Remote } from './remote.js';
import { SequentialReader } from './sequential.js';

export const RANGE_BYTES = 2 * MiB;
export const WINDOW_BYTES = 32 * MiB;

/** Less than this is not worth leaving an open connection for. */
const MIN_PARALLEL_RANGES = 8;
/** What the open connection still reads while the first range is on its way. */
export const GAP_RANGES = 2;
/** What one connection reads after a passing failure before more are tried. It doubles each time. */
const FIRST_PAUSE_RANGES = 16;
const MAX_PAUSE_RANGES = 2048;
const KEEP_ALIVE_INTERVAL_MS = 250;
/** Time for a server to notice that connections were closed. */
const SETTLE_MS = 1000;

const NO_BYTES = Buffer.alloc(0);

export interface ReaderOptions {
  remote: Remote;
  run: Retrier['run'];
  clock: Clock;
  /** The reply to a request for the whole content; or a range, from a store that is known to serve ranges. */
  from: Connection | (Range & { version: string });
  /** The most that are open at once. The window holds one range for each, and so limits them too. */
  connections?: number | undefined;
  windowBytes?: number | undefined;
  rangeBytes?: number | undefined;
}

/**
 * Reads one version of remote content, in order. Where the server allows it, most bytes come from a
 * `ReadAhead`. Whatever that does not supply comes from a `SequentialReader`, so only the latter's
 * failures, or a change to the content, fail the read.
 */
export class Reader implements Input {
  readonly #options: ReaderOptions;
  readonly #closing = new AbortController();
  readonly #sequential: SequentialReader;
  readonly #content: { size: number | undefined; version: string | undefined };
  readonly #end: number | undefined;
  readonly #rangeBytes: number;
  readonly #buffers: number;
  readonly #connections: number;
  /** Set until the first read, if the server is known to serve ranges. That needs no first connection. */
  #isProven: boolean;
  #ahead: ReadAhead | undefined;
  /** The offset from which a read-ahead may start. */
  #parallelFrom: number;
  #pauseRanges = FIRST_PAUSE_RANGES;
  #hasReadAhead = false;
  #isReadingSequentially = false;
  #keptAliveMs = -Infinity;
  /** Of the whole content. Ranges come without one, so the client cannot verify it for us. */
  #checksum: Checksum | undefined;
  #chunk: Buffer | undefined = NO_BYTES;
  /** Where `#chunk` ends. */
  #offset: number;

  constructor(options: ReaderOptions) {
    const { remote, run, from, windowBytes = WINDOW_BYTES, rangeBytes = RANGE_BYTES } = options;
    const [first, range] = 'reply' in from ? [from, undefined] : [undefined, from];
    const { signal } = this.#closing;
    this.#options = options;
    this.#content = { size: first?.reply.size, version: first?.reply.version ?? range?.version };
    this.#offset = range?.start ?? 0;
    this.#end = range?.end ?? first?.reply.size;
    this.#rangeBytes = rangeBytes;
    this.#buffers = Math.floor(windowBytes / rangeBytes);
    this.#connections = Math.min(options.connections ?? Infinity, this.#buffers);
    this.#isProven = range !== undefined || remote.takesManyRanges === true;
    const sequential = { remote, run, signal, first, end: range?.end, ...this.#content };
    this.#sequential = new SequentialReader(sequential);

    const hasRanges = !first || (first.reply.hasRanges && first.reply.version !== undefined);
    this.#parallelFrom = hasRanges && this.#connections > 1 ? 0 : Infinity;
    if (this.#mayStartReadAhead()) this.#checksum = first?.reply.checksum?.();
  }

  /** Only for content with a version. No read may be under way. */
  readonly seek = (offset: number): void => {
    if (offset === this.#offset - (this.#chunk?.length ?? 0)) return;
    this.#disconnect();
    this.#checksum = undefined;
    this.#chunk = NO_BYTES;
    this.#offset = offset;
  };

  more(): boolean | Promise<boolean> {
    if (this.#chunk?.length !== 0) return this.#chunk !== undefined;
    return this.#next().then((chunk) => {
      if (chunk) this.#count(chunk);
      return (this.#chunk = chunk) !== undefined;
    });
  }

  readInto(target: Uint8Array): number {
    const length = this.#chunk?.copy(target) ?? 0;
    this.#chunk = this.#chunk?.subarray(length);
    return length;
  }

  /** In place of `more` and `readInto`, with no copy: the next bytes, which stay valid until the next call. */
  async borrow(): Promise<Buffer | undefined> {
    if (!(await this.more())) return undefined;
    const chunk = this.#chunk;
    this.#chunk = NO_BYTES;
    return chunk;
  }

  /** A read that is under way fails with `reason`. */
  async close(reason?: unknown): Promise<void> {
    this.#closing.abort(reason ?? new PartwiseError('ABORTED', 'The source was closed.'));
    this.#disconnect();
    this.#options.remote.close?.();
  }

  async #next(): Promise<Buffer | undefined> {
    this.#closing.signal.throwIfAborted();
    const offset = this.#offset;
    // The sequential reader connects first, in case the server allows only one connection.
    const isConnected = this.#sequential.offset === offset;
    if (offset === this.#end && !isConnected) return void this.#disconnect();
    if (!this.#ahead && (isConnected || this.#isProven) && this.#mayStartReadAhead()) {
      this.#ahead = this.#startReadAhead();
      this.#hasReadAhead = true;
    }
    this.#isProven = false;

    const ahead = this.#ahead;
    ahead?.advance(offset, isConnected ? GAP_RANGES * this.#rangeBytes : 0);
    // An open connection never waits for a range, which may be queued behind it.
    if (ahead && (!isConnected || ahead.isAnswered(offset))) {
      const chunk = await ahead.read(offset);
      if (chunk) {
        this.#leaveSequentialBehind();
        return chunk;
      }
    }
    if (ahead?.failure) this.#fallBack(ahead.failure.error);
    return this.#readSequentially(offset);
  }

  /** A 403 is not retried, but it may only mean that our own ranges took all that the server allows. */
  async #readSequentially(offset: number): Promise<Buffer | undefined> {
    this.#isReadingSequentially = true;
    try {
      return await this.#sequential.read(offset);
    } catch (error) {
      if (!this.#hasReadAhead || !hasStatus(error, 403)) throw error;
      this.#disconnect();
      this.#hasReadAhead = false;
      this.#parallelFrom = Infinity;
      await sleep(this.#options.clock, SETTLE_MS, this.#closing.signal);
      return await this.#sequential.read(offset);
    } finally {
      this.#isReadingSequentially = false;
    }
  }

  #count(chunk: Buffer): void {
    this.#offset += chunk.length;
    this.#checksum?.update(chunk);
    if (this.#offset === this.#end) this.#checksum?.verify();
  }

  #mayStartReadAhead(): boolean {
    const rangesLeft = ((this.#end ?? 0) - this.#offset) / this.#rangeBytes;
    const isLong = this.#isProven ? rangesLeft > 1 : rangesLeft >= MIN_PARALLEL_RANGES;
    return isLong && this.#offset >= this.#parallelFrom;
  }

  #startReadAhead(): ReadAhead {
    const { remote, run, clock } = this.#options;
    return new ReadAhead({
      remote,
      run,
      clock,
      ...this.#content,
      end: this.#end ?? 0,
      rangeBytes: this.#rangeBytes,
      buffers: this.#buffers,
      connections: this.#connections,
      isProven: this.#isProven,
      isSharing: () => this.#isReadingSequentially || this.#sequential.offset !== undefined,
    });
  }

  /** If the address may expire, its connection stays open in reserve, unless that leaves only one for ranges. */
  #leaveSequentialBehind(): void {
    const { remote, clock } = this.#options;
    if (!remote.mayExpire || this.#connections <= 2) return this.#sequential.disconnect();
    if (clock.now() - this.#keptAliveMs < KEEP_ALIVE_INTERVAL_MS) return;
    this.#keptAliveMs = clock.now();
    this.#sequential.keepAlive(this.#offset);
  }

  #fallBack(error: unknown): void {
    if (isFinal(error)) throw error;
    const mayPass = error instanceof StoreError && error.remedy !== 'give-up';
    this.#ahead = undefined;
    this.#parallelFrom = mayPass ? this.#offset + this.#pauseRanges * this.#rangeBytes : Infinity;
    this.#pauseRanges = Math.min(this.#pauseRanges * 2, MAX_PAUSE_RANGES);
  }

  #disconnect(): void {
    this.#ahead?.close();
    this.#ahead = undefined;
    this.#sequential.disconnect();
  }
}
