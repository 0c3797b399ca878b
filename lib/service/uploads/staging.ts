import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { PartwiseError } from '../../core/errors.js';
import { mapLimited } from '../../core/limiter.js';
import { MiB } from '../../core/units.js';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket } from '../../s3/bucket.js';
import { keyPrefixes } from '../keys.js';
import type { Piece, UploadState } from './state.js';

/** A smaller last piece is rewritten with the next chunk, so a part never has many pieces. */
const MIN_PIECE_BYTES = MiB;

const folderOf = (id: string): string => `${keyPrefixes.staged}${id}/`;

/** The id of the upload that staged the object with this key. */
export const idOfStagedKey = (key: string): string =>
  key.slice(keyPrefixes.staged.length).split('/')[0] ?? '';

/**
 * A tus chunk is too small for a part, so it waits in the work bucket as a "piece". A piece is
 * written once, under a unique name, and counts only when a saved state lists it. So requests that
 * race never touch each other's bytes.
 */
export class Staging {
  constructor(private readonly work: Bucket) {}

  /** Stages the bytes at the upload's offset. Resolves with the pieces that its next state lists. */
  async append({ id, offset, pieces }: UploadState, chunk: Buffer): Promise<Piece[]> {
    if (chunk.length === 0) return pieces;
    const last = pieces.at(-1);
    const short = last && last.size < MIN_PIECE_BYTES ? last : undefined;
    const body = short ? Buffer.concat([await this.#readPiece(id, short), chunk]) : chunk;
    const start = short?.start ?? offset;
    const name = `${start}-${randomBytes(8).toString('hex')}`;
    await this.work.write(folderOf(id) + name, body);
    const piece = { name, start, size: body.length, crc32: crc32(body) };
    return [...pieces.filter((it) => it !== short), piece];
  }

  /** Reads the first `size` of the staged bytes that are not yet in a part. */
  async read({ id, bytesInParts, pieces }: UploadState, size: number): Promise<Buffer> {
    const bytes = Buffer.alloc(size);
    const copy = async (piece: Piece): Promise<void> => {
      const position = piece.start - bytesInParts;
      const body = await this.#readPiece(id, piece);
      body.copy(bytes, Math.max(position, 0), Math.max(-position, 0));
    };
    const needed = pieces.filter(({ start }) => start < bytesInParts + size);
    await mapLimited(needed, copy);
    return bytes;
  }

  async #readPiece(id: string, piece: Piece): Promise<Buffer> {
    const key = folderOf(id) + piece.name;
    const found = await this.work.read(key);
    if (!found) {
      throw new ApiError('gone', 'Staged bytes of the upload were deleted. Start again.');
    }
    if (found.body.length !== piece.size || crc32(found.body) !== piece.crc32) {
      throw new PartwiseError('STORE_FAILED', `${key} came back from the store with other bytes.`);
    }
    return found.body;
  }

  /** Deletes the pieces that a saved state no longer lists. Any it misses go when the upload ends. */
  async deleteReplaced(before: UploadState, after: UploadState): Promise<void> {
    const kept = new Set(after.pieces.map(({ name }) => name));
    const replaced = before.pieces.filter(({ name }) => !kept.has(name));
    const folder = folderOf(before.id);
    await Promise.allSettled(replaced.map(({ name }) => this.work.remove(folder + name)));
  }

  /** Deletes an ended upload's pieces, up to one page of a listing. The sweeper deletes any more. */
  async deleteAll(id: string): Promise<void> {
    const { objects } = await this.work.list(folderOf(id));
    await mapLimited(objects, ({ key }) => this.work.remove(key));
  }
}
