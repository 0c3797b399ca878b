import { randomBytes } from 'node:crypto';
import { PartwiseError } from '../../core/errors.js';
import { mapLimited } from '../../core/limiter.js';
import { MiB } from '../../core/units.js';
import { allEnded } from '../../core/waiting.js';
import { crc32 } from '../../node/crc32.js';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket, Listing } from '../../s3/bucket.js';
import { keyPrefixes } from '../keys.js';
import type { PieceCache } from './piece-cache.js';
import type { Piece, UploadState } from './state.js';

/** A smaller chunk is joined to a smaller last piece, so a part never has many pieces. */
export const MIN_PIECE_BYTES = MiB;
/** A longer chunk is cut up, since two connections carry it in half the time. */
const MAX_PIECE_BYTES = 2 * MiB;

const folderOf = (id: string): string => `${keyPrefixes.staged}${id}/`;

/**
 * A tus chunk is too small for a part, so it waits in the work bucket as a "piece". A piece is
 * written once, under a unique name, and counts only when a saved state lists it. So requests that
 * race never touch each other's bytes.
 */
export class Staging {
  constructor(
    private readonly work: Bucket,
    private readonly cache?: PieceCache,
  ) {}

  /** Stages the upload's bytes from `start`, in pieces side by side. It leaves all of them or none. */
  async write(id: string, start: number, bytes: Buffer): Promise<Piece[]> {
    const count = Math.ceil(bytes.length / MAX_PIECE_BYTES);
    const cut = (index: number): number => Math.floor((index * bytes.length) / count);
    const writes = Array.from({ length: count }, (_, index) => {
      const [body, from] = [bytes.subarray(cut(index), cut(index + 1)), start + cut(index)];
      const name = `${from}-${randomBytes(8).toString('hex')}`;
      const piece = { name, start: from, size: body.length, crc32: crc32(body) };
      return { piece, done: this.#writePiece(folderOf(id) + name, body) };
    });
    const pieces = writes.map(({ piece }) => piece);
    try {
      await allEnded(writes.map(({ done }) => done));
    } catch (error) {
      await this.delete(id, pieces);
      throw error;
    }
    return pieces;
  }

  /** Stages bytes at the upload's offset. The result replaces any piece that starts where it does. */
  async append({ id, offset, pieces }: UploadState, chunk: Buffer): Promise<Piece[]> {
    const last = pieces.at(-1);
    const joins = last && chunk.length > 0 && Math.max(last.size, chunk.length) < MIN_PIECE_BYTES;
    if (!joins) return this.write(id, offset, chunk);
    return this.write(id, last.start, Buffer.concat([await this.#readPiece(id, last), chunk]));
  }

  /** Reads a range of the upload, as one slice of each piece that has some of it. */
  read({ id, pieces }: UploadState, start: number, size: number): Promise<Buffer[]> {
    const end = start + size;
    const needed = pieces.filter((it) => it.start < end && it.start + it.size > start);
    return mapLimited(needed, async (piece) => {
      const body = await this.#readPiece(id, piece);
      return body.subarray(Math.max(start - piece.start, 0), end - piece.start);
    });
  }

  async #writePiece(key: string, body: Buffer): Promise<void> {
    // With a CRC32 the request would be hashed twice more. Ours is checked when the piece is read.
    await this.work.write(key, body, { md5Only: true });
    // A short one is cheap to read, and may keep a far larger block of memory alive.
    if (body.length >= MIN_PIECE_BYTES) this.cache?.add(key, body);
  }

  async #readPiece(id: string, piece: Piece): Promise<Buffer> {
    const key = folderOf(id) + piece.name;
    const body = this.cache?.take(key) ?? (await this.work.read(key))?.body;
    if (!body) {
      throw new ApiError('gone', 'Staged bytes of the upload were deleted. Start again.');
    }
    if (body.length !== piece.size || crc32(body) !== piece.crc32) {
      throw new PartwiseError('STORE_FAILED', `${key} came back from the store with other bytes.`);
    }
    return body;
  }

  /** Deletes pieces that no state lists, or ever will. Any it misses go when the upload ends. */
  async delete(id: string, pieces: Piece[]): Promise<void> {
    const keys = pieces.map(({ name }) => folderOf(id) + name);
    for (const key of keys) this.cache?.take(key);
    await Promise.allSettled(keys.map((key) => this.work.remove(key)));
  }

  /** Deletes an ended upload's pieces, up to one page of a listing. The sweeper deletes any more. */
  async deleteAll(id: string): Promise<void> {
    const { objects } = await this.work.list(folderOf(id));
    await mapLimited(objects, ({ key }) => this.work.remove(key));
  }

  /** An upload's pieces, whether or not its state lists them. */
  async *list(id: string): AsyncGenerator<Listing['objects'][number]> {
    for await (const page of this.work.pages(folderOf(id))) yield* page;
  }

  /** The ids of the uploads that have pieces. */
  async uploadIds(): Promise<string[]> {
    const folders = await this.work.folders(keyPrefixes.staged);
    return folders.map((folder) => folder.slice(keyPrefixes.staged.length, -1));
  }
}
