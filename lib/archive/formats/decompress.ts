// Each function accepts what was compressed in several batches. An error in the input or in zlib is
// thrown to whoever iterates the result.
import { pipeline, type Transform } from 'node:stream';
import { createGunzip, createInflateRaw } from 'node:zlib';
import { KiB } from '../../core/units.js';
import { createZstdDecompress } from '../../sources/compress/zstd.js';
import type { Compression } from './packing.js';
import { zstdFrames } from './zstd-frames.js';

export type Decompress = (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

const OPTIONS = { chunkSize: 64 * KiB };

const through = (chunks: AsyncIterable<Buffer>, decoder: Transform): AsyncIterable<Buffer> =>
  pipeline(chunks, decoder, () => undefined);

export const gunzip: Decompress = (chunks) => through(chunks, createGunzip(OPTIONS));

/** Node's decompressor silently stops after one frame, so each frame gets its own. */
export async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const frame of zstdFrames(chunks))
    yield* through(frame, createZstdDecompress(OPTIONS));
}

export const DECOMPRESS: Record<Compression, Decompress> = {
  gzip: gunzip,
  zstd: unzstd,
  deflate: (chunks) => through(chunks, createInflateRaw(OPTIONS)),
};
