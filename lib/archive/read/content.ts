// A member's bytes, from the range of its volume that the index gives.
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { crc32 } from '../../node/crc32.js';
import { formatAddress } from '../../s3/address.js';
import type { Objects } from '../../s3/read/objects.js';
import { type Place, placeOf } from '../formats/place.js';
import { readPinned } from './pinned.js';
import type { Located, Volume } from './volumes.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Reads one member by requests of its own. */
export async function* readMember(
  objects: Objects,
  { volume, line }: Located,
  windowBytes?: number,
): AsyncGenerator<Buffer> {
  const place = placeOf(line);
  if (line.size === 0) return;
  yield* unpack(volume, readPinned(objects, volume.object, place, windowBytes), place, line.size);
}

/** The `size` bytes that follow `place.skip`, given the stored bytes of that place. */
export async function* unpack(
  volume: Volume,
  stored: AsyncIterable<Buffer>,
  { decompress, skip }: Place,
  size: number,
): AsyncGenerator<Buffer> {
  const damaged = `${formatAddress(volume.object)} or its index is damaged`;
  let start = skip;
  try {
    // Read to the end, where gzip and zstd have their checksums.
    for await (const chunk of decompress?.(stored) ?? stored) {
      const wanted = chunk.subarray(Math.max(start, 0), Math.max(start + size, 0));
      start -= chunk.length;
      if (wanted.length > 0) yield wanted;
    }
  } catch (error) {
    throw asPartwiseError(error, 'SOURCE_FAILED', damaged);
  }
  if (start + size > 0)
    throw new PartwiseError('SOURCE_FAILED', `${damaged}: a member ends early.`);
}

/** Passes on a member's bytes, and fails in place of their end unless they have the index's CRC. */
export async function* checkCrc(chunks: Chunks, { volume, line }: Located): AsyncGenerator<Buffer> {
  let sum = 0;
  for await (const chunk of chunks) {
    sum = crc32(chunk, sum);
    yield chunk;
  }
  if ((line.crc32 ?? sum) !== sum) throw damagedMember({ volume, line }, 'CRC32');
}

export function damagedMember({ volume, line }: Located, checksum: string): PartwiseError {
  const member = `${JSON.stringify(line.name)} in ${formatAddress(volume.object)}`;
  const message = `${member} is damaged: its ${checksum} is not the one in the index.`;
  return new PartwiseError('CHECKSUM_MISMATCH', message);
}
