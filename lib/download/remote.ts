import type { Readable } from 'node:stream';
import type { Attempt } from '../core/attempt.js';
import { messageOf, PartwiseError, StoreError } from '../core/errors.js';

/** Content on a server, which can be asked for again. */
export interface Origin {
  /** For messages, so it holds no secret. */
  name: string;
  /** Tells this content from any other that has the same version. */
  address: string;
  /** One try at the bytes from `offset` on. A `StoreError` says whether to try again. */
  request(offset: number, attempt: Attempt): Promise<Reply>;
}

export interface Reply {
  body: Readable;
  /** Where the body starts in the content. A server may ignore the offset that it was asked for. */
  start: number;
  /** Of the whole content. */
  size: number | undefined;
  /** Given only if an equal one is proof of equal bytes. */
  version: string | undefined;
}

/** One reply, read a chunk at a time. */
export class Connection {
  readonly reply: Reply;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #unread: Buffer | undefined;

  constructor(reply: Reply) {
    this.reply = reply;
    // It may break while nobody is reading. The next read reports that.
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
      throw isDamage(error) ? error : brokeOff(error);
    }
  }

  /** Before the first read: passes over what lies before `offset`. False if the body ends first. */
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
function isDamage(error: unknown): boolean {
  const { code, message } = error as NodeJS.ErrnoException;
  return code === 'Z_DATA_ERROR' || message.startsWith('Checksum mismatch');
}

export function brokeOff(cause: unknown): StoreError {
  const message = `The download broke off (${messageOf(cause)}).`;
  return new StoreError('SOURCE_FAILED', message, { remedy: 'retry', reason: 'CutShort', cause });
}

export function changed({ name }: Pick<Origin, 'name'>): PartwiseError {
  const message = `${name} changed while it was being read. Run again to store it as it is now.`;
  return new PartwiseError('SOURCE_CHANGED', message);
}
