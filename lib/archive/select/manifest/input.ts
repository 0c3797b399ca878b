// The bytes of a manifest or of an inventory's data file, wherever it is and however it is packed.
import type { Hash } from 'node:crypto';
import type { AbortScope } from '../../../core/abort-scope.js';
import { asPartwiseError } from '../../../core/errors.js';
import { peek } from '../../../core/map-ordered.js';
import { KiB } from '../../../core/units.js';
import { onAbort } from '../../../core/waiting.js';
import { type Input, readFully } from '../../../engine/input.js';
import { formatAddress, type ObjectName } from '../../../s3/address.js';
import { hasStatus } from '../../../s3/request/failures.js';
import { fromFile } from '../../../sources/files/file.js';
import { openSource } from '../../../sources/open.js';
import { fromObject } from '../../../sources/remote/object.js';
import { SelectionError } from '../../failures.js';
import { gunzip } from '../../formats/decompress.js';
import type { Step } from '../../work/step.js';
import { detectEncoding, type Encoding } from './lines.js';

const CHUNK_BYTES = 64 * KiB;

/** A local path, or an object. */
export type Place = string | ObjectName;

export const placeName = (place: Place): string =>
  typeof place === 'string' ? place : formatAddress(place);

/** The input closes when `step` ends, if not before. */
export async function openPlace({ context, retrier, scope }: Step, place: Place): Promise<Input> {
  const origin =
    typeof place === 'string'
      ? fromFile(place)
      : fromObject({ client: context.client, ...place, connections: 1 });
  const input = await openSource(origin, { retrier, signal: scope.signal });
  onAbort(scope.signal, () => void input.close());
  return input;
}

/** Whether `openPlace` found nothing. Without `s3:ListBucket`, a missing key is denied. */
export function isMissing(error: unknown, { orDenied = false } = {}): boolean {
  const { cause } = error as { cause?: { code?: string } };
  return cause?.code === 'ENOENT' || hasStatus(cause, 404) || (orDenied && hasStatus(cause, 403));
}

/** Every chunk but the last is full, so that the first shows what kind of file this is. */
export async function* chunksOf(
  input: Input,
  scope: AbortScope,
  hash?: Hash,
): AsyncGenerator<Buffer> {
  for (let length = CHUNK_BYTES; length === CHUNK_BYTES;) {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    length = await scope.race(readFully(input, chunk));
    scope.signal.throwIfAborted();
    hash?.update(chunk.subarray(0, length));
    yield chunk.subarray(0, length);
  }
}

/** A whole file's bytes, decompressed if need be, and what its opening shows of its form. */
export async function plainOf(
  stored: AsyncGenerator<Buffer>,
  place: Place,
): Promise<{
  chunks: AsyncGenerator<Buffer>;
  opening: Buffer;
  gzipped: boolean;
  encoding: Encoding;
}> {
  const [[magic], all] = await peek(stored, 1);
  const gzipped = magic?.[0] === 0x1f && magic[1] === 0x8b;
  const [[opening = Buffer.alloc(0)], chunks] = await peek(
    gzipped ? gunzipped(all, place) : all,
    1,
  );
  return { chunks, opening, gzipped, encoding: detectEncoding(opening) };
}

export async function* skipBytes(
  chunks: AsyncIterable<Buffer>,
  offset: number,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (offset < chunk.length) yield chunk.subarray(Math.max(offset, 0));
    offset -= chunk.length;
  }
}

async function* gunzipped(chunks: AsyncIterable<Buffer>, place: Place): AsyncGenerator<Buffer> {
  try {
    yield* gunzip(chunks);
  } catch (cause) {
    const error = asPartwiseError(cause, 'SOURCE_FAILED', `${placeName(place)} is damaged gzip`);
    throw error === cause ? error : new SelectionError(error.code, error.message, { cause });
  }
}
