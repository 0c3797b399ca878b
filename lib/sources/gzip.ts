import { createGzip } from 'node:zlib';
import { KiB } from '../core/units.js';
import { type Input, readFully } from '../engine/input.js';
import { readStream } from './streams/node-stream.js';
import { wrapInput } from './wrap.js';

/** Do not change: the output could differ, and older checkpoints would then match no part. */
const BLOCK_SIZE = 256 * KiB;

/**
 * Compresses on Node's thread pool. The compressor gets blocks of one size, however the input was
 * chunked, so a replay gives the same bytes and its parts can be recognised.
 */
export function gzipped(input: Input): Input {
  const gzip = createGzip({ chunkSize: BLOCK_SIZE });
  const output = readStream(gzip);

  async function feed(): Promise<void> {
    const block = Buffer.allocUnsafeSlow(BLOCK_SIZE);
    for (;;) {
      const length = await readFully(input, block);
      if (length < block.length) return void gzip.end(block.subarray(0, length));
      if (await new Promise((resolve) => gzip.write(block, resolve))) return;
    }
  }
  feed().catch((error: unknown) => output.fail(error));

  return wrapInput(output, {
    close: async () => void (await Promise.all([output.close(), input.close()])),
  });
}
