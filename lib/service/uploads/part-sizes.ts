import { MiB } from '../../core/units.js';

// These figures are part of version 1 of the state format: stored parts were cut by them.
const FIRST_PART_BYTES = 8 * MiB;
const PARTS_FOR_EACH_SIZE = 500;
const DOUBLINGS = 3;

/** The size of the part that follows `count` parts. 10,000 of them hold 558 GiB. */
export function partSizeAfter(count: number): number {
  return FIRST_PART_BYTES * 2 ** Math.min(Math.floor(count / PARTS_FOR_EACH_SIZE), DOUBLINGS);
}
