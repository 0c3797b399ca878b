import { createHash, type Hash } from 'node:crypto';
import type { Attempt } from '../core/attempt.js';
import { messageOf, PartwiseError, StoreError } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import { onAbort } from '../core/waiting.js';
import type { Input } from '../engine/input.js';
import { brokeOff, changed, Connection, type Remote, type Reply } from './remote.js';

/** Makes the first request. Every later response must have the same size and version. */
export async function openDownload(
  remote: Remote,
  context: { retrier: Retrier; signal: AbortSignal },
): Promise<Input> {
  // A retrier of its own, since reaching the source says nothing about reaching the store.
  const retrier = new Retrier(context.retrier.policy, context.retrier.clock);
  const first = await retrier
    .run((attempt) => connect(remote, 0, attempt), { signal: context.signal })
    .catch((error: unknown) => failed(remote, error));
  return new Download(remote, retrier, first);
}

/**
 * Reads from a server, and reconnects after a failure. Content with a version resumes at its offset.
 * Other content is read again from the start, and must match the hash of what was already read.
 */
class Download implements Input {
  readonly size: number | undefined;
  readonly identity: string | undefined;
  readonly seek: Input['seek'];
  readonly #remote: Remote;
  readonly #retrier: Retrier;
  readonly #closing = new AbortController();
  readonly #version: string | undefined;
  /** For content without a version: the hash of every byte before `#offset`. */
  readonly #hash: Hash | undefined;
  #connection: Connection | undefined;
  #chunk: Buffer | undefined = Buffer.alloc(0);
  /** Where `#chunk` ends. */
  #offset = 0;
  /** The size, which a later reply may be the first to state. */
  #end: number | undefined;

  constructor(remote: Remote, retrier: Retrier, first: Connection) {
    this.#remote = remote;
    this.#retrier = retrier;
    this.#connection = first;
    this.size = this.#end = first.reply.size;
    this.#version = first.reply.version;
    if (this.#version === undefined) {
      this.#hash = createHash('sha256');
      return;
    }
    // Hashed, because it is saved in checkpoints and an address may hold a secret.
    const facts = JSON.stringify([remote.address, this.#version, this.size]);
    this.identity = createHash('sha256').update(facts).digest('base64url');
    this.seek = (offset) => {
      this.#disconnect();
      this.#offset = offset;
    };
  }

  more(): boolean | Promise<boolean> {
    if (this.#chunk?.length !== 0) return this.#chunk !== undefined;
    // One retry loop a chunk: attempts count from the last progress, and a slow reader is no stall.
    return this.#retrier
      .run((attempt) => this.#receive(attempt), { signal: this.#closing.signal })
      .then(
        (chunk) => (this.#chunk = chunk) !== undefined,
        (error: unknown) => failed(this.#remote, error),
      );
  }

  readInto(target: Uint8Array): number {
    const length = this.#chunk?.copy(target) ?? 0;
    this.#chunk = this.#chunk?.subarray(length);
    return length;
  }

  async close(): Promise<void> {
    this.#closing.abort(new PartwiseError('ABORTED', 'The source was closed.'));
    this.#disconnect();
  }

  async #receive(attempt: Attempt): Promise<Buffer | undefined> {
    onAbort(attempt.signal, () => this.#disconnect());
    if (!this.#connection && this.#offset === this.#end) return undefined;
    const connection = this.#connection ?? (await this.#reconnect(attempt));
    const chunk = await connection.read();
    attempt.signal.throwIfAborted();

    if (!chunk) {
      if (this.#offset < (this.#end ?? 0)) throw brokeOff('it ended early');
      return undefined;
    }
    this.#offset += chunk.length;
    if (this.#offset > (this.#end ?? Infinity)) throw changed(this.#remote.name);
    this.#hash?.update(chunk);
    return chunk;
  }

  async #reconnect(attempt: Attempt): Promise<Connection> {
    // With no known size we may be at the very end, where a range gets a 416. So go back a byte.
    const from = this.#end === undefined ? Math.max(this.#offset - 1, 0) : this.#offset;
    const connection = await connect(this.#remote, this.#hash ? 0 : from, attempt);
    if (!this.#isSameContent(connection.reply)) throw changed(this.#remote.name);
    this.#end ??= connection.reply.size;

    const repeated = this.#hash && createHash('sha256');
    const hasCaughtUp = await connection.skipTo(this.#offset, (bytes) => {
      attempt.moved();
      repeated?.update(bytes);
    });
    attempt.signal.throwIfAborted();
    if (!hasCaughtUp) throw this.#end ? brokeOff('it ended early') : changed(this.#remote.name);
    if (repeated?.digest('hex') !== this.#hash?.copy().digest('hex'))
      throw changed(this.#remote.name);
    return (this.#connection = connection);
  }

  #isSameContent({ size, version }: Reply): boolean {
    const isResized = size !== undefined && this.#end !== undefined && size !== this.#end;
    return !isResized && (this.#version === undefined || version === this.#version);
  }

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }
}

/** The connection is closed if the attempt fails, even if it is made only after that. */
async function connect(remote: Remote, offset: number, attempt: Attempt): Promise<Connection> {
  const connection = new Connection(await remote.request(offset, attempt));
  onAbort(attempt.signal, () => connection.close());
  attempt.moved();
  if (connection.reply.start <= offset) return connection;
  throw new Error(`Its server was asked for byte ${offset}, and began at a later one.`);
}

/** Reports a failed request as `SOURCE_FAILED`, so that it is not mistaken for the upload's. */
function failed(remote: Remote, cause: unknown): never {
  if (cause instanceof PartwiseError && !(cause instanceof StoreError)) throw cause;
  const message = `${remote.name} could not be read. ${messageOf(cause)}`;
  throw new PartwiseError('SOURCE_FAILED', message, { cause });
}
