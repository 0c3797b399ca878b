import { createHash, type Hash } from 'node:crypto';
import type { Attempt } from '../core/attempt.js';
import type { Retrier } from '../core/retry.js';
import { MiB } from '../core/units.js';
import { onAbort } from '../core/waiting.js';
import {
  brokeOff,
  changed,
  connect,
  type Connection,
  isFinal,
  type Remote,
  type Reply,
} from './remote.js';

/** A connection that is no further behind than this catches up by reading, and is not replaced. */
const MAX_SKIP_BYTES = 16 * MiB;
/** About ten seconds of back-off. */
const ATTEMPTS_TO_REPLACE = 8;

export interface SequentialOptions extends Pick<Reply, 'size' | 'version'> {
  remote: Remote;
  run: Retrier['run'];
  signal: AbortSignal;
  /** Where to stop, if only a range of the content is wanted. */
  end?: number | undefined;
  first?: Connection | undefined;
}

/**
 * Reads over one connection, and reconnects after a failure. Content with a version resumes at its
 * offset. Other content is read again from the start, and must match the hash of what was already read.
 */
export class SequentialReader {
  readonly #options: SequentialOptions;
  /** For content without a version: the hash of every byte so far. */
  readonly #hash: Hash | undefined;
  #connection: Connection | undefined;
  /** A later reply may be the first to state it. */
  #size: number | undefined;

  constructor(options: SequentialOptions) {
    this.#options = options;
    this.#connection = options.first;
    this.#size = options.size;
    if (options.version === undefined) this.#hash = createHash('sha256');
  }

  /** Where the open connection has got to, if there is one. */
  get offset(): number | undefined {
    return this.#connection?.offset;
  }

  /** The bytes at `offset`, or nothing at the end. Only content with a version may be read with gaps. */
  async read(offset: number): Promise<Buffer | undefined> {
    const { run, signal } = this.#options;
    if (this.#connection && this.#connection.offset < offset) {
      await this.#catchUp(this.#connection, offset);
    }
    // One retry loop a chunk: attempts count from the last progress, and a slow reader is no stall.
    return run((attempt) => this.#receive(offset, attempt), { signal });
  }

  /** Discards a little of what lies before `offset`, so that the server does not close the connection as idle. */
  keepAlive(offset: number): void {
    this.#connection?.discardReceived(offset);
    if (this.#connection?.reply.body.destroyed) this.disconnect();
  }

  disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  async #receive(offset: number, attempt: Attempt): Promise<Buffer | undefined> {
    const { remote, end } = this.#options;
    onAbort(attempt.signal, () => this.disconnect());
    // A body that ends here is read to its end, where a wrong checksum shows.
    if (offset === end && this.#connection?.reply.end !== end) this.disconnect();
    if (!this.#connection && offset === (end ?? this.#size)) return undefined;
    const connection = this.#connection ?? (await this.#reconnect(offset, attempt));
    const chunk = await connection.read();
    attempt.signal.throwIfAborted();

    if (!chunk) {
      if (offset < (end ?? this.#size ?? 0)) throw brokeOff('it ended early');
      return undefined;
    }
    if (offset + chunk.length > (this.#size ?? Infinity)) throw changed(remote.name);
    this.#hash?.update(chunk);
    if (offset === end) return void this.disconnect();
    return end === undefined ? chunk : chunk.subarray(0, end - offset);
  }

  async #reconnect(offset: number, attempt: Attempt): Promise<Connection> {
    const { remote, end } = this.#options;
    // With no known size we may be at the very end, where a range gets a 416. So go back a byte.
    const from = (end ?? this.#size) === undefined ? Math.max(offset - 1, 0) : offset;
    const connection = await connect(remote, { start: this.#hash ? 0 : from, end }, attempt);
    if (!this.#isSameContent(connection.reply)) throw changed(remote.name);
    this.#size ??= connection.reply.size;

    const repeated = this.#hash && createHash('sha256');
    const hasCaughtUp = await connection.skipTo(offset, (bytes) => {
      attempt.moved();
      repeated?.update(bytes);
    });
    attempt.signal.throwIfAborted();
    if (!hasCaughtUp) throw this.#size ? brokeOff('it ended early') : changed(remote.name);
    if (repeated?.digest('hex') !== this.#hash?.copy().digest('hex')) throw changed(remote.name);
    return (this.#connection = connection);
  }

  /**
   * Brings a connection that was left behind to `offset`. It may be the last that the server grants,
   * so it is closed only once another has taken its place, or it has failed.
   */
  async #catchUp(behind: Connection, offset: number): Promise<void> {
    const { remote, run, signal, end } = this.#options;
    const replace = async (attempt: Attempt): Promise<void> => {
      const connection = await connect(remote, { start: offset, end, isExtra: true }, attempt);
      attempt.signal.throwIfAborted();
      const { reply } = connection;
      if (reply.start !== offset || !this.#isSameContent(reply)) return connection.close();
      behind.close();
      this.#connection = connection;
    };
    const skip = async (attempt: Attempt): Promise<void> => {
      if (!(await behind.skipTo(offset, () => attempt.moved()))) throw brokeOff('it ended early');
    };

    if (offset - behind.offset > MAX_SKIP_BYTES) {
      await run(replace, { signal, maxAttempts: ATTEMPTS_TO_REPLACE }).catch((error: unknown) => {
        if (isFinal(error)) throw error;
      });
    }
    if (this.#connection !== behind) return;
    await run(skip, { signal, maxAttempts: 1 }).catch(() => this.disconnect());
  }

  #isSameContent({ size, version }: Reply): boolean {
    const { version: pinned, end = 0 } = this.#options;
    const isResized = size !== undefined && (size !== (this.#size ?? size) || size < end);
    return !isResized && (pinned === undefined || version === pinned);
  }
}
