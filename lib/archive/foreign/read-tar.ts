// Reads a tar that another program made, in one pass. The tar libraries for Node read no sparse files.
import { ByteReader } from '../../node/byte-reader.js';
import {
  BLOCK_BYTES,
  countOf,
  type Header,
  isHeader,
  isZeros,
  nameOf,
  paddingOf,
  parseHeader,
  paxRecords,
  textAt,
} from './header.js';
import { checkBytes, checkCount, cutShort, damaged, LIMITS, TarError } from './limits.js';
import { contentOf, readGnuMap, readPaxMap } from './sparse.js';

/** POSIX has any other flag read as a file. `D` is a directory of an incremental GNU tar. */
const TYPES: Record<string, TarEntry['type']> = {
  1: 'hardlink',
  2: 'symlink',
  3: 'special',
  4: 'special',
  5: 'directory',
  6: 'special',
  D: 'directory',
};
/** The pax records that we act on. Owners, ACLs and extended attributes are not among them. */
const USED_RECORD = /^(path|linkpath|size|mtime|GNU\.sparse\.(name|size|realsize|major|map))$/;

export interface TarEntry {
  name: string;
  /** The name's bytes, as Latin-1. */
  rawName: string;
  type: 'file' | 'directory' | 'symlink' | 'hardlink' | 'special';
  /** Of a file's content, with its holes. */
  size: number;
  mode: number;
  /** NaN if the header has no number. */
  modifiedSeconds: number;
  /** Where its stored bytes begin, before compression. */
  offset: number;
  /** What a link points to. */
  link: string | undefined;
  /** Can be read until the next entry is asked for. A number is a hole of that many bytes. */
  content: AsyncIterable<Buffer | number>;
}

/** A tar's entries, in order. It ends without an error only if the tar was whole. */
export async function* readTar(chunks: AsyncIterable<Buffer>): AsyncGenerator<TarEntry> {
  const tar = new ByteReader(chunks, cutShort);
  const globals = new Map<string, string>();
  try {
    for (let found; (found = await readHeaders(tar, globals));) {
      const { block, header, pax } = found;
      const { typeFlag, mode } = header;
      const stored = /[1-6]/.test(typeFlag) ? 0 : countOf(pax.get('size') ?? header.size);
      const gnuLayout = typeFlag === 'S' ? await readGnuMap(tar, block, stored) : undefined;
      const end = tar.position + stored + paddingOf(stored);
      const layout = gnuLayout ??
        (await readPaxMap(tar, pax, stored)) ?? { size: stored, extents: [0, stored] };

      const rawName = pax.get('GNU.sparse.name') ?? pax.get('path') ?? header.path;
      const rawLink = pax.get('linkpath') ?? header.linkPath;
      checkBytes('a name', Math.max(rawName.length, rawLink.length), LIMITS.nameBytes);
      // Before ustar, only a slash marked a directory.
      const type =
        TYPES[typeFlag] ?? (rawName.endsWith('/') && !layout.size ? 'directory' : 'file');
      const seconds = Math.floor(Number(pax.get('mtime') ?? header.modifiedSeconds));
      const file = type === 'file' ? layout : { size: 0, extents: [] };
      yield {
        name: nameOf(rawName),
        rawName,
        type,
        size: file.size,
        mode,
        modifiedSeconds: seconds,
        offset: tar.position,
        link: type === 'symlink' || type === 'hardlink' ? nameOf(rawLink) : undefined,
        content: contentOf(tar, file),
      };
      await tar.skipTo(end);
    }
    await readEnd(tar);
  } finally {
    await tar.close();
  }
}

/** The next member's header, with what the headers before it say. Nothing at the end marker. */
async function readHeaders(
  tar: ByteReader,
  globals: Map<string, string>,
): Promise<{ block: Buffer; header: Header; pax: Map<string, string> } | undefined> {
  const own = new Map<string, string>();
  for (let count = 0; ; count++) {
    checkCount('extended headers for one member', count, LIMITS.extensions);
    const block = await tar.read(BLOCK_BYTES);
    if (isZeros(block)) {
      if (own.size > 0) throw damaged('an extended header has no member');
      return undefined;
    }
    const header = parseHeader(block);
    const { typeFlag, size } = header;
    if (typeFlag === 'M') throw new TarError('continues a file from another tape volume');
    if (!/[xXgLKV]/.test(typeFlag)) {
      // An empty value cancels a record.
      return {
        block,
        header,
        pax: new Map([...new Map([...globals, ...own])].filter((it) => it[1])),
      };
    }

    const isName = typeFlag === 'L' || typeFlag === 'K';
    if (isName) checkBytes('a name', size - 1, LIMITS.nameBytes);
    checkBytes('an extended header', size, LIMITS.paxBytes);
    const body = (await tar.read(size + paddingOf(size))).subarray(0, size);
    if (isName) own.set(typeFlag === 'L' ? 'path' : 'linkpath', textAt(body, 0, size));
    else if (typeFlag !== 'V') addRecords(typeFlag === 'g' ? globals : own, body);
  }
}

function addRecords(pax: Map<string, string>, body: Buffer): void {
  const map: string[] = [];
  for (const [key, value] of paxRecords(body)) {
    if (USED_RECORD.test(key)) pax.set(key, value);
    // The oldest form of a sparse file's map repeats these two.
    else if (/^GNU\.sparse\.(offset|numbytes)$/.test(key)) map.push(value);
  }
  if (map.length > 0) pax.set('GNU.sparse.map', map.join());
}

/** Reads to the last byte, since that is where gzip has its checksum. Padding may hold anything. */
async function readEnd(tar: ByteReader): Promise<void> {
  if (!isZeros(await tar.read(BLOCK_BYTES))) throw damaged('a header is blank');
  const start = tar.position;
  for (let block; (block = await tar.peek(BLOCK_BYTES)).length > 0;) {
    if (!isZeros(block) && isHeader(block)) {
      throw new TarError('has members after its end marker, as when two tars are joined');
    }
    await tar.skipTo(tar.position + block.length);
    checkBytes('padding', tar.position - start, LIMITS.trailingBytes);
  }
}
