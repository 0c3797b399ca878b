import { PartwiseError } from '../core/errors.js';
import { isPromise } from '../core/identity.js';
import type { Input } from '../engine/input.js';
import type { DigestAlgorithm } from '../engine/platform.js';
import type { Hasher } from '../node/table-crc.js';
import { wrapInput } from './wrap.js';

/** A checksum of the whole input that the user gave, in base64. */
export interface ExpectedDigest {
  /** The field that it came from. */
  name: string;
  algorithm: DigestAlgorithm | 'crc32';
  value: string;
}

/** The same input, failing as soon as its length is known to differ from `size`. */
export function expectSize(input: Input, size: number): Input {
  const mismatch = (actual: string): PartwiseError =>
    new PartwiseError('SIZE_MISMATCH', `The input should have ${size} bytes, but it ${actual}.`);
  if (input.size !== undefined && input.size !== size) throw mismatch(`has ${input.size}`);
  let offset = 0;

  function onBytes({ length }: Uint8Array): void {
    if ((offset += length) > size) throw mismatch('is longer');
  }
  function onMore(more: boolean): void {
    if (more && offset === size) throw mismatch('is longer');
    if (!more && offset < size) throw mismatch(`ended after ${offset}`);
  }
  const seek = input.seek && ((to: number) => input.seek?.((offset = to)));
  return { ...observed(input, onBytes), more: () => tap(input.more(), onMore), size, seek };
}

/** The same input, failing at its end if it has another digest. It must be read whole, so cannot seek. */
export function expectDigest(input: Input, { name, value }: ExpectedDigest, hasher: Hasher): Input {
  function checkAtEnd(): false {
    const actual = hasher.digest();
    if (actual === value) return false;
    throw new PartwiseError(
      'CHECKSUM_MISMATCH',
      `${name} is ${value}, but the input's is ${actual}.`,
    );
  }
  function more(): boolean | Promise<boolean> {
    const answer = input.more();
    return answer === true || Promise.resolve(answer).then((it) => it || checkAtEnd());
  }
  return { ...observed(input, hasher.update), more };
}

/** The same input, which shows its bytes to `onBytes`. */
function observed(input: Input, onBytes: (bytes: Uint8Array) => void): Input {
  const { fill } = input;
  return wrapInput(input, {
    size: input.size,
    identity: input.identity,
    rereader: input.rereader,
    readInto: (target) =>
      tap(input.readInto(target), (length) => onBytes(target.subarray(0, length))),
    fill: fill && ((targets) => fill(targets).then(() => targets.forEach(onBytes))),
  });
}

/** Passes a value to `inspect` and returns it. A synchronous value stays synchronous. */
function tap<T>(value: T | Promise<T>, inspect: (value: T) => void): T | Promise<T> {
  if (isPromise(value)) return value.then((it) => tap(it, inspect));
  inspect(value);
  return value;
}
