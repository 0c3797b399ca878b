// A piece is written once, under a name of its own, and counts only when a saved state lists it.
// So requests that race never touch each other's bytes.
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { PartwiseError } from '../../core/errors.js';
import { mapLimited } from '../../core/limiter.js';
import { MiB } from '../../core/units.js';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import type { Piece, UploadState } from './state.js';

/** A smaller last piece is rewritten with the next chunk, so a part never has many pieces. */
const MIN_PIECE_BYTES = MiB;

const folderOf = (id: string): string => `${keyPrefixes.staged}${id}/`;

/** The id of the upload that staged the object with this key. */
export const idOfStagedKey = (key: string): string =>
  key.slice(keyPrefixes.staged.length).split('/')[0] ?? '';

/** Stages the bytes at the upload's offset. Resolves with the pieces that its next state lists. */
export async function stage(
  ingestion: ServiceContext,
  { id, offset, pieces }: UploadState,
  chunk: Buffer,
): Promise<Piece[]> {
  if (chunk.length === 0) return pieces;
  const last = pieces.at(-1);
  const short = last && last.size < MIN_PIECE_BYTES ? last : undefined;
  const body = short ? Buffer.concat([await readPiece(ingestion, id, short), chunk]) : chunk;
  const start = short?.start ?? offset;
  const name = `${start}-${randomBytes(8).toString('hex')}`;
  await ingestion.work.write(folderOf(id) + name, body);
  const piece = { name, start, size: body.length, crc32: crc32(body) };
  return [...pieces.filter((it) => it !== short), piece];
}

/** The first `size` of the bytes that are in no part yet. */
export async function readStaged(
  ingestion: ServiceContext,
  { id, bytesInParts, pieces }: UploadState,
  size: number,
): Promise<Buffer> {
  const bytes = Buffer.alloc(size);
  const copy = async (piece: Piece): Promise<void> => {
    const position = piece.start - bytesInParts;
    const body = await readPiece(ingestion, id, piece);
    body.copy(bytes, Math.max(position, 0), Math.max(-position, 0));
  };
  const needed = pieces.filter(({ start }) => start < bytesInParts + size);
  await mapLimited(needed, copy);
  return bytes;
}

async function readPiece({ work }: ServiceContext, id: string, piece: Piece): Promise<Buffer> {
  const key = folderOf(id) + piece.name;
  const found = await work.read(key);
  if (!found) throw new ApiError('gone', 'Staged bytes of the upload were deleted. Start again.');
  if (found.body.length !== piece.size || crc32(found.body) !== piece.crc32) {
    throw new PartwiseError('STORE_FAILED', `${key} came back from the store with other bytes.`);
  }
  return found.body;
}

/** Deletes the pieces that a saved state no longer lists. What it misses goes when the upload ends. */
export async function dropReplacedPieces(
  { work }: ServiceContext,
  before: UploadState,
  after: UploadState,
): Promise<void> {
  const kept = new Set(after.pieces.map(({ name }) => name));
  const dropped = before.pieces.filter(({ name }) => !kept.has(name));
  await Promise.allSettled(dropped.map(({ name }) => work.remove(folderOf(before.id) + name)));
}

/** Deletes what an ended upload staged. One page of it: more is left to the sweeper. */
export async function dropAllPieces({ work }: ServiceContext, id: string): Promise<void> {
  for await (const page of work.pages(folderOf(id))) {
    await mapLimited(page, ({ key }) => work.remove(key));
    return;
  }
}
