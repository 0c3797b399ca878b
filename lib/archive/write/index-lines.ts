import { promisify } from 'node:util';
import { crc32, gzip } from 'node:zlib';
import { mapOrdered } from '../../core/map-ordered.js';
import { formatLine, type MemberLine, type SkippedLine } from '../formats/member-index.js';
import { TAR_END } from '../formats/tar.js';
import type { Skipped } from '../job.js';
import type { Block } from '../work/resume-points.js';
import type { Step } from '../work/step.js';
import { type Batch, pack, type Share } from './format.js';
import { type Cursor, readSlices, type SliceOptions } from './read.js';

const compress = promisify(gzip);
/** Node's thread pool has four threads, and files and look-ups need one too. */
const BATCHES_AHEAD = 3;
const SKIPPED_TO_NAME = 10;

/** What has gone into an archive so far, and what has not. */
export interface Tally {
  size: number;
  members: number;
  skipped: number;
  firstSkipped: Skipped[];
}

/** All that is needed to write the rest of a volume and of its index. */
export interface VolumePosition extends Tally {
  next: Cursor;
  tarBytes: number;
  /** Where the last member to begin did so. */
  begun: { offset: number; start: number; skip: number };
  /** The index lines of the page that `next` is in. Earlier pages' lines are in work files. */
  lines: string;
  /** Of those earlier lines. */
  index: { size: number; crc32: number };
}

export const EMPTY_TALLY: Tally = { size: 0, members: 0, skipped: 0, firstSkipped: [] };

export const VOLUME_START: VolumePosition = {
  ...EMPTY_TALLY,
  next: { page: 1, row: 0, byte: 0 },
  tarBytes: 0,
  begun: { offset: 0, start: 0, skip: 0 },
  lines: '',
  index: { size: 0, crc32: 0 },
};

export interface BlockOptions extends Omit<SliceOptions, 'from'> {
  gzipped: boolean;
  skipMissing: boolean;
}

export const linesFile = (volume: number, page: number): string => `lines.${volume}.${page}`;

/** A volume's bytes from a position on. With gzip, each block is a gzip member of its own. */
export async function* volumeBlocks(
  step: Step,
  options: BlockOptions,
  from: VolumePosition,
): AsyncGenerator<Block<VolumePosition>> {
  const { volume, gzipped } = options;
  const count = gzipped ? BATCHES_AHEAD : 1;
  const encoded = mapOrdered(batches(step, options, from.next), { count }, async (batch) => ({
    batch,
    bytes: gzipped && batch.tar.length > 0 ? await compress(batch.tar) : batch.tar,
  }));

  let position = from;
  for await (const { batch, bytes } of encoded) {
    const { page } = position.next;
    position = advanced(position, batch, bytes.length, gzipped);
    const { lines, index } = position;
    if (batch.next.page > page && lines) {
      await step.workspace.write(linesFile(volume, page), lines);
      const size = index.size + Buffer.byteLength(lines);
      position = { ...position, lines: '', index: { size, crc32: crc32(lines, index.crc32) } };
    }
    step.context.onProgress?.(position.tarBytes);
    yield { bytes, position };
  }
}

export function sumOf(a: Tally, b: Tally): Tally {
  return {
    size: a.size + b.size,
    members: a.members + b.members,
    skipped: a.skipped + b.skipped,
    firstSkipped: [...a.firstSkipped, ...b.firstSkipped].slice(0, SKIPPED_TO_NAME),
  };
}

/** The end of the archive counts as one more page. */
async function* batches(step: Step, options: BlockOptions, from: Cursor): AsyncGenerator<Batch> {
  const endPage = options.pages + 1;
  if (from.page > endPage) return;
  yield* pack(readSlices(step, { ...options, from }), from, options.skipMissing);
  yield { tar: TAR_END, shares: [], next: { page: endPage + 1, row: 0, byte: 0 } };
}

function advanced(
  before: VolumePosition,
  { tar, shares, next }: Batch,
  size: number,
  gzipped: boolean,
): VolumePosition {
  let { begun, lines } = before;
  let members = 0;
  const left: Skipped[] = [];

  function lineOf({ entry }: Share): MemberLine | SkippedLine {
    const { name, bucket, key, versionId, etag, skipped } = entry;
    if (skipped) {
      left.push({ bucket, key, reason: skipped });
      return { name, bucket, key, versionId, skipped };
    }
    members++;
    const { offset, start, skip } = begun;
    const gzip = gzipped ? { start, end: before.size + size, skip } : undefined;
    return { name, offset, size: entry.size, etag, bucket, key, versionId, gzip };
  }

  for (const share of shares) {
    const skip = share.beginsAt;
    if (skip !== undefined) begun = { offset: before.tarBytes + skip, start: before.size, skip };
    if (share.ends) lines += formatLine(lineOf(share));
  }
  const tally = sumOf(before, { size, members, skipped: left.length, firstSkipped: left });
  return { ...before, ...tally, next, tarBytes: before.tarBytes + tar.length, begun, lines };
}
