import { randomBytes } from 'node:crypto';
import * as z from 'zod/mini';
import { MiB } from '../../core/units.js';

/** Version 2 adds transfers. The other kinds stay at 1, which older releases read too. */
const VERSION = 2;

// These figures are part of version 1 of the state format: stored parts were cut by them.
const FIRST_PART_BYTES = 8 * MiB;
const PARTS_FOR_EACH_SIZE = 500;
const DOUBLINGS = 3;

const count = z.int().check(z.nonnegative());

const piece = z.object({ name: z.string(), start: count, size: count, crc32: count });

const uploadState = z.object({
  version: z.literal([1, VERSION]),
  id: z.string(),
  revision: z.string(),
  kind: z.enum(['tus', 'direct', 'transfer']),
  status: z.enum(['uploading', 'complete', 'failed', 'cancelled']),
  failure: z.optional(z.string()),
  owner: z.string(),
  key: z.string(),
  multipartId: z.string(),
  updatedAtMs: count,
  expiresAtMs: count,
  tusMetadata: z.optional(z.string()),
  contentType: z.optional(z.string()),
  size: z.optional(count),
  offset: count,
  crc32: count,
  parts: count,
  bytesInParts: count,
  pieces: z.array(piece),
  plan: z.optional(z.object({ partSize: count, grows: z.boolean() })),
  check: z.optional(z.string()),
  maxBytes: z.optional(z.number()),
});

/** One staged object in the work bucket. It holds `size` of the upload's bytes, from `start`. */
export type Piece = z.infer<typeof piece>;

/** All that is known of an upload. docs/reference/formats.md explains each field. */
export type UploadState = z.infer<typeof uploadState>;

/** An upload's state, with the ETag that it had when it was read or written. */
export type Upload = Readonly<UploadState & { etag: string }>;

/** Throws on a damaged state, and on one of a version that this code does not know. */
export function parseState(json: Buffer, key: string): UploadState {
  try {
    return uploadState.parse(JSON.parse(json.toString()));
  } catch (cause) {
    throw new Error(`${key} is not an upload's state of version 1 or 2.`, { cause });
  }
}

/** The size of the part that follows `count` parts. 10,000 of them hold 558 GiB. */
export function partSizeAfter(count: number): number {
  return FIRST_PART_BYTES * 2 ** Math.min(Math.floor(count / PARTS_FOR_EACH_SIZE), DOUBLINGS);
}

/** Ids sort by age, which lets the sweeper find the expired uploads in a listing. */
export function newUploadId(nowMs: number): string {
  return nowMs.toString(16).padStart(12, '0') + randomBytes(10).toString('hex');
}

/** When an upload began, in milliseconds since the epoch. */
export function startOfUpload(id: string): number {
  return Number.parseInt(id.slice(0, 12), 16);
}

/** Whether untrusted text has the form of an id, and so is safe in a key. */
export function isUploadId(text: string): boolean {
  return /^[\da-f]{32}$/.test(text);
}
