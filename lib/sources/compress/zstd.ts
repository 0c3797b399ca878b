// As in gzip.ts, the sizes and settings here decide the output, which checkpoints depend on.
import { availableParallelism } from 'node:os';
import type { Transform } from 'node:stream';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { invalidOption } from '../../core/errors.js';
import { KiB, MiB } from '../../core/units.js';
import type { Compressor } from './compressed.js';
import { streamCompressor } from './stream-compressor.js';
import { onThreadPool } from './thread-pool.js';

const BLOCK_SIZE = 4 * MiB;
/** What one of zstd's threads takes at a time. It allows no less. */
const JOB_SIZE = 512 * KiB;

type Constant = `ZSTD_${'e_flush' | 'c_checksumFlag' | 'c_jobSize' | 'c_nbWorkers'}`;

/** What Node has from 22.15 on. */
interface Zstd {
  createZstdCompress(options: object): Transform;
  createZstdDecompress(options: object): Transform;
  zstdCompress(bytes: Buffer, options: object, done: zlib.CompressCallback): void;
  constants: Record<Constant, number>;
}

export const hasZstd = (): boolean => 'createZstdCompress' in zlib;

/** Why `what` cannot be done on a Node without zstd. */
export const needsZstd = (what: string): string =>
  `${what} needs Node 22.15 or later, but this is ${process.versions.node}.`;

export function checkZstd(what: string): void {
  if (!hasZstd()) throw invalidOption(needsZstd(what));
}

export const createZstdDecompress = (options: object): Transform =>
  (zlib as unknown as Zstd).createZstdDecompress(options);

/** A whole frame with a checksum, made on one thread. */
export function zstdFrame(bytes: Buffer): Promise<Buffer> {
  const { zstdCompress, constants } = zlib as unknown as Zstd;
  const params = { [constants.ZSTD_c_checksumFlag]: 1 };
  const options = { params, pledgedSrcSize: bytes.length, chunkSize: (bytes.length >> 1) + KiB };
  return onThreadPool(() => promisify(zstdCompress)(bytes, options));
}

/**
 * Makes one frame, because Node's own decompressor silently stops after the first. zstd's threads
 * share out each block, and give the same bytes however many they are.
 */
export function zstdCompressor(): Compressor {
  return streamCompressor(BLOCK_SIZE, createStream);
}

/** Whether these are the bytes that empty input gives. */
export function isEmptyZstd(file: Buffer): boolean {
  return file.toString('hex') === '28b52ffd240001000099e9d851';
}

function createStream(pledgedSrcSize: number | undefined): Transform {
  const { createZstdCompress, constants } = zlib as unknown as Zstd;
  // Without a flush, zstd's threads may take only some of a write, and Node then ends the stream.
  const options = { flush: constants.ZSTD_e_flush, chunkSize: 256 * KiB, pledgedSrcSize };
  const params = { [constants.ZSTD_c_checksumFlag]: 1 };
  const threads = {
    [constants.ZSTD_c_nbWorkers]: Math.min(availableParallelism(), BLOCK_SIZE / JOB_SIZE),
    [constants.ZSTD_c_jobSize]: JOB_SIZE,
  };
  try {
    return createZstdCompress({ ...options, params: { ...params, ...threads } });
  } catch {
    // Node may be linked to a system's zstd that was built without threads.
    return createZstdCompress({ ...options, params });
  }
}
