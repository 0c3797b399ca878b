import { mapOrdered } from '../../core/map-ordered.js';
import { Mutex } from '../../core/mutex.js';
import { type Input, readFully } from '../../engine/input.js';
import { readIterator } from '../streams/iterator.js';
import { wrapInput } from '../wrap.js';

/** Makes one compressed file from blocks of input. */
export interface Compressor {
  /** The length of every block but the last, which is shorter and may be empty. */
  blockSize: number;
  /** The most blocks that are being read or compressed, or whose output is waiting. */
  blocksAhead: number;
  /** The file's next bytes. Calls come in order, and overlap. `block` is reused once this settles. */
  compress(block: Buffer, isLast: boolean): Promise<Buffer[]>;
  close?(): void;
}

/**
 * The same input, compressed. The compressor gets blocks of one size, however the input was chunked
 * or timed, so a replay gives the same bytes and its parts can be recognised.
 * `createCompressor` is called at the first read.
 */
export function compressed(input: Input, createCompressor: () => Compressor): Input {
  const reading = new Mutex();
  const spareBuffers: Buffer[] = [];
  let compressor: Compressor | undefined;
  let ended = false;

  /** The output is wrapped so that the next read need not wait for it. */
  async function startBlock(it: Compressor): Promise<{ output?: Promise<Buffer[]> }> {
    if (ended) return {};
    const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(it.blockSize);
    const length = await readFully(input, buffer).catch((error: unknown) => {
      ended = true;
      throw error;
    });
    if (ended) return {};
    ended = length < buffer.length;
    const output = it.compress(buffer.subarray(0, length), ended);
    return { output: output.finally(() => spareBuffers.push(buffer)) };
  }

  function* untilEnded(it: Compressor): Generator<Compressor> {
    while (!ended) yield it;
  }

  // The read is part of each block's work, so a finished block is passed on while the source is idle.
  async function* chunks(): AsyncGenerator<Buffer> {
    compressor = createCompressor();
    const outputs = mapOrdered(untilEnded(compressor), { count: compressor.blocksAhead }, (it) =>
      reading.run(() => startBlock(it)).then(({ output }) => output ?? []),
    );
    for await (const output of outputs) yield* output;
  }

  // Without `return`, which would wait behind a read of an idle source.
  const iterator = chunks();
  const output = readIterator({ next: () => iterator.next() });
  return wrapInput(output, {
    async close() {
      ended = true;
      compressor?.close?.();
      await Promise.all([output.close(), input.close()]);
    },
  });
}
