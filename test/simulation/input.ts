import type { Input } from '../../lib/engine/input.js';
import { withSameCrc32 } from '../checkpoint/same-crc32.js';
import { sha256 } from '../support/data.js';
import type { Chance } from './chance.js';
import type { Process } from './time.js';

/** A file has an identity and can seek. A stream tells nothing, or only its size. */
export type Kind = 'file' | 'stream' | 'sized';

/** Gives `bytes` in uneven chunks at uneven times, and fails on reaching `failsAt`. */
export function inputOf(bytes: Buffer, kind: Kind, process: Process, failsAt = Infinity) {
  const { chance } = process;
  let offset = 0;
  function more() {
    if (offset >= failsAt) throw new Error('The producer died.');
    return offset < bytes.length;
  }
  const input: Input & { isClosed: boolean } = {
    isClosed: false,
    size: kind === 'stream' ? undefined : bytes.length,
    ...(kind === 'file' && { identity: sha256(bytes), seek: (to: number) => void (offset = to) }),
    more: () => (chance.odds(0.8) ? more() : process.sleep(chance.pick(1, 5, 30, 400)).then(more)),
    readInto(target) {
      const length = bytes.copy(target, 0, offset, offset + chance.between(1, 24));
      offset += length;
      return length;
    },
    close: async () => void (input.isClosed = true),
  };
  return input;
}

/** The same input, as it might be on another day. */
export function changeOf(bytes: Buffer, chance: Chance): Buffer {
  const change = chance.pick('bit', 'sameCrc32', 'shorter', 'longer', 'all');
  if (change === 'shorter') return bytes.subarray(0, chance.between(0, bytes.length));
  if (change === 'all') return chance.bytes(bytes.length);
  if (change === 'longer' || bytes.length < 5) {
    return Buffer.concat([bytes, chance.bytes(chance.between(1, 20))]);
  }
  const at = chance.between(0, bytes.length - 5);
  if (change === 'sameCrc32') return withSameCrc32(bytes, at);
  return Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
}
