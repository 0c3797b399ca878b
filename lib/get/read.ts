import { AbortScope } from '../core/abort-scope.js';
import { asPartwiseError, PartwiseError, rejected } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import { KiB, MiB } from '../core/units.js';
import { onAbort } from '../core/waiting.js';
import { identityOf } from '../download/download.js';
import { GAP_RANGES, Reader } from '../download/reader.js';
import { connect, type Connection, type Remote } from '../download/remote.js';
import { hasStatus } from '../s3/request/failures.js';
import { budgetOf } from '../upload/options.js';
import { type Checked, ContentCheck } from './check.js';
import { DOWNLOAD_MEMORY, type DownloadProgress, type ReadOptions } from './options.js';

/** Each request costs CPU time and a round trip, and each connection needs a buffer of this size. */
const MAX_RANGE_BYTES = 4 * MiB;
const MIN_RANGE_BYTES = 256 * KiB;
/** A smaller window is cut into smaller ranges, to keep this many connections. */
const MIN_BUFFERS = 16;
/** Leaves some of the SDK's 50 sockets to the rest of the program. */
const MAX_CONNECTIONS = 32;
/** Lets each connection start on another range while its last waits to be handed on. */
const MAX_WINDOW_BYTES = 2 * MAX_CONNECTIONS * MAX_RANGE_BYTES;

/** What was read, and how it was checked. */
export interface ReadResult {
  size: number;
  etag: string;
  versionId?: string;
  /** The stored checksum that the bytes matched, or `none` if there is none to check. */
  checked: Checked;
}

/** The scope of one download. Whoever makes it disposes of it. */
export class DownloadScope extends AbortScope {
  constructor(signal: AbortSignal | undefined) {
    super({ signal }, 'download');
  }

  /** Ends whatever is still under way. */
  override dispose(): void {
    super.dispose();
    this.abort(new PartwiseError('ABORTED', 'The download was closed.'));
  }
}

/**
 * One version of remote content, read in order and checked against its stored checksum. It holds its
 * connections and its memory until its signal fires, so every caller ends by firing that.
 */
export class CheckedRead {
  readonly name: string;
  readonly size: number | undefined;
  /** Equal identities guarantee equal bytes. Content without one cannot be resumed. */
  readonly identity: string | undefined;
  readonly #first: Connection;
  readonly #reader: Reader;
  readonly #check: ContentCheck;
  readonly #onProgress: ReadOptions['onProgress'];
  #offset = 0;
  #checked: Checked | undefined;

  private constructor(
    remote: Remote,
    first: Connection,
    reader: Reader,
    check: ContentCheck,
    { onProgress }: ReadOptions,
  ) {
    this.name = remote.name;
    this.size = first.reply.size;
    this.identity = identityOf(remote, first.reply);
    this.#first = first;
    this.#reader = reader;
    this.#check = check;
    this.#onProgress = onProgress;
  }

  /** Makes the first request. */
  static async open(
    remote: Remote,
    options: ReadOptions,
    signal: AbortSignal,
  ): Promise<CheckedRead> {
    const retrier = new Retrier(options);
    const run = retrier.run.bind(retrier);
    onAbort(signal, () => remote.close?.());
    const first = await run((attempt) => connect(remote, { start: 0 }, attempt), { signal }).catch(
      (error: unknown) => Promise.reject(readFailed(remote.name, error)),
    );
    onAbort(signal, () => first.close());
    const { size, storedChecksums = [] } = first.reply;

    const budget = budgetOf(options.maxMemory ?? DOWNLOAD_MEMORY);
    const limits = limitsFor(size ?? 0, budget.bytes);
    if (limits.windowBytes > 0) {
      await budget.reserve(first, limits.windowBytes, signal);
      onAbort(signal, () => budget.release(limits.windowBytes));
    }
    const reader = new Reader({ remote, run, clock: retrier.clock, from: first, ...limits });
    onAbort(signal, () => void reader.close(signal.reason));

    const check = new ContentCheck(options.skipChecksum ? [] : storedChecksums, size, (number) =>
      run(async (attempt) => remote.partSize?.(number, attempt), { signal }),
    );
    return new CheckedRead(remote, first, reader, check, options);
  }

  /** Known once `next` has given nothing. */
  get result(): ReadResult {
    const { etag = '', versionId } = this.#first.reply;
    const checked = this.#checked ?? 'none';
    return { size: this.#offset, etag, ...(versionId && { versionId }), checked };
  }

  /** Before the first `next`: takes bytes that an earlier run read, in place of reading them again. */
  async skip(bytes: Buffer): Promise<void> {
    this.#reader.seek(this.#offset + bytes.length);
    await this.#count(bytes);
  }

  /**
   * The next bytes, which stay valid until the next call, or nothing at the end. Where the size is
   * known, a wrong checksum fails in place of the last bytes, so no reader gets all of a damaged object.
   */
  async next(): Promise<Buffer | undefined> {
    const bytes = await this.#reader.borrow().catch((error: unknown) => {
      throw readFailed(this.name, error);
    });
    if (bytes) await this.#count(bytes);
    else await this.#finish();
    return bytes;
  }

  async #count(bytes: Buffer): Promise<void> {
    await this.#check.update(bytes);
    this.#offset += bytes.length;
    if (this.#offset === this.size) await this.#finish();
    else this.#report();
  }

  async #finish(): Promise<void> {
    if (this.#checked) return;
    this.#checked = await this.#check.finish(({ algorithm, stored, found }) => {
      const message =
        `${this.name} has the ${algorithm} ${stored}, but the bytes that came give ${found}. ` +
        'Run again: if they give the same, the stored object is damaged.';
      return new PartwiseError('CHECKSUM_MISMATCH', message);
    });
    this.#report();
  }

  #report(): void {
    report(this.#onProgress, { downloaded: this.#offset, total: this.size });
  }
}

/** Calls the user's `onProgress`. What that throws becomes `REJECTED`. */
export function report(onProgress: ReadOptions['onProgress'], progress: DownloadProgress): void {
  try {
    onProgress?.(progress);
  } catch (error) {
    throw rejected('onProgress', error);
  }
}

/** How much of `memory` to read ahead into, and in what ranges. */
function limitsFor(
  size: number,
  memory: number,
): Record<'windowBytes' | 'rangeBytes' | 'connections', number> {
  const share = Math.floor(memory / MIN_BUFFERS);
  const rangeBytes = Math.min(Math.max(share, MIN_RANGE_BYTES), MAX_RANGE_BYTES);
  // The first connection reads the first ranges by itself, so a small object needs no buffers.
  const isSmall = size <= GAP_RANGES * rangeBytes;
  const windowBytes = isSmall ? 0 : Math.min(memory, size, MAX_WINDOW_BYTES);
  return { windowBytes, rangeBytes, connections: MAX_CONNECTIONS };
}

/** The store's own refusals keep their codes. */
function readFailed(name: string, error: unknown): PartwiseError {
  if (hasStatus(error, 404) && error.code === 'STORE_FAILED') return missing(name, error);
  if (hasStatus(error, 403) && error.reason === 'InvalidObjectState') {
    const message = `${name} is in cold storage. Restore it there first.`;
    return new PartwiseError('SOURCE_FAILED', message, { cause: error });
  }
  return asPartwiseError(error, 'SOURCE_FAILED', `${name} could not be read`);
}

export function missing(name: string, cause?: { reason: string }): PartwiseError {
  const what = cause?.reason === 'NoSuchVersion' ? 'has no such version' : 'does not exist';
  return new PartwiseError('SOURCE_FAILED', `${name} ${what}.`, cause && { cause });
}
