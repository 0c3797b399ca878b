import { finished, type Readable } from 'node:stream';
import type { Attempt } from '../core/attempt.js';
import { messageOf, PartwiseError, StoreError } from '../core/errors.js';
import { onAbort } from '../core/waiting.js';
import type { Checksum, StoredChecksum } from '../s3/read/checksum.js';
import { consumeChunks } from './free-chunks.js';

/** Content on a server, such as a URL or an S3 object, that can be requested from an offset. */
export interface Remote {
  /** Shown in error messages, so it must hold no secret. */
  name: string;
  /** The full address, which tells this content from any other with the same version. */
  address: string;
  /** The server may stop taking requests, as for a signed URL, and yet finish those that it has begun. */
  mayExpire?: boolean;
  /** The server is known to take many ranges at once, as S3 does, so a read begins with all its connections. */
  takesManyRanges?: boolean;
  /** Makes one attempt. A `StoreError` says whether to try again. Other `PartwiseError`s end the read. */
  request(wanted: Wanted, attempt: Attempt): Promise<Reply>;
  /** One attempt at the size of a part of the upload that made the content. Nothing if the server cannot tell. */
  partSize?(partNumber: number, attempt: Attempt): Promise<number | undefined>;
  /** Closes the connections that are kept for reuse. */
  close?(): void;
}

/** The bytes from `start` up to `end`, which is not included, or else all the rest. */
export interface Wanted {
  start: number;
  end?: number | undefined;
  /** The read can do without this request, so only clear evidence should report a change. */
  isExtra?: boolean;
}

/** A successful response. */
export interface Reply {
  body: Readable;
  /** Where the body starts in the content. A server may ignore the offset that it was asked for. */
  start: number;
  /** Where the server says that it ends. */
  end?: number | undefined;
  /** The body's `Content-Length`. */
  length?: number | undefined;
  /** The size of the whole content, not of this body. */
  size: number | undefined;
  /** Set only if equal versions guarantee equal bytes, as a strong ETag does. */
  version: string | undefined;
  /** What a later request sends to ask for the same version. */
  etag?: string | undefined;
  /** The media type of the bytes in `body`, as the server states it. */
  contentType?: string | undefined;
  /** The server offers ranges of this content. */
  hasRanges?: boolean;
  /** Starts a check of the whole content, if the reply has a checksum for it. */
  checksum?: () => Checksum | undefined;
  /** What a download checks the whole content against. See `storedChecksumsOf`. */
  storedChecksums?: StoredChecksum[] | undefined;
  /** The store's name for this version, in a versioned bucket. */
  versionId?: string | undefined;
}

/** The connection is closed if the attempt fails, even if it is made only after that. */
export async function connect(
  remote: Remote,
  wanted: Wanted,
  attempt: Attempt,
): Promise<Connection> {
  const connection = new Connection(await remote.request(wanted, attempt));
  onAbort(attempt.signal, () => connection.close());
  attempt.moved();
  if (connection.reply.start <= wanted.start) return connection;
  throw new Error(`Its server was asked for byte ${wanted.start}, and began at a later one.`);
}

/** One reply, read a chunk at a time. */
export class Connection {
  readonly reply: Reply;
  /** Where the next read starts in the content. */
  offset: number;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #unread: Buffer | undefined;

  constructor(reply: Reply) {
    this.reply = reply;
    this.offset = reply.start;
    // The body may fail between two reads. The next read reports that.
    reply.body.on('error', () => undefined);
    this.#chunks = reply.body[Symbol.asyncIterator]();
  }

  /** The next bytes, or nothing at the end. */
  async read(): Promise<Buffer | undefined> {
    const unread = this.#unread;
    this.#unread = undefined;
    try {
      const chunk = unread ?? (await this.#chunks.next()).value;
      this.offset += chunk?.length ?? 0;
      return chunk;
    } catch (error) {
      throw isCorruption(error) ? error : brokeOff(error);
    }
  }

  /** In place of `read`: hands on each chunk as it arrives, with no promise and no copy. It is valid only during the call. */
  forEach(onChunk: (chunk: Buffer) => void): Promise<void> {
    const { body } = this.reply;
    return new Promise((resolve, reject) => {
      finished(body, { writable: false }, (error) => (error ? reject(brokeOff(error)) : resolve()));
      consumeChunks(body, (chunk) => {
        try {
          onChunk(chunk);
        } catch (error) {
          reject(error);
          body.destroy();
        }
      });
    });
  }

  /** Skips the bytes before `offset`. False if the body ends first. */
  async skipTo(offset: number, onSkip: (bytes: Buffer) => void): Promise<boolean> {
    while (this.offset < offset) {
      const chunk = await this.read();
      if (!chunk) return false;
      onSkip(this.#unreadFrom(offset, chunk));
    }
    return true;
  }

  /** Skips those bytes before `offset` that have already arrived. It does not wait for more. */
  discardReceived(offset: number): void {
    const chunk = this.#unread ?? (this.reply.body.read() as Buffer | null);
    this.#unread = undefined;
    if (!chunk) return;
    this.offset += chunk.length;
    this.#unreadFrom(offset, chunk);
  }

  close(): void {
    this.reply.body.destroy();
  }

  /** Puts back what the latest chunk holds from `offset` on, and gives the rest. */
  #unreadFrom(offset: number, chunk: Buffer): Buffer {
    const excess = this.offset - offset;
    if (excess <= 0) return chunk;
    this.#unread = chunk.subarray(-excess);
    this.offset = offset;
    return chunk.subarray(0, -excess);
  }
}

/** Wrong bytes have been passed on by the time that the SDK or zlib notices, so no retry can help. */
function isCorruption(error: unknown): boolean {
  const { code, message } = error as NodeJS.ErrnoException;
  return code === 'Z_DATA_ERROR' || message.startsWith('Checksum mismatch');
}

/** Whether an error ends the whole read, as a change or a cancel does, and not only one request. */
export function isFinal(error: unknown): boolean {
  return error instanceof PartwiseError && !(error instanceof StoreError);
}

/** The error for a body that ended too soon. It is retried. */
export function brokeOff(cause: unknown): StoreError {
  const message = `The download broke off (${messageOf(cause)}).`;
  return new StoreError('SOURCE_FAILED', message, { remedy: 'retry', reason: 'CutShort', cause });
}

/** The error for content that is no longer what the first response described. */
export function changed(name: string): PartwiseError {
  const message = `${name} changed while it was being read. Run again to read it as it is now.`;
  return new PartwiseError('SOURCE_CHANGED', message);
}
