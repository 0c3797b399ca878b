// How many of a folder's files move at once, in either direction.
import { limiter } from '../../core/limiter.js';
import { MiB } from '../../core/units.js';

/** A larger file has several parts or ranges in flight. */
export const MAX_SMALL_BYTES = 8 * MiB;
const LARGE_FILES_AT_ONCE = 4;

/** Runs the work for a small file at once, and that for a large one when few others are running. */
export function paceBySize(): <T>(size: number, work: () => Promise<T>) => Promise<T> {
  const asLarge = limiter(LARGE_FILES_AT_ONCE);
  return (size, work) => (size > MAX_SMALL_BYTES ? asLarge(work) : work());
}
