import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { crc32ToBase64 } from '../core/crc32.js';
import { PartwiseError } from '../core/errors.js';
import type { Input } from '../engine/input.js';

/** A checksum of the whole input that the user gave, in base64. */
export interface ExpectedDigest {
  /** The field that it came from. */
  name: string;
  algorithm: 'crc32' | 'md5' | 'sha1' | 'sha256';
  value: string;
}

/** The same input, failing as soon as it proves to have any other length. */
export function expectSize(input: Input, size: number): Input {
  const mismatch = (actual: string): PartwiseError =>
    new PartwiseError('SIZE_MISMATCH', `The input should have ${size} bytes, but it ${actual}.`);
  if (input.size !== undefined && input.size !== size) throw mismatch(`has ${input.size}`);
  let offset = 0;

  const checked = observed(input, {
    onBytes({ length }) {
      if ((offset += length) > size) throw mismatch('is longer');
    },
    onAnswer(more) {
      if (more && offset === size) throw mismatch('is longer');
      if (!more && offset < size) throw mismatch(`ended after ${offset}`);
    },
  });
  const seek = input.seek && ((to: number) => input.seek?.((offset = to)));
  return { ...checked, size, seek };
}

/** The same input, failing at its end if it has another digest. It must be read whole, so cannot seek. */
export function expectDigest(input: Input, { name, algorithm, value }: ExpectedDigest): Input {
  const hash = algorithm === 'crc32' ? undefined : createHash(algorithm);
  let crc = 0;
  return observed(input, {
    onBytes: (bytes) => void (hash ? hash.update(bytes) : (crc = crc32(bytes, crc))),
    onAnswer(more) {
      const actual = more ? value : (hash?.copy().digest('base64') ?? crc32ToBase64(crc));
      if (actual === value) return;
      throw new PartwiseError(
        'CHECKSUM_MISMATCH',
        `${name} is ${value}, but the input's is ${actual}.`,
      );
    },
  });
}

interface Observer {
  onBytes(bytes: Uint8Array): void;
  onAnswer(more: boolean): void;
}

function observed(input: Input, observer: Observer): Input {
  const { fill } = input;
  return {
    size: input.size,
    identity: input.identity,
    more: () => tap(input.more(), observer.onAnswer),
    readInto: (target) =>
      tap(input.readInto(target), (length) => observer.onBytes(target.subarray(0, length))),
    fill: fill && ((targets) => fill(targets).then(() => targets.forEach(observer.onBytes))),
    close: () => input.close(),
  };
}

/** Shows a value to `look`, without making a promise of one that is already here. */
function tap<T>(value: T | Promise<T>, look: (value: T) => void): T | Promise<T> {
  if (value instanceof Promise) return value.then((it) => tap(it, look));
  look(value);
  return value;
}
