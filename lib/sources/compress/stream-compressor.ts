import { finished, type Transform } from 'node:stream';
import { Mutex } from '../../core/mutex.js';
import type { Compressor } from './compressed.js';
import { onThreadPool } from './thread-pool.js';

/**
 * Writes the blocks to one of zlib's streams, each while the next is being read.
 * `createStream` is told the input's size if that is less than a block.
 */
export function streamCompressor(
  blockSize: number,
  createStream: (size: number | undefined) => Transform,
): Compressor {
  const writing = new Mutex();
  const output: Buffer[] = [];
  let stream: Transform | undefined;

  function write(to: Transform, block: Buffer, isLast: boolean): Promise<Buffer[]> {
    return new Promise((resolve, reject) => {
      const settle = (error?: Error | null): void => {
        stopWatching();
        if (error) reject(error);
        else resolve(output.splice(0));
      };
      // When zlib fails, it does not call the write's callback.
      const stopWatching = finished(to, settle);
      if (isLast) to.end(block);
      else to.write(block, settle);
    });
  }

  return {
    blockSize,
    blocksAhead: 2,
    async compress(block, isLast) {
      const to = (stream ??= createStream(isLast ? block.length : undefined)
        .on('data', (chunk: Buffer) => output.push(chunk))
        .on('error', () => undefined));
      return writing.run(() => onThreadPool(() => write(to, block, isLast)));
    },
    close: () => void stream?.destroy(),
  };
}
