// A sparse file is stored as its runs of data, with a map of where they lie. GNU tar has four
// ways to write the map, and bsdtar uses the last of them.
import type { ByteReader } from '../../node/byte-reader.js';
import { BLOCK_BYTES, countOf, numberAt } from './header.js';
import { checkCount, damaged, LIMITS } from './limits.js';

const ENTRY_BYTES = 24;
const EXTENTS = 'runs of data in a sparse file';

/** How a file's stored bytes are laid out. `extents` has the offset and the length of each run in turn. */
export interface Layout {
  size: number;
  extents: number[];
}

/** The type flag `S`: the map starts in the header, and goes on in blocks of its own. */
export async function readGnuMap(tar: ByteReader, header: Buffer, stored: number): Promise<Layout> {
  const extents: number[] = [];
  let [block, start, end] = [header, 386, 482];
  for (let room = 0; ; [block, start, end] = [await tar.read(BLOCK_BYTES), 0, 504]) {
    checkCount(EXTENTS, (room += (end - start) / ENTRY_BYTES), LIMITS.extents);
    for (let at = start; at < end && block[at + 12] !== 0; at += ENTRY_BYTES) {
      extents.push(countOf(numberAt(block, at, 12)), countOf(numberAt(block, at + 12, 12)));
    }
    if (!block[end]) return checked({ size: countOf(numberAt(header, 483, 12)), extents }, stored);
  }
}

/** Nothing if the pax records describe no sparse file. */
export async function readPaxMap(
  tar: ByteReader,
  pax: Map<string, string>,
  stored: number,
): Promise<Layout | undefined> {
  const size = pax.get('GNU.sparse.realsize') ?? pax.get('GNU.sparse.size');
  if (size === undefined) return undefined;
  const start = tar.position;
  const extents =
    pax.get('GNU.sparse.major') === '1'
      ? await readMapInContent(tar, start + stored)
      : (pax.get('GNU.sparse.map')?.split(',').map(countOf) ?? []);
  return checked({ size: countOf(size), extents }, stored - (tar.position - start));
}

/** The content starts with lines of digits: the number of runs, and then two for each. */
async function readMapInContent(tar: ByteReader, end: number): Promise<number[]> {
  const numbers: number[] = [];
  const isWhole = (): boolean => numbers.length > 2 * (numbers[0] ?? 0);
  for (let rest = ''; !isWhole();) {
    const isLost = tar.position + BLOCK_BYTES > end || rest.length > 20;
    if (isLost) throw damaged("a sparse file's map cannot be parsed");
    const lines = (rest + (await tar.read(BLOCK_BYTES)).toString('latin1')).split('\n');
    rest = lines.pop()!;
    for (const line of lines) if (!isWhole()) numbers.push(countOf(line));
    checkCount(EXTENTS, numbers[0] ?? 0, LIMITS.extents);
  }
  return numbers.slice(1);
}

function checked(layout: Layout, stored: number): Layout {
  const { size, extents } = layout;
  let [end, total, isOrdered] = [0, 0, extents.length % 2 === 0];
  for (let at = 0; isOrdered && at < extents.length; at += 2) {
    isOrdered = extents[at]! >= end;
    end = extents[at]! + extents[at + 1]!;
    total += extents[at + 1]!;
  }
  if (isOrdered && end <= size && total === stored) return layout;
  throw damaged("a sparse file's map does not fit its content");
}

/** A file's content. A number is a hole of that many bytes. */
export async function* contentOf(
  tar: ByteReader,
  { size, extents }: Layout,
): AsyncGenerator<Buffer | number> {
  let end = 0;
  for (let at = 0; at < extents.length; at += 2) {
    const [offset, length] = [extents[at]!, extents[at + 1]!];
    if (offset > end) yield offset - end;
    yield* tar.take(length);
    end = offset + length;
  }
  if (size > end) yield size - end;
}
