// Small members that lie close together are read by one request, ahead of their use.
import { Readable } from 'node:stream';
import { mapOrdered } from '../../core/map-ordered.js';
import { KiB, MiB } from '../../core/units.js';
import { RANGE_BYTES } from '../../download/reader.js';
import type { Objects } from '../../s3/read/objects.js';
import { type Place, placeOf } from '../formats/place.js';
import { type Chunks, readMember, unpack } from '../read/content.js';
import { readPinned } from '../read/pinned.js';
import type { Located, Volume } from '../read/volumes.js';

/** A larger member is read as a stream of its own, when its turn comes. */
export const MAX_SMALL_BYTES = MiB;
/** Reading this many unwanted bytes takes less time than another request. */
const MAX_GAP_BYTES = 256 * KiB;
const MAX_RUN_MEMBERS = 1000;
const RUNS_AHEAD = 8;

/** Gives a member's bytes, which are not checked yet. */
export type Read = (windowBytes?: number) => Chunks;

/** A stored range, which the members of a compressed tar may share. */
interface Block {
  place: Place;
  /** The bytes, once decompressed, up to the end of its last wanted member. */
  size: number;
  members: (Located & { skip: number })[];
}

interface Run {
  volume: Volume;
  blocks: Block[];
  size: number;
  members: number;
}

/** Passes on what is not `Located` as it is. */
export async function* withContent<Other extends { name: string }>(
  objects: Objects,
  items: AsyncIterable<Located | Other>,
): AsyncGenerator<(Located & { read: Read }) | Other> {
  const runs = mapOrdered(runsOf(items), { count: RUNS_AHEAD }, async (it) => {
    if ('name' in it) return [it];
    if ('blocks' in it) return readRun(objects, it);
    return [{ ...it, read: (windowBytes?: number) => readMember(objects, it, windowBytes) }];
  });
  for await (const members of runs) yield* members;
}

async function* runsOf<Other extends { name: string }>(
  items: AsyncIterable<Located | Other>,
): AsyncGenerator<Run | Located | Other> {
  let run: Run | undefined;
  for await (const item of items) {
    if ('name' in item) {
      yield item;
      continue;
    }
    const { volume, line } = item;
    const place = placeOf(line);
    const isSmall = line.size <= MAX_SMALL_BYTES && place.skip <= MAX_SMALL_BYTES;
    const needsRun = isSmall && place.end - place.start <= RANGE_BYTES;
    if (run && !(needsRun && add(run, item, place))) {
      yield run;
      run = undefined;
    }
    if (!needsRun) yield item;
    else if (!run) add((run = { volume, blocks: [], size: 0, members: 0 }), item, place);
  }
  if (run) yield run;
}

/** Gives false if the member does not belong in this run. */
function add(run: Run, member: Located, place: Place): boolean {
  const [first, last] = [run.blocks[0], run.blocks.at(-1)];
  const isShared = last?.place.start === place.start && last.place.end === place.end;
  const block = isShared ? last : { place, size: 0, members: [] };
  const growth = Math.max(place.skip + member.line.size - block.size, 0);
  if (first && last) {
    const gap = place.start - last.place.end;
    const follows =
      member.volume === run.volume && (isShared || (gap >= 0 && gap <= MAX_GAP_BYTES));
    const bytes = Math.max(place.end - first.place.start, run.size + growth);
    if (!follows || bytes > RANGE_BYTES || run.members >= MAX_RUN_MEMBERS) return false;
  }
  if (!isShared) run.blocks.push(block);
  block.members.push({ ...member, skip: place.skip });
  block.size += growth;
  run.size += growth;
  run.members++;
  return true;
}

/** A failure belongs to the members that it touches, and is thrown when each is read. */
async function readRun(
  objects: Objects,
  { volume, blocks }: Run,
): Promise<(Located & { read: Read })[]> {
  const range = { start: blocks[0]!.place.start, end: blocks.at(-1)!.place.end };
  const stored =
    range.end > range.start ? joined(readPinned(objects, volume.object, range)) : Buffer.alloc(0);
  const found: (Located & { read: Read })[] = [];
  for (const { place, size, members } of blocks) {
    const content = Promise.resolve(stored).then((all) => {
      const bytes = all.subarray(place.start - range.start, place.end - range.start);
      if (!place.decompress) return bytes;
      return joined(unpack(volume, Readable.from([bytes]), { ...place, skip: 0 }, size));
    });
    await content.catch(() => undefined);
    for (const { line, skip } of members) {
      async function* read(): AsyncGenerator<Buffer> {
        yield (await content).subarray(skip, skip + line.size);
      }
      found.push({ volume, line, read });
    }
  }
  return found;
}

async function joined(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return all.length === 1 ? all[0]! : Buffer.concat(all);
}
