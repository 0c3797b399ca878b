// Built on `fetch` and web streams, since the readers in lib/download/ need Node.
import { AbortScope } from '../../core/abort-scope.js';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { messageOf, PartwiseError, StoreError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { onAbort } from '../../core/waiting.js';
import type { Platform } from '../../engine/platform.js';
import type { Transport } from '../transport.js';
import type { Cancellable } from './calls.js';
import { otherBytes, SignedObject } from './signed-object.js';

/** What `fetch` decodes unasked. The URL asks for none of them, but not every store obeys. */
const DECODED = /gzip|deflate|br|zstd/i;

interface Connection {
  reader: ReadableStreamDefaultReader<Uint8Array>;
  close(): void;
}

/** The stream ends only after every byte of one version, with the right CRC32 if the store has one. */
export async function download(
  transport: Transport,
  crc32: Platform['crc32'],
  name: string,
  options: Cancellable = {},
): Promise<ReadableStream<Uint8Array>> {
  const object = await SignedObject.open(transport, name, options);
  const { size, crc32: stored } = object.facts;
  const body = new Body(object);
  // A retrier of its own, since reaching the API says nothing about reaching the store.
  const retrier = new Retrier(transport.policy);
  const scope = new AbortScope({ signal: options.signal }, 'download');
  let crc = 0;

  async function pull(stream: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    // One retry loop a chunk: attempts count from the last progress, and a slow reader is no stall.
    const chunk = await retrier.run((attempt) => body.read(attempt), { signal: scope.signal });
    crc = crc32(chunk, crc);
    const isLast = body.offset === size;
    // Before the last chunk, so that whoever counts bytes cannot take a damaged body for whole.
    if (isLast && stored && stored !== crc32ToBase64(crc)) {
      const message = `${name} arrived with the CRC32 ${crc32ToBase64(crc)}, but was stored with ${stored}.`;
      throw new PartwiseError('CHECKSUM_MISMATCH', message);
    }
    stream.enqueue(chunk);
    if (!isLast) return;
    scope.dispose();
    body.release();
    stream.close();
  }

  return new ReadableStream<Uint8Array>(
    {
      start(stream) {
        if (size === 0) {
          scope.dispose();
          return stream.close();
        }
        onAbort(scope.signal, () => {
          scope.dispose();
          body.disconnect();
          stream.error(scope.signal.reason);
        });
      },
      pull: (stream) => pull(stream).catch((error: unknown) => scope.abort(error)),
      cancel: (reason) => scope.abort(reason),
    },
    // Nothing is asked of the store until the first read, so a stream that is dropped holds no socket.
    { highWaterMark: 0 },
  );
}

/** An object's bytes in order, over one connection after another. */
class Body {
  readonly #object: SignedObject;
  #connection: Connection | undefined;
  offset = 0;

  constructor(object: SignedObject) {
    this.#object = object;
  }

  /** One attempt at the next bytes. */
  async read(attempt: Attempt): Promise<Uint8Array> {
    onAbort(attempt.signal, () => this.disconnect());
    const { reader } = (this.#connection ??= await this.#connect(attempt));
    const { value: chunk } = await reader.read().catch(brokeOff);
    attempt.signal.throwIfAborted();
    if (!chunk) return brokeOff('it ended early');
    if (this.offset + chunk.length > this.#object.facts.size) throw otherBytes();
    this.offset += chunk.length;
    return chunk;
  }

  /** After the last byte. Reading the body's end lets its connection be used again. */
  release(): void {
    const connection = this.#connection;
    connection?.reader.read().then(connection.close, connection.close);
  }

  disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  #connect(attempt: Attempt): Promise<Connection> {
    const start = this.offset;
    const controller = new AbortController();
    const close = (): void => controller.abort();
    onAbort(attempt.signal, close);

    return this.#object.get({ start }, attempt, async (url, headers) => {
      const reply = await fetch(url, { headers, signal: controller.signal }).catch(
        (cause: unknown) => {
          throw noReplyFrom(url, cause);
        },
      );
      attempt.moved();
      if (!reply.ok) throw refused(reply.status);
      if (DECODED.test(reply.headers.get('content-encoding') ?? '')) throw encoded();
      if (!reply.body || !this.#isAnswer(reply, start)) throw otherBytes();
      return { reader: reply.body.getReader(), close };
    });
  }

  /** A bucket's CORS rule may hide `ETag` and `Content-Range` from a page, but not the length. */
  #isAnswer({ status, headers }: Response, start: number): boolean {
    const { size, etag } = this.#object.facts;
    const agrees = (name: string, value: string): boolean => (headers.get(name) ?? value) === value;
    return (
      status === (start === 0 ? 200 : 206) &&
      agrees('etag', etag) &&
      agrees('content-length', `${size - start}`) &&
      agrees('content-range', `bytes ${start}-${size - 1}/${size}`)
    );
  }
}

/** Node's `fetch` has the network's own error as the cause of a vague one. */
const reasonOf = (error: unknown): string => messageOf((error as Error).cause ?? error);

function noReplyFrom(url: string, cause: unknown): StoreError {
  const message = `${new URL(url).origin} gave no reply (${reasonOf(cause)}). Check the network and, for a page, that the bucket's CORS rules allow GET.`;
  const details = { remedy: 'retry', reason: 'NetworkError', unreached: true, cause } as const;
  return new StoreError('STORE_FAILED', message, details);
}

function refused(status: number): StoreError {
  const remedy = status >= 500 || status === 408 || status === 429 ? 'retry' : 'give-up';
  const message = `The store answered ${status} to a download.`;
  return new StoreError('STORE_FAILED', message, { remedy, reason: `Http${status}`, status });
}

function encoded(): StoreError {
  const message =
    'The store sent a Content-Encoding, which fetch would decode. Get the object by its s3:// address.';
  return new StoreError('STORE_FAILED', message, { remedy: 'give-up', reason: 'Encoded' });
}

function brokeOff(cause: unknown): never {
  const message = `The download broke off (${reasonOf(cause)}).`;
  throw new StoreError('STORE_FAILED', message, { remedy: 'retry', reason: 'CutShort', cause });
}
