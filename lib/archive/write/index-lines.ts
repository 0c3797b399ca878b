import { crc32 } from 'node:zlib';
import type { ArchiveFormat } from '../formats/archive-format.js';
import { formatLine } from '../formats/member-index.js';
import type { Block } from '../work/volume-progress.js';
import { WORK_FILES, type Workspace } from '../work/workspace.js';
import type { CompressedBatch, Totals, VolumePosition } from './types.js';

const MAX_FIRST_SKIPPED = 10;

export const NO_TOTALS: Totals = { size: 0, members: 0, skipped: 0, firstSkipped: [] };

export const VOLUME_START: VolumePosition = {
  ...NO_TOTALS,
  next: { page: 1, row: 0, byte: 0 },
  tarBytes: 0,
  begun: { offset: 0, start: 0, skip: 0 },
  lines: '',
  index: { size: 0, crc32: 0 },
};

/** Notes where each member lies, and saves the index lines of each page of the plan as it ends. */
export async function* indexBatches(
  batches: AsyncIterable<CompressedBatch>,
  format: ArchiveFormat,
  from: VolumePosition,
  { workspace, volume }: { workspace: Workspace; volume: number },
): AsyncGenerator<Block<VolumePosition>> {
  let position = from;
  for await (const batch of batches) {
    const { page } = position.next;
    position = positionAfter(position, batch, format);
    const { lines, index } = position;
    if (batch.next.page > page && lines) {
      await workspace.write(WORK_FILES.lines(volume, page), lines);
      const size = index.size + Buffer.byteLength(lines);
      position = { ...position, lines: '', index: { size, crc32: crc32(lines, index.crc32) } };
    }
    yield { bytes: batch.stored, position };
  }
}

export function addTotals(a: Totals, b: Totals): Totals {
  return {
    size: a.size + b.size,
    members: a.members + b.members,
    skipped: a.skipped + b.skipped,
    firstSkipped: [...a.firstSkipped, ...b.firstSkipped].slice(0, MAX_FIRST_SKIPPED),
  };
}

function positionAfter(
  before: VolumePosition,
  { bytes, stored, entries, next }: CompressedBatch,
  { compression }: ArchiveFormat,
): VolumePosition {
  let { begun, lines } = before;
  const added: Totals = { ...NO_TOTALS, size: stored.length, firstSkipped: [] };
  for (const { entry, contentAt: skip, endsHere } of entries) {
    if (skip !== undefined) begun = { offset: before.tarBytes + skip, start: before.size, skip };
    if (!endsHere) continue;
    const { name, size, etag, bucket, key, versionId, skipped } = entry;
    if (skipped) {
      added.skipped++;
      added.firstSkipped.push({ bucket, key, reason: skipped });
      lines += formatLine({ name, bucket, key, versionId, skipped });
    } else {
      added.members++;
      const { offset, start, skip } = begun;
      const gzip = compression && { start, end: before.size + stored.length, skip };
      lines += formatLine({ name, offset, size, etag, bucket, key, versionId, gzip });
    }
  }
  const tarBytes = before.tarBytes + bytes.length;
  return { ...before, ...addTotals(before, added), next, tarBytes, begun, lines };
}
