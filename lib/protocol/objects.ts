// The routes that read, list and delete a caller's objects.
import * as z from 'zod/mini';
import type { ListedObject } from './replies.js';

/** The query of `GET /objects`. `after` is the `next` of the page before. */
export const listQuery = z.object({
  prefix: z.optional(z.string()),
  after: z.optional(z.string()),
});

const listedObject = z.object({
  name: z.string(),
  size: z.int(),
  lastModified: z.string(),
}) satisfies z.ZodMiniType<ListedObject>;

/** The reply to `GET /objects`. Only the absence of `next` ends a listing: a page may be empty. */
export const listReply = z.object({ objects: z.array(listedObject), next: z.optional(z.string()) });

/** The reply to `GET /objects/{name}` with `Accept: application/json`. */
export const readReply = z.extend(listedObject, {
  /** Serves GET, with or without `Range` and `If-Match`. It takes no `Authorization`. */
  url: z.string(),
  /** Seconds for which a request to `url` may start. */
  expires: z.int(),
  /** In quotes, as `If-Match` takes it. */
  etag: z.string(),
  /** The stored type. `url` always serves `application/octet-stream`. */
  contentType: z.optional(z.string()),
  /** Of the whole object, in base64, if the store has it. */
  crc32: z.optional(z.string()),
});

export type ListQuery = z.infer<typeof listQuery>;
export type ListReply = z.infer<typeof listReply>;
export type ReadReply = z.infer<typeof readReply>;
