import { createHash, getFips } from 'node:crypto';
import { finished } from 'node:stream/promises';
import { PartwiseError } from '../../core/errors.js';
import { Mutex } from '../../core/mutex.js';
import { type Chunks, damagedMember, readMember } from '../read/content.js';
import type { ReadSession } from '../read/session.js';
import type { Located, Volume } from '../read/volumes.js';

/**
 * Version 1 of the index has no CRCs, and a plain tar has none of its own. But a source's ETag is often
 * its MD5. A member that differs from it is damaged, or its source was encrypted, as with KMS.
 */
export class Md5Check {
  readonly #mutex = new Mutex();
  /** Whether each volume's bytes are as they were stored. Asked only after a mismatch. */
  readonly #isIntact = new WeakMap<Volume, boolean>();
  /** Volumes in which a member that was read right twice had another ETag than its MD5. */
  readonly #hasOpaqueEtags = new WeakSet<Volume>();

  constructor(private readonly session: ReadSession) {}

  /** Passes on a member's bytes. Fails in place of their end if they are damaged, and says if it cannot tell. */
  async *check(chunks: Chunks, member: Located, onUnchecked: () => void): AsyncGenerator<Buffer> {
    const { etag } = member.line;
    const hash = /^[\da-f]{32}$/.test(etag) && !getFips() ? createHash('md5') : undefined;
    for await (const chunk of chunks) {
      hash?.update(chunk);
      yield chunk;
    }
    const md5 = hash?.digest('hex');
    if (md5 === etag) return;
    if (md5 && (await this.#mutex.run(() => this.#isDamaged(member, md5)))) {
      throw damagedMember(member, 'MD5');
    }
    onUnchecked();
  }

  async #isDamaged(member: Located, md5: string): Promise<boolean> {
    const { volume } = member;
    if (this.#hasOpaqueEtags.has(volume)) return false;
    const again = createHash('md5');
    for await (const chunk of readMember(this.session.objects, member)) again.update(chunk);
    if (again.digest('hex') !== md5) return true;

    if (!this.#isIntact.has(volume)) this.#isIntact.set(volume, await this.#readWhole(volume));
    if (!this.#isIntact.get(volume)) return true;
    this.#hasOpaqueEtags.add(volume);
    return false;
  }

  async #readWhole({ object }: Volume): Promise<boolean> {
    try {
      await finished(this.session.download(object).resume());
      return true;
    } catch (error) {
      if (error instanceof PartwiseError && error.code === 'CHECKSUM_MISMATCH') return false;
      throw error;
    }
  }
}
