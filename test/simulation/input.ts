import { PartwiseError } from '../../lib/core/errors.js';
import type { Input, Rereader } from '../../lib/engine/input.js';
import { withSameCrc32 } from '../checkpoint/same-crc32.js';
import { sha256 } from '../support/data.js';
import type { Chance } from './chance.js';
import type { Process } from './time.js';

/**
 * A file can be read again, and an object can be copied by its store. These and a URL have an
 * identity and can seek. A stream tells nothing, or only its size.
 */
export type Kind = 'file' | 'object' | 'url' | 'stream' | 'sized';

export const hasIdentity = (kind: Kind) => kind !== 'stream' && kind !== 'sized';

export interface SimulatedInput extends Input {
  bytes: Buffer;
  isClosed: boolean;
  wasEdited: boolean;
  /** Changes a file or an object in place. */
  edit(): void;
}

/** Gives `bytes` in uneven chunks at uneven times, and fails on reaching `failsAt`. */
export function inputOf(bytes: Buffer, kind: Kind, process: Process, failsAt = Infinity) {
  const { chance } = process;
  let offset = 0;
  function checkUnchanged() {
    if (input.wasEdited) throw new PartwiseError('SOURCE_CHANGED', 'The input changed.');
  }
  function more() {
    if (offset >= failsAt) throw new Error('The producer died.');
    if (offset >= bytes.length && kind === 'file') checkUnchanged();
    return offset < bytes.length;
  }
  const rereader: Rereader = {
    async read(target, from) {
      if (chance.odds(0.2)) await process.sleep(chance.pick(1, 5, 30));
      input.bytes.copy(target, 0, from);
    },
    checkUnchanged: async () => checkUnchanged(),
  };
  const input: SimulatedInput = {
    bytes,
    isClosed: false,
    wasEdited: false,
    size: kind === 'stream' ? undefined : bytes.length,
    ...(hasIdentity(kind) && { identity: sha256(bytes), seek: (to) => void (offset = to) }),
    ...(kind === 'file' && { rereader }),
    edit() {
      if ((kind !== 'file' && kind !== 'object') || bytes.length < 5) return;
      input.bytes = withSameCrc32(input.bytes, chance.between(0, bytes.length - 5));
      input.wasEdited = true;
    },
    more: () => (chance.odds(0.8) ? more() : process.sleep(chance.pick(1, 5, 30, 400)).then(more)),
    readInto(target) {
      // A download is pinned to its version.
      const source = kind === 'file' ? input.bytes : bytes;
      const length = source.copy(target, 0, offset, offset + chance.between(1, 24));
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
