import type { AbortScope } from '../../../core/abort-scope.js';
import { asPartwiseError } from '../../../core/errors.js';
import { peek } from '../../../core/map-ordered.js';
import { KiB } from '../../../core/units.js';
import { onAbort } from '../../../core/waiting.js';
import { type Input, readFully } from '../../../engine/input.js';
import { formatAddress, parseAddress } from '../../../s3/address.js';
import { fromFile } from '../../../sources/files/file.js';
import { openSource } from '../../../sources/open.js';
import { fromObject } from '../../../sources/remote/object.js';
import { SelectionError } from '../../failures.js';
import { gunzip } from '../../formats/archive-format.js';
import type { ManifestSource } from '../../job.js';
import type { Step } from '../../work/step.js';
import { detectEncoding, type Encoding, type Line, type LinePosition, readLines } from './lines.js';

const CHUNK_BYTES = 64 * KiB;

/** What the first step learned about the manifest file. It is saved in the plan. */
export interface FileInfo {
  identity: string | undefined;
  gzipped: boolean;
  encoding: Encoding;
}

/** For messages. */
export function manifestName({ manifest }: ManifestSource): string {
  return typeof manifest === 'string' ? manifest : formatAddress(manifest);
}

/** A manifest's lines, from where an earlier step left off. The file closes when `step` ends. */
export async function openManifest(
  step: Step,
  source: ManifestSource,
  from: (LinePosition & { form: FileInfo }) | undefined,
): Promise<{ form: FileInfo; lines: AsyncGenerator<Line> }> {
  const input = await openInput(step, source);
  const { identity } = input;
  if (from && (identity === undefined || identity !== from.form.identity)) {
    const message = `${manifestName(source)} has changed since it was first read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  const seeks = from && !from.form.gzipped && input.seek;
  if (seeks) input.seek?.(from.offset);

  const [[opening], stored] = await peek(chunksOf(input, step.scope), 1);
  const gzipped = from?.form.gzipped ?? (opening?.[0] === 0x1f && opening[1] === 0x8b);
  const [[first], plain] = await peek(gzipped ? gunzipped(stored, source) : stored, 1);
  const encoding = from?.form.encoding ?? detectEncoding(first ?? Buffer.alloc(0));
  const place = from ?? { line: 0, offset: 0 };
  const lines = readLines(skipBytes(plain, seeks ? 0 : place.offset), encoding, place);
  return { form: { identity, gzipped, encoding }, lines };
}

async function openInput(step: Step, { manifest }: ManifestSource): Promise<Input> {
  const { context, retrier, scope } = step;
  const address = typeof manifest === 'string' ? parseAddress(manifest) : manifest;
  const origin = address?.bucket
    ? fromObject({ client: context.client, ...address })
    : fromFile(manifest as string);
  const input = await openSource(origin, { retrier, signal: scope.signal });
  onAbort(scope.signal, () => void input.close());
  return input;
}

/** Every chunk but the last is full, so that the first shows what kind of file this is. */
async function* chunksOf(input: Input, scope: AbortScope): AsyncGenerator<Buffer> {
  for (let length = CHUNK_BYTES; length === CHUNK_BYTES;) {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    length = await scope.race(readFully(input, chunk));
    scope.signal.throwIfAborted();
    yield chunk.subarray(0, length);
  }
}

async function* gunzipped(
  chunks: AsyncIterable<Buffer>,
  source: ManifestSource,
): AsyncGenerator<Buffer> {
  try {
    yield* gunzip(chunks);
  } catch (cause) {
    const damaged = `${manifestName(source)} is damaged gzip`;
    const error = asPartwiseError(cause, 'SOURCE_FAILED', damaged);
    throw error === cause ? error : new SelectionError(error.code, error.message, { cause });
  }
}

async function* skipBytes(chunks: AsyncIterable<Buffer>, offset: number): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (offset < chunk.length) yield chunk.subarray(Math.max(offset, 0));
    offset -= chunk.length;
  }
}
