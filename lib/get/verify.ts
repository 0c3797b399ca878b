import { sourceFailed } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import { MiB } from '../core/units.js';
import { objectRemote, partSizeOf } from '../download/object.js';
import { type Input, readFully } from '../engine/input.js';
import { formatAddress } from '../s3/address.js';
import { quirksFor } from '../s3/quirks.js';
import { storedChecksumsOf } from '../s3/read/checksum.js';
import type { ObjectVersion } from '../s3/read/get.js';
import { headObject } from '../s3/read/head.js';
import { fromFile } from '../sources/files/file.js';
import { openSource } from '../sources/open.js';
import type { UploadSource } from '../sources/source.js';
import { BOOLEAN } from '../upload/rules.js';
import { failIfStranded } from '../upload/stranded.js';
import { ContentCheck } from './check.js';
import {
  type Difference,
  formatDifference,
  MismatchError,
  noteDifferences,
} from './differences.js';
import { objectOf } from './object.js';
import {
  checkGetOptions,
  type DownloadStreamOptions,
  OWN_MEMORY,
  type ReadOptions,
} from './options.js';
import { CheckedRead, DownloadScope, missing, type ReadResult, report } from './read.js';

const PIECE_BYTES = MiB;
const DIFFERENCES_IN_MESSAGE = 3;

export interface VerifyOptions extends Omit<DownloadStreamOptions, 'skipChecksum'> {
  /** Compare the source with the object's size and stored checksum, and do not download it. */
  quick?: boolean | undefined;
}

type CompareOptions = Omit<VerifyOptions, 'maxMemory'> & Pick<ReadOptions, 'maxMemory'>;

export interface VerifyResult extends ReadResult {
  /** What was found equal. `size` means that `quick` found no checksum, and the bytes may yet differ. */
  compared: 'bytes' | 'checksum' | 'size';
}

/** The next bytes of the source, up to `length`. They are fewer only at its end, and valid until the next call. */
type ReadSource = (length?: number) => Promise<Buffer>;

interface Comparison {
  object: ObjectVersion;
  readSource: ReadSource;
  /** Where it is known before reading. */
  sourceSize: number | undefined;
  options: CompareOptions;
  signal: AbortSignal;
}

/**
 * Compares a source with an object, byte by byte. It rejects with a `MismatchError` that names the
 * differences. The source is anything that `upload` takes, so a file is `fromFile(path)`.
 */
export async function verify(source: UploadSource, options: VerifyOptions): Promise<VerifyResult> {
  checkGetOptions(options, 'verify', { quick: BOOLEAN, maxMemory: OWN_MEMORY });
  return compareWithObject(source, options);
}

/** `verify` with options that have been checked. A shared budget is safe only if the source needs none of it. */
export async function compareWithObject(
  source: UploadSource,
  options: CompareOptions,
): Promise<VerifyResult> {
  const scope = new DownloadScope(options.signal);
  const { signal } = scope;
  const stopWatching = failIfStranded(scope);
  let input: Input | undefined;
  try {
    input = await openSource(source, { signal, retrier: new Retrier(options) });
    const object = await objectOf(options, signal);
    const compare = options.quick ? compareChecksum : compareBytes;
    return await compare({
      object,
      readSource: readerOf(input, scope),
      sourceSize: input.size,
      options,
      signal,
    });
  } finally {
    stopWatching();
    scope.dispose();
    await input?.close();
  }
}

/** The result of a quick check that proves a file and an object equal. Nothing otherwise, whatever the reason. */
export async function matchByChecksum(
  path: string,
  object: VerifyOptions,
): Promise<ReadResult | undefined> {
  const found = await verify(fromFile(path), { ...object, quick: true }).catch(() => undefined);
  if (!found) return undefined;
  const { compared, ...result } = found;
  return compared === 'size' ? undefined : result;
}

