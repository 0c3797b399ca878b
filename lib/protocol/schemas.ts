// The JSON bodies of requests.
import * as z from 'zod/mini';
import { STORAGE_CLASSES } from './storage-classes.js';

export const createMultipartBody = z.object({
  filename: z.string(),
  type: z.nullish(z.string()),
  metadata: z.nullish(z.record(z.string(), z.unknown())),
});

export const completeMultipartBody = z.object({
  parts: z.array(z.object({ PartNumber: z.int(), ETag: z.string() })).check(z.minLength(1)),
});

// Strict, since a misspelt option would make another archive than was meant.
export const importBody = z.strictObject({ url: z.string(), key: z.string() });
export const archiveBody = z.strictObject({
  prefix: z.optional(z.string()),
  manifest: z.optional(z.string()),
  keys: z.optional(z.enum(['literal', 'url-encoded'])),
  key: z.string(),
  gzip: z.optional(z.boolean()),
  volumeSize: z.optional(z.int().check(z.positive())),
  skipMissing: z.optional(z.boolean()),
  storageClass: z.optional(z.enum(STORAGE_CLASSES)),
});
