import { invalidOption } from '../core/errors.js';
import { KiB } from '../core/units.js';
import { worded } from '../core/text/wording.js';

export const MAX_KEY_BYTES = 1024;
export const MAX_METADATA_BYTES = 2 * KiB;

/** Throws `INVALID_OPTION` for what S3 would not take as a key. */
export function checkKey(key: unknown): asserts key is string {
  if (typeof key !== 'string' || key === '') {
    throw invalidOption(`${worded('key')} must be a string that is not empty.`);
  }
  if (/\p{Surrogate}/u.test(key)) {
    throw invalidOption(`${worded('key')} holds half a character, which UTF-8 cannot.`);
  }
  const bytes = Buffer.byteLength(key);
  if (bytes > MAX_KEY_BYTES) {
    throw invalidOption(
      `${worded('key')} is ${bytes} bytes of UTF-8, and the limit is ${MAX_KEY_BYTES}.`,
    );
  }
}
