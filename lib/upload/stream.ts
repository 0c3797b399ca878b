import { finished, type Readable, Writable } from 'node:stream';
import { systemClock } from '../core/clock.js';
import { PartwiseError, sourceFailed } from '../core/errors.js';
import { Throttle } from '../core/throttle.js';
import { KiB } from '../core/units.js';
import { IdleTimeout } from '../sources/idle.js';
import { Source } from '../sources/source.js';
import { bytesOf, ChunkQueue } from '../sources/streams/chunk-queue.js';
import { onFalseEnd } from '../sources/streams/false-end.js';
import { checkOptions, type UploadOptions } from './options.js';
import { type UploadResult, uploadWith } from './upload.js';

type Callback = (error?: Error | null) => void;

/** A view that would keep this much more memory alive than it shows is copied while it waits. */
const MAX_PINNED_BYTES = 64 * KiB;
const SMALL_VIEW = 16 * KiB;

/** A Writable that is one upload. `finish` means that the object exists. */
export class UploadStream extends Writable {
  readonly #result: Promise<UploadResult>;
  readonly #throttle: Throttle;
  readonly #idleTimeout: IdleTimeout | undefined;
  readonly #fault = new AbortController();
  readonly #queue = new ChunkQueue({ pull: () => this.#acknowledge(), close: () => undefined });
  #onCopied: Callback | undefined;

  constructor(options: UploadOptions) {
    checkOptions(options);
    super({ decodeStrings: false });
    this.#throttle = new Throttle(systemClock, options.rateLimit);
    const extras = { throttle: this.#throttle, fault: this.#fault.signal };
    // The timeout is applied here, where a pause can stop it.
    const { idleTimeoutMs, ...others } = options;
    this.#idleTimeout = idleTimeoutMs ? new IdleTimeout(idleTimeoutMs) : undefined;
    const input = this.#idleTimeout?.watch(this.#queue) ?? this.#queue;
    this.#result = uploadWith(new Source(() => input), others, extras);
    this.#result.catch((error: Error) => this.destroy(error));
    this.on('pipe', (source) => this.#failWith(source));
  }

  /** The promise that `upload` would give. Whoever takes it need not also listen for `error`. */
  get result(): Promise<UploadResult> {
    if (!this.listeners('error').includes(ignore)) this.on('error', ignore);
    return this.#result;
  }

  /** Starts no more requests. Those in flight finish, and writing goes on until the budget is full. */
  pauseUpload(): void {
    this.#throttle.paused = true;
    this.#idleTimeout?.setPaused(true);
  }

  resumeUpload(): void {
    this.#throttle.paused = false;
    this.#idleTimeout?.setPaused(false);
  }

  override write(
    chunk: unknown,
    encoding?: BufferEncoding | Callback,
    callback?: Callback,
  ): boolean {
    if (typeof chunk !== 'string') {
      try {
        chunk = unpinned(bytesOf(chunk));
      } catch (error) {
        // Writable would throw, inside a pipe's event handler where nobody can catch it.
        this.destroy(error as Error);
        chunk = '';
      }
    }
    return super.write(chunk, encoding as BufferEncoding, callback);
  }

  override _write(chunk: unknown, encoding: BufferEncoding, callback: Callback): void {
    // The writer may reuse a buffer after the callback, so that waits for the copy. Text cannot change.
    if (this.#queue.push(chunk, encoding) && typeof chunk === 'string') callback();
    else this.#onCopied = callback;
  }

  override _writev(
    chunks: { chunk: unknown; encoding: BufferEncoding }[],
    callback: Callback,
  ): void {
    for (const { chunk, encoding } of chunks) this.#queue.push(chunk, encoding);
    this.#onCopied = callback;
  }

  override _final(callback: Callback): void {
    this.#queue.end();
    this.#result.then(() => callback(), callback);
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#fault.abort(reasonFor(error));
    const closed = (): void => {
      this.#acknowledge(error ?? (this.#fault.signal.reason as Error));
      callback(error);
    };
    this.#result.then(closed, closed);
  }

  #acknowledge(error?: Error): void {
    const callback = this.#onCopied;
    this.#onCopied = undefined;
    callback?.(error);
  }

  /** `pipe` passes no failure on, which would leave the upload waiting for ever. */
  #failWith(source: Readable): void {
    const stopChecking = onFalseEnd(source, (error) => this.destroy(error));
    const stopWatching = finished(source, { writable: false }, (error) => {
      stop();
      if (error) this.destroy(error);
    });
    const onUnpipe = (unpiped: Readable): void => {
      if (unpiped === source) stop();
    };
    const stop = (): void => {
      stopChecking();
      stopWatching();
      this.off('unpipe', onUnpipe);
    };
    this.on('unpipe', onUnpipe);
  }
}

/** An upload to write to. Throws at once for a bad option. */
export function createUploadStream(options: UploadOptions): UploadStream {
  return new UploadStream(options);
}

function reasonFor(error: Error | null): PartwiseError {
  if (error && error.name !== 'AbortError') return sourceFailed(error);
  const details = error ? { cause: error } : {};
  return new PartwiseError(
    'ABORTED',
    'The upload stream was destroyed before it finished.',
    details,
  );
}

function unpinned(bytes: Uint8Array): Uint8Array {
  const pinsMore = bytes.length < SMALL_VIEW && bytes.buffer.byteLength > MAX_PINNED_BYTES;
  return pinsMore ? Buffer.from(bytes) : bytes;
}

function ignore(): void {}