function readerOf(input: Input, scope: DownloadScope): ReadSource {
  const buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  return async (length = PIECE_BYTES) => {
    const reading = scope.race(readFully(input, buffer.subarray(0, length)));
    return buffer.subarray(0, await reading.catch((error) => Promise.reject(sourceFailed(error))));
  };
}

async function compareBytes(comparison: Comparison): Promise<VerifyResult> {
  const { object, readSource, options, signal } = comparison;
  const read = await CheckedRead.open(objectRemote(object, 'download'), options, signal);
  const differences: Difference[] = [];
  let [offset, hasSourceEnded] = [0, false];
  for (let bytes; !hasSourceEnded && (bytes = await read.next());) {
    for (let at = 0; at < bytes.length && !hasSourceEnded; at += PIECE_BYTES) {
      const theirs = bytes.subarray(at, at + PIECE_BYTES);
      const ours = await readSource(theirs.length);
      noteDifferences(differences, ours, theirs.subarray(0, ours.length), offset);
      offset += ours.length;
      hasSourceEnded = ours.length < theirs.length;
    }
  }
  const sizes = [await sizeOfSource(comparison, offset), read.size ?? read.result.size] as const;
  if (sizes[0] !== sizes[1] || differences.length > 0)
    throw mismatch(read.name, ...sizes, differences);
  return { ...read.result, compared: 'bytes' };
}

async function compareChecksum(comparison: Comparison): Promise<VerifyResult> {
  const { object, readSource, sourceSize, options, signal } = comparison;
  const name = formatAddress(object);
  const retrier = new Retrier(options);
  const quirks = await quirksFor(object.client, object.bucket);
  const withChecksum = quirks.checksums !== 'none';
  const head = await retrier.run((it) => headObject({ ...object, withChecksum }, it), { signal });
  if (!head) throw missing(name);
  const { size, etag, reply } = head;
  if ((sourceSize ?? size) !== size) throw mismatch(name, sourceSize!, size);

  const check = new ContentCheck(storedChecksumsOf(reply, quirks), size, (number) =>
    retrier.run((it) => partSizeOf({ ...object, etag }, number, it), { signal }),
  );
  let offset = 0;
  for (let bytes; (bytes = await readSource()).length > 0;) {
    await check.update(bytes);
    offset += bytes.length;
    report(options.onProgress, { downloaded: offset, total: Math.max(size, offset) });
  }
  if (offset !== size) throw mismatch(name, offset, size);
  const checked = await check.finish(({ algorithm, stored, found }) => {
    const message = `${name} differs from the source. Its ${algorithm} is ${stored}, and the source's ${found}.`;
    return new MismatchError(message, size, size, []);
  });
  const version = reply.VersionId && { versionId: reply.VersionId };
  const compared = size === 0 ? 'bytes' : checked === 'none' ? 'size' : 'checksum';
  return { size, etag: reply.ETag ?? '', ...version, checked, compared };
}

/** Reads to the end, where a file is found unchanged, unless the source is known to be longer. */
async function sizeOfSource(
  { readSource, sourceSize = 0 }: Comparison,
  offset: number,
): Promise<number> {
  if (sourceSize > offset) return sourceSize;
  let size = offset;
  for (let bytes; (bytes = await readSource()).length > 0;) size += bytes.length;
  return size;
}

function mismatch(
  name: string,
  sourceSize: number,
  objectSize: number,
  differences?: Difference[],
): MismatchError {
  const facts = [`${name} differs from the source.`];
  if (sourceSize !== objectSize)
    facts.push(`It has ${objectSize} bytes, and the source ${sourceSize}.`);
  if (differences?.length === 0) facts.push('The shorter is the start of the longer.');
  else if (differences) {
    const shown = differences.slice(0, DIFFERENCES_IN_MESSAGE).map(formatDifference).join(', ');
    const others = differences.length - DIFFERENCES_IN_MESSAGE;
    facts.push(`They differ at ${shown}${others > 0 ? ` and ${others} more` : ''}.`);
  }
  return new MismatchError(facts.join(' '), sourceSize, objectSize, differences ?? []);
}
