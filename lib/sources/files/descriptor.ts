import { read } from 'node:fs';
import { promisify } from 'node:util';
import { BLOCK_SIZE } from '../../engine/budget.js';
import type { Input } from '../../engine/input.js';
import { readIterator } from '../streams/iterator.js';

/** Reads a file or device of unknown length from where it stands, through one reused buffer. */
export function readToEnd(fd: number): Input {
  async function* chunks(): AsyncGenerator<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(BLOCK_SIZE);
    for (;;) {
      const { bytesRead } = await promisify(read)(fd, buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  }
  return readIterator(chunks());
}
