import type { ArchiveFormat } from '../formats/archive-format.js';
import type { MemberLine, SkippedLine } from '../formats/member-index.js';
import type { Placed } from '../formats/zip/records.js';
import type { Block } from '../work/volume-progress.js';
import type { Workspace } from '../work/workspace.js';
import { savedLines } from './index-lines.js';
import type { VolumePosition } from './types.js';

/**
 * Passes on the members' blocks, and adds what follows them. A zip's directory is made from the saved
 * index lines, a page at a time, so it needs no memory or work files of its own.
 */
export async function* withEnd(
  members: AsyncIterable<Block<VolumePosition>>,
  format: ArchiveFormat,
  from: VolumePosition,
  { workspace, volume, pages }: { workspace: Workspace; volume: number; pages: number },
): AsyncGenerator<Block<VolumePosition>> {
  let position = from;
  for await (const block of members) {
    yield block;
    ({ position } = block);
  }
  // The end counts as one more page, whose rows are the directory's pages.
  if (position.next.page > pages + 1) return;

  const { directoryEntry } = format;
  let { directory = { start: position.size, size: 0, count: 0 } } = position;
  if (directoryEntry) {
    for await (const lines of savedLines(workspace, volume, position.next.row + 1, pages)) {
      const entries = placedIn(lines).flatMap((it) => directoryEntry(it) ?? []);
      const bytes = Buffer.concat(entries);
      const { start, size, count } = directory;
      directory = { start, size: size + bytes.length, count: count + entries.length };
      const next = { ...position.next, row: position.next.row + 1 };
      position = { ...position, size: position.size + bytes.length, next, directory };
      yield { bytes, position };
    }
  }

  const bytes = await format.end(directory);
  const sizes = {
    size: position.size + bytes.length,
    tarBytes: position.tarBytes + format.endBytes,
  };
  yield { bytes, position: { ...position, ...sizes, next: { page: pages + 2, row: 0, byte: 0 } } };
}

function placedIn(lines: string): Placed[] {
  return lines
    .split('\n')
    .slice(0, -1)
    .flatMap((text) => {
      const line = JSON.parse(text) as MemberLine | SkippedLine;
      if ('skipped' in line) return [];
      const { name, size, offset, modifiedSeconds = 0, crc32 = 0, deflate } = line;
      const deflatedSize = deflate && deflate.end - deflate.start;
      return { name, size, offset, modifiedSeconds, crc32, deflatedSize };
    });
}
