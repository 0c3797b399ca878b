import { createHash } from 'node:crypto';
import type { AbortScope } from '../../../core/abort-scope.js';
import { asPartwiseError } from '../../../core/errors.js';
import { peek } from '../../../core/map-ordered.js';
import { KiB } from '../../../core/units.js';
import { onAbort } from '../../../core/waiting.js';
import { type Input, readFully } from '../../../engine/input.js';
import { formatAddress, parseAddress } from '../../../s3/address.js';
import { hasStatus } from '../../../s3/request/failures.js';
import { fromFile } from '../../../sources/files/file.js';
import { openSource } from '../../../sources/open.js';
import { fromObject } from '../../../sources/remote/object.js';
import { ManifestChangedError, SelectionError } from '../../failures.js';
import { gunzip } from '../../formats/decompress.js';
import type { ManifestSource, PlanStep } from '../../job.js';
import type { Step } from '../../work/step.js';
import { detectEncoding, type Encoding, type Line, type LinePosition, readLines } from './lines.js';

const CHUNK_BYTES = 64 * KiB;

/** What the first step learned about the manifest file. It is saved in the plan. */
export interface FileInfo {
  identity: string | undefined;
  /** Of the whole file. A pipe has it once it is read to its end. Work files of version 1 lack it. */
  sha256?: string | undefined;
  gzipped: boolean;
  encoding: Encoding;
}

/** For messages. */
export function manifestName({ manifest }: ManifestSource): string {
  return typeof manifest === 'string' ? manifest : formatAddress(manifest);
}

/**
 * Throws unless the manifest has the bytes that `form` was made from. For a copy, or a file that was
 * only touched, `form` takes the new identity.
 */
export async function checkUnchanged(
  step: Step,
  source: ManifestSource,
  form: FileInfo,
  planning: PlanStep['state'],
): Promise<void> {
  const input = await openInput(step, source).catch((error: unknown) => {
    // A finished plan does not need its manifest, and there is no other selection to prefer.
    if (planning !== 'done' || !isMissing(error)) throw error;
  });
  if (!input) return;
  const { identity } = input;
  if (identity === undefined && planning !== 'done') {
    const message = `${manifestName(source)} is a pipe, and was only partly read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  // A pipe has no identity, so only its hash can tell.
  const isSame = identity === form.identity && (identity !== undefined || !form.sha256);
  if (!isSame && (await sha256Of(input, step.scope)) !== form.sha256) {
    throw new ManifestChangedError(manifestName(source), step.workspace.files.place);
  }
  form.identity = identity;
  await input.close();
}

/** A manifest's lines, from where an earlier step left off. The file closes when `step` ends. */
export async function openManifest(
  step: Step,
  source: ManifestSource,
  from: (LinePosition & { form: FileInfo }) | undefined,
): Promise<{ form: FileInfo; lines: AsyncGenerator<Line> }> {
  let input = await openInput(step, source);
  const form: FileInfo = from?.form ?? {
    identity: input.identity,
    gzipped: false,
    encoding: 'utf-8',
  };
  const isPipe = input.identity === undefined;
  if (!from && !isPipe) {
    form.sha256 = await sha256Of(input, step.scope);
    input = await openInput(step, source);
  }
  if (input.identity !== form.identity) {
    const message = `${manifestName(source)} changed while it was being read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  const seeks = from && !form.gzipped && input.seek;
  if (seeks) input.seek?.(from.offset);

  const chunks = chunksOf(input, step.scope);
  const [[opening], stored] = await peek(isPipe ? hashedInto(form, chunks) : chunks, 1);
  if (!from) form.gzipped = opening?.[0] === 0x1f && opening[1] === 0x8b;
  const [[first], plain] = await peek(form.gzipped ? gunzipped(stored, source) : stored, 1);
  if (!from) form.encoding = detectEncoding(first ?? Buffer.alloc(0));
  const place = from ?? { line: 0, offset: 0 };
  return {
    form,
    lines: readLines(skipBytes(plain, seeks ? 0 : place.offset), form.encoding, place),
  };
}

function isMissing(error: unknown): boolean {
  const { cause } = error as { cause?: { code?: string } };
  return cause?.code === 'ENOENT' || hasStatus(cause, 404);
}

async function sha256Of(input: Input, scope: AbortScope): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunksOf(input, scope)) hash.update(chunk);
  return hash.digest('hex');
}

/** For a pipe, which can be read only once. */
async function* hashedInto(form: FileInfo, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  form.sha256 = hash.digest('hex');
}

async function openInput(step: Step, { manifest }: ManifestSource): Promise<Input> {
  const { context, retrier, scope } = step;
  const address = typeof manifest === 'string' ? parseAddress(manifest) : manifest;
  const origin = address?.bucket
    ? fromObject({ client: context.client, ...address, connections: 1 })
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
