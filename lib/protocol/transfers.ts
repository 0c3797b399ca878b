// The routes under /transfers, through which `partwise/client` uploads. It takes only types from here.
import * as z from 'zod/mini';
import { MAX_PART_SIZE, MAX_PARTS, MIN_PART_SIZE } from '../engine/plan.js';
import type { ListedPart } from '../engine/store.js';

/** The most parts that one request may ask to have signed. */
const MAX_PARTS_TO_SIGN = 100;

const byteCount = z.int().check(z.nonnegative());
const crc32 = z.string().check(z.regex(/^[A-Za-z\d+/]{6}==$/));
const part = { number: z.int().check(z.gte(1), z.lte(MAX_PARTS)), size: byteCount, crc32 };

/** `POST /transfers`. `partSize` and `grows` fix the place of every part in the object. */
export const createTransferBody = z.strictObject({
  name: z.string().check(z.minLength(1)),
  contentType: z.optional(z.string()),
  metadata: z.optional(z.record(z.string(), z.string())),
  size: z.optional(byteCount),
  partSize: z.int().check(z.gte(MIN_PART_SIZE), z.lte(MAX_PART_SIZE)),
  grows: z.optional(z.boolean()),
});

/** `POST /transfers/{id}/parts`. */
export const signPartsBody = z.strictObject({
  parts: z
    .array(
      z.strictObject({
        ...part,
        md5: z.optional(z.string().check(z.regex(/^[A-Za-z\d+/]{22}==$/))),
      }),
    )
    .check(z.minLength(1), z.maxLength(MAX_PARTS_TO_SIGN)),
});

/** `POST /transfers/{id}/complete` and `/verify`. `crc32` is that of the whole object. */
export const transferContentBody = z.strictObject({
  crc32,
  parts: z.array(z.strictObject({ ...part, etag: z.string() })).check(z.minLength(1)),
});

export type CreateTransferBody = z.infer<typeof createTransferBody>;
export type PartToSign = z.infer<typeof signPartsBody>['parts'][number];
export type TransferContent = z.infer<typeof transferContentBody>;

/** The reply to `POST /transfers`. */
export interface CreatedTransfer {
  id: string;
  /** The store may not check a CRC32, so each part needs its MD5 too. */
  needsMd5: boolean;
}

/** The reply to `GET /transfers/{id}`. A complete transfer lists no parts. */
export interface TransferStatus {
  state: 'uploading' | 'complete';
  /** As it was declared. A complete transfer has none. */
  size?: number | undefined;
  parts: Pick<ListedPart, 'number' | 'size' | 'etag'>[];
}

/** A PUT of one part. It must also have the Content-Length that was signed. */
export interface SignedPart {
  url: string;
  headers: Record<string, string>;
}

/** The reply to `POST /transfers/{id}/parts`, in the order of the request. */
export interface SignedParts {
  parts: SignedPart[];
  /** Seconds for which each PUT may start. */
  expires: number;
}

/** The reply to `POST /transfers/{id}/complete` and `/verify`. */
export interface StoredTransfer {
  bucket: string;
  key: string;
}

/** The reply to `DELETE /transfers/{id}`. */
export interface CancelledTransfer {
  /** False if the transfer had ended already. */
  wasOpen: boolean;
}
