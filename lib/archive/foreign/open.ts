import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { MiB } from '../../core/units.js';
import { ByteReader } from '../../node/byte-reader.js';
import { checkZstd } from '../../sources/compress/zstd.js';
import { gunzip, unzstd } from '../formats/decompress.js';
import { BLOCK_BYTES, isHeader, isZeros } from './header.js';
import { cutShort, TarError } from './limits.js';
import { readTar, type TarEntry } from './read-tar.js';

const MAGIC = { gzip: '1f8b', zstd: '28b52ffd' };
const NOT_READ = {
  '504b': 'is a zip without an index, which Partwise does not read. Use unzip',
  '425a68': 'is compressed with bzip2, which Partwise does not read',
  fd377a58: 'is compressed with xz, which Partwise does not read',
};
const ZEROS = Buffer.alloc(MiB);

/** The entries of a tar, tar.gz or tar.zst, which its first bytes tell apart. Errors begin with `name`. */
export async function* openTar(
  stored: AsyncIterable<Buffer>,
  name: string,
): AsyncGenerator<TarEntry> {
  async function* named<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    try {
      yield* items;
    } catch (error) {
      if (error instanceof TarError)
        throw new PartwiseError(error.code, `${name} ${error.message}.`);
      throw asPartwiseError(error, 'SOURCE_FAILED', `${name} is damaged or cut short`);
    }
  }
  for await (const entry of named(readTar(decompressed(stored)))) {
    yield { ...entry, content: named(entry.content) };
  }
}

/** A file's content with zeros for its holes. */
export async function* filled(content: AsyncIterable<Buffer | number>): AsyncGenerator<Buffer> {
  for await (const chunk of content) {
    if (typeof chunk !== 'number') yield chunk;
    else for (let left = chunk; left > 0; left -= MiB) yield ZEROS.subarray(0, Math.min(left, MiB));
  }
}

async function* decompressed(stored: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const outer = new ByteReader(stored, cutShort);
  let tar = outer;
  try {
    const start = await outer.peek(BLOCK_BYTES);
    // A plain tar starts with a name, which may be any bytes.
    const magic = isHeader(start) ? '' : start.toString('hex', 0, 4);
    if (magic === MAGIC.zstd) checkZstd('Reading a tar.zst');
    if (magic === MAGIC.zstd) tar = new ByteReader(unzstd(outer.take()), cutShort);
    if (magic.startsWith(MAGIC.gzip)) tar = new ByteReader(gunzip(outer.take()), cutShort);

    const first = await tar.peek(BLOCK_BYTES);
    if (!isHeader(first) && !isZeros(first)) {
      const known = Object.entries(NOT_READ).find(([it]) => magic.startsWith(it));
      throw new TarError(known?.[1] ?? 'has no index, and is not a tar');
    }
    yield* tar.take();
  } finally {
    await tar.close();
    // A decompressor may still be waiting for a read, which ends when its source is closed.
    void outer.close();
  }
}
