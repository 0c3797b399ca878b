import { asPartwiseError, invalidOption, type PartwiseError } from '../../core/errors.js';
import { Mutex } from '../../core/mutex.js';
import { checkKey } from '../../s3/limits.js';
import { checkValue, FUNCTION } from '../rules.js';

/** No series is this long, so a search that gets here has a key function that repeats its keys. */
const MAX_INDEX = 2 ** 40;

/** What a segment's key is made from. */
export interface SegmentName {
  /** Counted from 0, and raised past keys that exist. */
  index: number;
  /** When the segment's first bytes arrived. */
  startedAt: Date;
}

/** Returns a segment's key. It is also called for indexes that end up unused. */
export type KeyFunction = (segment: SegmentName) => string;

/** Checks the function before any data depends on it. Returns a sample key. */
export function checkKeyFunction(key: KeyFunction): string {
  checkValue('key', key, { ...FUNCTION, expected: 'a function of { index, startedAt }' });
  const startedAt = new Date();
  const sample = keyOf(key, { index: 0, startedAt });
  if (sample === keyOf(key, { index: 1, startedAt })) throw ignoresIndex();
  return sample;
}

/**
 * Returns a function that claims the next free key, after skipping `skip` indexes unchecked.
 * Claims are served in order, and their indexes rise.
 */
export function keyClaimer(
  key: KeyFunction,
  exists: (key: string) => Promise<boolean>,
): (startedAt: Date, skip: number) => Promise<SegmentName & { key: string }> {
  const mutex = new Mutex();
  let next = 0;
  return (startedAt, skip) => {
    const keyAt = (index: number): string => {
      if (index > MAX_INDEX) throw ignoresIndex();
      return keyOf(key, { index, startedAt });
    };
    return mutex.run(async () => {
      const index = await firstFree(next + skip, (it) => exists(keyAt(it)));
      next = index + 1;
      return { index, startedAt, key: keyAt(index) };
    });
  };
}

/** Exponential search, then binary search, for the end of n taken indexes: 2 log n checks. */
async function firstFree(
  from: number,
  isTaken: (index: number) => Promise<boolean>,
): Promise<number> {
  let [taken, free] = [from - 1, from];
  for (let step = 1; await isTaken(free); step *= 2) [taken, free] = [free, free + step];
  while (free - taken > 1) {
    const middle = Math.floor((taken + free) / 2);
    if (await isTaken(middle)) taken = middle;
    else free = middle;
  }
  return free;
}

function keyOf(key: KeyFunction, { index, startedAt }: SegmentName): string {
  try {
    const name = key({ index, startedAt: new Date(startedAt) });
    checkKey(name);
    return name;
  } catch (error) {
    throw asPartwiseError(error, 'INVALID_OPTION', 'The key function threw');
  }
}

function ignoresIndex(): PartwiseError {
  return invalidOption(
    'key must give a different key for each index, or one segment could replace another. ' +
      'Put the index in the key.',
  );
}
