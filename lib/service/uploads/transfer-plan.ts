// A transfer's plan gives each part number its own range of the object. A part is signed only within
// that range and the size limit, and with its exact length. So the limit holds in whatever order parts
// are signed, and signing writes no state.
import { crc32FromBase64 } from '../../core/crc32.js';
import { MAX_PARTS, offsetOfPart, type Plan, sizeOfPart } from '../../engine/plan.js';
import { type ListedPart, sizeOfParts } from '../../engine/store.js';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import type * as protocol from '../../protocol/transfers.js';
import type { ServiceContext } from '../context.js';
import { overAllowance } from '../objects/before-upload.js';
import type { Upload } from './state.js';

const planOf = ({ plan }: Upload): Plan => ({ ...plan!, maxParts: MAX_PARTS });

/** Throws for a size past the deployment's limit. */
export function checkLimit({ settings: { maxDirectBytes } }: ServiceContext, size: number): void {
  if (size > maxDirectBytes) throw tooLarge('A direct upload', maxDirectBytes);
}

/** Throws unless a part of this size fits its range, the limits and any declared size. */
export function checkPlace(
  context: ServiceContext,
  upload: Upload,
  { number, size }: { number: number; size: number },
): void {
  const plan = planOf(upload);
  const room = sizeOfPart(plan, number);
  const end = offsetOfPart(plan, number) + size;
  if (size > room) throw new ApiError('invalid', `Part ${number} holds at most ${room} bytes.`);
  if (size === 0 && number > 1) throw new ApiError('invalid', 'Only part 1 may be empty.');
  checkLimit(context, end);
  if (end > (upload.maxBytes ?? Infinity)) throw overAllowance(upload.maxBytes!);
  if (upload.size !== undefined && end > upload.size) {
    const message = `Part ${number} would end after the declared size, ${upload.size} bytes.`;
    throw new ApiError('too-large', message);
  }
}

/** Throws unless the parts that a completion lists follow the plan, with no gap. */
export function checkContent(
  context: ServiceContext,
  upload: Upload,
  content: protocol.TransferContent,
): { parts: ListedPart[]; crc32: number } {
  const parts = content.parts.map(({ crc32, ...part }) => ({ ...part, checksum: crc32 }));
  for (const [index, { number, size }] of parts.entries()) {
    if (number !== index + 1) throw new ApiError('invalid', `Part ${index + 1} is not listed.`);
    if (number < parts.length && size !== sizeOfPart(planOf(upload), number)) {
      throw new ApiError('invalid', `Part ${number} is not full, as all but the last must be.`);
    }
  }
  const size = sizeOfParts(parts);
  if (upload.status !== 'complete' && size !== (upload.size ?? size)) {
    throw new ApiError('invalid', `The parts hold ${size} bytes, not the declared ${upload.size}.`);
  }
  if (upload.status !== 'complete') checkPlace(context, upload, parts.at(-1)!);
  return { parts, crc32: crc32FromBase64(content.crc32)! };
}
