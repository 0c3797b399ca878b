import { crc32 } from 'node:zlib';
import { mapOrdered, range } from '../../core/map-ordered.js';
import { formatLine } from '../formats/member-index.js';
import { isLastPiece, type Packed } from '../formats/packing.js';
import { pathOf } from '../names.js';
import type { Block } from '../work/volume-progress.js';
import { WORK_FILES, type Workspace } from '../work/workspace.js';
import type { PackedBatch, Totals, VolumePosition } from './types.js';

const MAX_FIRST_SKIPPED = 10;
const PAGES_AHEAD = 8;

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
  batches: AsyncIterable<PackedBatch>,
  from: VolumePosition,
  { workspace, volume }: { workspace: Workspace; volume: number },
): AsyncGenerator<Block<VolumePosition>> {
  let position = from;
  for await (const batch of batches) {
    const { page } = position.next;
    const packed = batch.assemble(position.size - position.begun.start);
    position = positionAfter(position, batch, packed);
    const { lines, index } = position;
    if (batch.next.page > page && lines) {
      await workspace.write(WORK_FILES.lines(volume, page), lines);
      const size = index.size + Buffer.byteLength(lines);
      position = { ...position, lines: '', index: { size, crc32: crc32(lines, index.crc32) } };
    }
    yield { bytes: packed.stored, position };
  }
}

/** The lines that `indexBatches` saved for these pages. */
export function savedLines(
  workspace: Workspace,
  volume: number,
  firstPage: number,
  lastPage: number,
): AsyncGenerator<string> {
  return mapOrdered(range(firstPage, lastPage), { count: PAGES_AHEAD }, (page) =>
    workspace.read<string>(WORK_FILES.lines(volume, page)),
  );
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
  { items, next }: PackedBatch,
  { stored, rawBytes, spans }: Packed,
): VolumePosition {
  let { begun, lines } = before;
  let pieces = 0;
  const added: Totals = { ...NO_TOTALS, size: stored.length, firstSkipped: [] };
  for (const { entry, piece, description } of items) {
    const { name, size, etag, bucket, key, versionId, modifiedSeconds } = entry;
    if (!piece) {
      const skipped = entry.skipped!;
      added.skipped++;
      added.firstSkipped.push({ bucket, key, reason: skipped });
      lines += formatLine({ name, bucket, key, versionId, skipped });
      continue;
    }

    const span = spans[pieces++]!;
    if (piece.start === 0) {
      const start = before.size + span.start;
      const offset = span.skip === undefined ? start : before.tarBytes + span.skip;
      begun = { offset, start, skip: span.skip ?? 0, ...description, modifiedSeconds };
    }
    begun = { ...begun, crc32: piece.crc32 };
    if (!isLastPiece(piece)) continue;
    added.members++;
    const { offset, start, skip, ...facts } = begun;
    const { compression } = span;
    const place = compression && { [compression]: { start, end: before.size + span.end, skip } };
    const path = pathOf(entry);
    lines += formatLine({
      name,
      path,
      offset,
      size,
      etag,
      bucket,
      key,
      versionId,
      ...place,
      ...facts,
    });
  }
  const tarBytes = before.tarBytes + rawBytes;
  return { ...before, ...addTotals(before, added), next, tarBytes, begun, lines };
}
