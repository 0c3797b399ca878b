import { createGunzip } from 'node:zlib';
import { asPartwiseError } from '../../../core/errors.js';
import { peek } from '../../../core/map-ordered.js';
import { KiB } from '../../../core/units.js';
import { onAbort } from '../../../core/waiting.js';
import type { Input } from '../../../engine/input.js';
import { formatAddress, type ObjectName, parseAddress } from '../../../s3/address.js';
import { fromFile } from '../../../sources/files/file.js';
import { openSource } from '../../../sources/open.js';
import { fromObject } from '../../../sources/remote/object.js';
import { SelectionError } from '../../failures.js';
import type { ManifestSource } from '../../job.js';
import { piped } from '../../read/pinned.js';
import type { Step } from '../../work/step.js';
import { type Encoding, encodingOf, type Line, type Place, readLines } from './lines.js';

const CHUNK_BYTES = 64 * KiB;

/** What a first reading learned of a manifest's bytes. */
export interface Form {
  identity: string | undefined;
  gzipped: boolean;
  encoding: Encoding;
}

/** For messages. */
export function manifestName({ manifest }: ManifestSource): string {
  return typeof manifest === 'string' ? manifest : formatAddress(manifest);
}

/** A manifest's lines, from the start or from where an earlier step left off. It closes with `step`. */
export async function openManifest(
  step: Step,
  source: ManifestSource,
  from: (Place & { form: Form }) | undefined,
): Promise<{ form: Form; lines: AsyncGenerator<Line> }> {
  const input = await openInput(step, source);
  const { identity } = input;
  if (from && (identity === undefined || identity !== from.form.identity)) {
    const message = `${manifestName(source)} has changed since it was first read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  const seeks = from && !from.form.gzipped && input.seek;
  if (seeks) input.seek?.(from.offset);

  const [[opening], stored] = await peek(chunksOf(step, input), 1);
  const gzipped = from?.form.gzipped ?? (opening?.[0] === 0x1f && opening[1] === 0x8b);
  const [[first], plain] = await peek(gzipped ? gunzipped(stored, source) : stored, 1);
  const encoding = from?.form.encoding ?? encodingOf(first ?? Buffer.alloc(0));
  const place = from ?? { line: 0, offset: 0 };
  const lines = readLines(after(plain, seeks ? 0 : place.offset), encoding, place);
  return { form: { identity, gzipped, encoding }, lines };
}

async function openInput({ context, retrier, halt }: Step, source: ManifestSource): Promise<Input> {
  const place = placeOf(source.manifest);
  const origin =
    typeof place === 'string' ? fromFile(place) : fromObject({ client: context.client, ...place });
  const input = await openSource(origin, { retrier, signal: halt.signal });
  onAbort(halt.signal, () => void input.close());
  return input;
}

function placeOf(manifest: ManifestSource['manifest']): string | ObjectName {
  if (typeof manifest !== 'string') return manifest;
  const address = parseAddress(manifest);
  return address?.bucket ? address : manifest;
}

/** Every chunk but the last is full, so that the first shows what kind of file this is. */
async function* chunksOf({ halt }: Step, input: Input): AsyncGenerator<Buffer> {
  for (let length = CHUNK_BYTES; length === CHUNK_BYTES;) {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (length = 0; length < CHUNK_BYTES && (await halt.race(Promise.resolve(input.more())));) {
      length += await input.readInto(chunk.subarray(length));
    }
    halt.signal.throwIfAborted();
    yield chunk.subarray(0, length);
  }
}

async function* gunzipped(
  chunks: AsyncIterable<Buffer>,
  source: ManifestSource,
): AsyncGenerator<Buffer> {
  try {
    yield* piped(chunks, createGunzip({ chunkSize: CHUNK_BYTES }));
  } catch (cause) {
    const error = asPartwiseError(
      cause,
      'SOURCE_FAILED',
      `${manifestName(source)} is damaged gzip`,
    );
    throw error === cause ? error : new SelectionError(error.code, error.message, { cause });
  }
}

async function* after(chunks: AsyncIterable<Buffer>, offset: number): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (offset < chunk.length) yield chunk.subarray(Math.max(offset, 0));
    offset -= chunk.length;
  }
}
