import type { Readable } from 'node:stream';
import type { Attempt } from '../core/attempt.js';
import { messageOf, PartwiseError, StoreError } from '../core/errors.js';

/** Content on a server, such as a URL or an S3 object, that can be requested from an offset. */
export interface Remote {
  /** Shown in error messages, so it must hold no secret. */
  name: string;
  /** The full address, which tells this content from any other with the same version. */
  address: string;
  /** Makes one attempt to get the bytes from `offset` on. A `StoreError` says whether to try again. */
  request(offset: number, attempt: Attempt): Promise<Reply>;
}

/** A successful response. */
export interface Reply {
  body: Readable;
  /** Where the body starts in the content. A server may ignore the offset that it was asked for. */
  start: number;
  /** The size of the whole content, not of this body. */
  size: number | undefined;
  /** Set only if equal versions guarantee equal bytes, as a strong ETag does. */
  version: string | undefined;
  /** What a later request sends to ask for the same version. */
  etag?: string | undefined;
}

/** One reply, read a chunk at a time. */
export class Connection {
  readonly reply: Reply;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #unread: Buffer | undefined;

  constructor(reply: Reply) {
    this.reply = reply;
    // The body may fail between two reads. The next read reports that.
    reply.body.on('error', () => undefined);
    this.#chunks = reply.body[Symbol.asyncIterator]();
  }

  /** The next bytes, or nothing at the end. */
  async read(): Promise<Buffer | undefined> {
    const unread = this.#unread;
    this.#unread = undefined;
    try {
      return unread ?? (await this.#chunks.next()).value;
    } catch (error) {
      throw isCorruption(error) ? error : brokeOff(error);
    }
  }

  /** Before the first read: skips the bytes before `offset`. False if the body ends first. */
  async skipTo(offset: number, onSkip: (bytes: Buffer) => void): Promise<boolean> {
    for (let left = offset - this.reply.start; left > 0;) {
      const chunk = await this.read();
      if (!chunk) return false;
      onSkip(chunk.subarray(0, left));
      if (chunk.length > left) this.#unread = chunk.subarray(left);
      left -= chunk.length;
    }
    return true;
  }

  close(): void {
    this.reply.body.destroy();
  }
}

/** Wrong bytes have been passed on by the time that the SDK or zlib notices, so no retry can help. */
function isCorruption(error: unknown): boolean {
  const { code, message } = error as NodeJS.ErrnoException;
  return code === 'Z_DATA_ERROR' || message.startsWith('Checksum mismatch');
}

/** The error for a body that ended too soon. It is retried. */
export function brokeOff(cause: unknown): StoreError {
  const message = `The download broke off (${messageOf(cause)}).`;
  return new StoreError('SOURCE_FAILED', message, { remedy: 'retry', reason: 'CutShort', cause });
}

/** The error for content that is no longer what the first response described. */
export function changed(name: string): PartwiseError {
  const message = `${name} changed while it was being read. Run again to store it as it is now.`;
  return new PartwiseError('SOURCE_CHANGED', message);
}
