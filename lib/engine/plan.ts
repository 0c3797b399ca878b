import { PartwiseError } from '../core/errors.js';
import { formatBytes, GiB, MiB } from '../core/units.js';
import { worded } from '../core/text/wording.js';

export const MIN_PART_SIZE = 5 * MiB;
export const MAX_PART_SIZE = 5 * GiB;
export const MAX_PARTS = 10_000;
const DEFAULT_PART_SIZE = 8 * MiB;
const HINT_HEADROOM = 1.25;

/** Where an input is cut. It depends on no byte of the input, so a later run cuts the same. */
export interface Plan {
  partSize: number;
  maxParts: number;
  /** Once half of the parts are used, their size doubles with each further twentieth. */
  grows: boolean;
  /** Large parts are staged, so parts that grow do so much sooner, to hold as much as the store allows. */
  staged?: true;
}

export interface PlanRequest {
  partSize?: number | undefined;
  size?: number | undefined;
  expectedSize?: number | undefined;
  maxParts?: number;
  /** The starting part size when neither `partSize` nor a length is given. */
  firstPartSize?: number | undefined;
  /** The store takes only parts of one size. */
  equalParts?: boolean;
  staged?: boolean;
}

/** Chooses a plan, or throws `TOO_LARGE` where a known size cannot fit. */
export function planParts(request: PlanRequest): Plan {
  const { partSize, size, expectedSize, maxParts = MAX_PARTS, equalParts = false } = request;
  const { firstPartSize = DEFAULT_PART_SIZE } = request;
  const room = size ?? (expectedSize === undefined ? undefined : expectedSize * HINT_HEADROOM);
  const plan: Plan = {
    partSize: partSize ?? (room === undefined ? firstPartSize : partSizeFor(room, maxParts)),
    maxParts,
    grows: partSize === undefined && room === undefined && !equalParts,
    ...(request.staged && { staged: true }),
  };
  if (size !== undefined && size > capacityOf(plan)) throw tooLarge(plan, size);
  return plan;
}

/** The size of part `number`, counted from 1, unless it is the last. */
export function sizeOfPart(plan: Plan, number: number): number {
  if (!plan.grows) return plan.partSize;
  return Math.min(plan.partSize * 2 ** doublingsBefore(plan, number), MAX_PART_SIZE);
}

function doublingsBefore({ maxParts, staged }: Plan, number: number): number {
  if (!staged) return Math.max(Math.ceil((number - maxParts / 2) / (maxParts / 20)), 0);
  // Of 10,000 parts: 500 small ones, then eight times the size, which doubles after every 32.
  const steps = Math.ceil((number - maxParts / 20) / Math.ceil(maxParts / 320));
  return steps > 0 ? steps + 2 : 0;
}

/** How many bytes come before part `number`. */
export function offsetOfPart(plan: Plan, number: number): number {
  if (!plan.grows) return plan.partSize * (number - 1);
  let offset = 0;
  for (let before = 1; before < number; before++) offset += sizeOfPart(plan, before);
  return offset;
}

export function capacityOf(plan: Plan): number {
  return offsetOfPart(plan, plan.maxParts + 1);
}

/** The error for an input that outgrows its plan. Without `size`, only its overflow is known. */
export function tooLarge(plan: Plan, size?: number): PartwiseError {
  const capacity = capacityOf(plan);
  const needed = size ?? capacity * 2;
  const fitting = partSizeFor(needed, plan.maxParts);
  const advice =
    fitting * plan.maxParts >= needed
      ? `A ${worded('partSize')} of ${fitting / MiB} MiB would fit ${formatBytes(needed)}.`
      : `No object holds more than ${formatBytes(MAX_PART_SIZE * plan.maxParts)}; split the input.`;
  return new PartwiseError(
    'TOO_LARGE',
    `The input is longer than the ${formatBytes(capacity)} that its ${plan.maxParts} parts hold. ${advice}`,
  );
}

function partSizeFor(size: number, maxParts: number): number {
  const wholeMiB = Math.ceil(size / maxParts / MiB) * MiB;
  return Math.min(Math.max(wholeMiB, DEFAULT_PART_SIZE), MAX_PART_SIZE);
}
