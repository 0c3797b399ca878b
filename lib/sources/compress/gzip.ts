// A change to a size or setting here changes the output, and then no earlier checkpoint matches a
// part. It needs a new name in upload/fingerprint.ts, and the old compressor must stay.
import { promisify } from 'node:util';
import { constants, crc32, createGzip, deflateRaw, type ZlibOptions } from 'node:zlib';
import { KiB } from '../../core/units.js';
import type { Compressor } from './compressed.js';
import { streamCompressor } from './stream-compressor.js';
import { COMPRESSING_THREADS, onThreadPool } from './thread-pool.js';

/** Half this costs about 5% more CPU time, on the main thread and in collecting garbage. */
const BLOCK_SIZE = 512 * KiB;
const SERIAL_BLOCK_SIZE = 256 * KiB;
/** Deflate takes a quarter less time than at the usual 6, for 1 to 4% more bytes. */
const UPLOAD_LEVEL = 5;
/** How far back deflate can refer. */
const WINDOW_SIZE = 32 * KiB;
/** Deflate, with no name and no time, from Unix: the same on every system. */
const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);

/**
 * Deflates blocks in parallel, into one gzip member. Each block's dictionary is the input before it,
 * and a sync flush ends it on a whole byte, so the outputs join into one deflate stream.
 */
export function gzipCompressor(level = UPLOAD_LEVEL): Compressor {
  let dictionary: Buffer | undefined;
  let size = 0;
  let checksum = 0;

  return {
    blockSize: BLOCK_SIZE,
    blocksAhead: COMPRESSING_THREADS + 2,
    async compress(block, isLast) {
      const before = size === 0 ? [HEADER] : [];
      const deflating = deflateBlock(block, isLast, { level, ...(dictionary && { dictionary }) });
      dictionary = isLast ? undefined : Buffer.from(block.subarray(-WINDOW_SIZE));
      size += block.length;
      if (block.length > 0) checksum = crc32(block, checksum);
      const after = isLast ? [trailer(checksum, size)] : [];
      return [...before, await deflating, ...after];
    },
  };
}

/** A whole gzip member, made as one block, at the usual level. */
export async function gzipMember(bytes: Buffer): Promise<Buffer> {
  return Buffer.concat(await gzipCompressor(constants.Z_DEFAULT_COMPRESSION).compress(bytes, true));
}

/** One deflate stream on one core. It finishes the uploads that were begun with it. */
export function serialGzipCompressor(): Compressor {
  return streamCompressor(SERIAL_BLOCK_SIZE, () => createGzip({ chunkSize: SERIAL_BLOCK_SIZE }));
}

/** Whether these are the bytes that empty input gives. The tenth names the system, and may be any. */
export function isEmptyGzip(file: Buffer): boolean {
  return /^1f8b08000000000000..03000000000000000000$/.test(file.toString('hex'));
}

/** Raw deflate that ends on a whole byte, so that the next block's can follow it. */
export function deflateBlock(
  block: Buffer,
  isLast: boolean,
  settings?: ZlibOptions,
): Promise<Buffer> {
  const options = {
    ...settings,
    finishFlush: isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
    // Each full chunk costs a trip to the main thread. Text fits in one.
    chunkSize: (block.length >> 1) + KiB,
  };
  return onThreadPool(() => promisify(deflateRaw)(block, options));
}

function trailer(checksum: number, size: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeUInt32LE(checksum, 0);
  bytes.writeUInt32LE(size % 2 ** 32, 4);
  return bytes;
}
