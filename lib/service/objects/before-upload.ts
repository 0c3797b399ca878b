// Asks the operator's `beforeUpload` function whether an object may be made.
import * as z from 'zod/mini';
import type { BeforeUploadEvent } from '../../protocol/before-upload.js';
import { ApiError, limitInWords } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { nameOfKey } from './names.js';

/** The message is saved in an upload's state or a job's record, which must stay small. */
const MAX_MESSAGE_LENGTH = 500;

// Strict, since a misspelt `maxSize` would lift the limit.
const result = z.discriminatedUnion('allow', [
  z.strictObject({ allow: z.literal(true), maxSize: z.optional(z.number()) }),
  z.object({ allow: z.literal(false), message: z.string() }),
]);

/** An object that a caller wants to make. */
export interface Candidate extends Pick<BeforeUploadEvent, 'key' | 'contentType' | 'size' | 'via'> {
  owner: string;
  /** How many bytes have arrived, while `size` is unknown. */
  received?: number;
}

/**
 * Resolves with the most bytes that the object may have, or nothing if there is no such limit.
 * Throws 'refused' for a refusal. Any other error means that the function gave no valid answer.
 */
export async function admit(
  { beforeUpload, settings, signal }: ServiceContext,
  { owner, key, contentType, size, via, received = 0 }: Candidate,
): Promise<number | undefined> {
  // A scheduled archive has no owner: it is the operator's own.
  if (!beforeUpload || owner === '') return undefined;
  const event: BeforeUploadEvent = {
    caller: owner.slice(keyPrefixes.data.length, -1),
    name: nameOfKey(owner, key) ?? key,
    contentType,
    size,
    via,
    bucket: settings.dataBucket,
    prefix: owner,
    key,
  };
  const returned = await beforeUpload(event, signal);
  const { data: answer } = result.safeParse(returned);
  if (!answer) {
    const expected = '{ allow: true, maxSize? } or { allow: false, message }';
    const found = String(JSON.stringify(returned)).slice(0, MAX_MESSAGE_LENGTH);
    throw new Error(`beforeUpload must return ${expected}, not ${found}.`);
  }
  if (!answer.allow) throw new ApiError('refused', answer.message.slice(0, MAX_MESSAGE_LENGTH));
  if (answer.maxSize === undefined) return undefined;
  const maxBytes = Math.floor(answer.maxSize);
  if ((size ?? received) <= maxBytes) return maxBytes;
  throw overAllowance(maxBytes);
}

/** The refusal of an upload that is larger than the function's `maxSize`. */
export function overAllowance(maxBytes: number): ApiError {
  const limit = limitInWords(Math.max(0, maxBytes));
  return new ApiError('refused', `This deployment allows this upload at most ${limit}.`);
}

/** Whether an error is the function's refusal, which ends an upload, and not a failure to ask it. */
export function isRefusal(error: unknown): error is ApiError {
  return error instanceof ApiError && error.code === 'refused';
}
