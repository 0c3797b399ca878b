import { createHash } from 'node:crypto';
import { type ErrorCode, type Remedy, StoreError } from '../../lib/core/errors.js';
import type { Content, ListedPart, OpenUpload } from '../../lib/engine/store.js';

/** One version of the object. */
export interface Commit {
  bytes: Buffer;
  token: string;
  /** Stands for the ETag of an object made of parts. */
  partEtags?: string;
  /** The run whose request made it. */
  writer: object;
}

export function refusal(status: number, reason: string, remedy: Remedy, code?: ErrorCode) {
  return new StoreError(code ?? 'STORE_FAILED', `${reason}.`, { status, reason, remedy });
}

const partEtagsOf = ({ parts }: Content) => parts.map((it) => it.etag).join();
const etagOf = (bytes: Buffer) => createHash('md5').update(bytes).digest('hex');

/**
 * One key of a store, where everything happens at once. Like the weakest real stores, it checks
 * neither the size nor the checksum of a whole object, so it hides no mistake of the engine's.
 */
export class Bucket {
  /** Every version that there ever was. */
  readonly commits: Commit[] = [];
  /** The parts of each open upload. */
  readonly uploads = new Map<string, Map<number, Buffer>>();
  #created = 0;

  put(commit: Commit, ifNotExists: boolean): Commit {
    if (ifNotExists && this.commits.length > 0) {
      throw refusal(412, 'PreconditionFailed', 'give-up', 'ALREADY_EXISTS');
    }
    this.commits.push(commit);
    return commit;
  }

  create(): OpenUpload {
    const id = `upload-${++this.#created}`;
    this.uploads.set(id, new Map());
    return { id, token: `token-of-${id}`, check: 'crc32' };
  }

  putPart({ id }: OpenUpload, number: number, bytes: Buffer): string {
    this.#partsOf(id).set(number, bytes);
    return etagOf(bytes);
  }

  listParts({ id }: OpenUpload): ListedPart[] | undefined {
    const parts = this.uploads.get(id);
    return (
      parts && [...parts].map(([number, it]) => ({ number, size: it.length, etag: etagOf(it) }))
    );
  }

  complete({ id, token }: OpenUpload, content: Content, writer: object, ifNotExists: boolean) {
    const parts = this.#partsOf(id);
    const chosen = content.parts.map(({ number, etag }) => {
      const bytes = parts.get(number);
      if (!bytes || etagOf(bytes) !== etag) throw refusal(400, 'InvalidPart', 'give-up');
      return bytes;
    });
    const [bytes, partEtags] = [Buffer.concat(chosen), partEtagsOf(content)];
    const commit = this.put({ bytes, token, partEtags, writer }, ifNotExists);
    this.uploads.delete(id);
    return commit;
  }

  /** Two runs on one checkpoint share a token, and their inputs may share a CRC32. */
  find(token: string, content: Content): Commit | 'absent' {
    const last = this.commits.at(-1);
    const isOurs = last?.token === token && (last.partEtags ?? '') === partEtagsOf(content);
    return isOurs ? last : 'absent';
  }

  #partsOf(id: string): Map<number, Buffer> {
    const parts = this.uploads.get(id);
    if (!parts) throw refusal(404, 'NoSuchUpload', 'start-over');
    return parts;
  }
}
