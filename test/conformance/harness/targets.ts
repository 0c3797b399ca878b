import { expect } from 'vitest';
import { MiB, sha256 } from '../../support/data.js';
import type { Store } from './stores.js';

export const PART_SIZE = 5 * MiB;

export const SHAPES = [
  { shape: 'one request', size: MiB, sends: 'PutObject', commits: 'PutObject' },
  { shape: 'three parts', size: 11 * MiB, sends: 'UploadPart', commits: 'CompleteMultipartUpload' },
] as const;

/** The options of an upload to a fresh key, in the smallest legal parts. */
export const targetIn = ({ client, bucket, key }: Store) => ({
  client,
  bucket,
  key: key(),
  partSize: PART_SIZE,
});

/** The key holds these bytes, and no upload to it is left open. */
export async function expectStored(store: Store, key: string, bytes: Buffer): Promise<void> {
  expect(sha256(await store.read(key))).toBe(sha256(bytes));
  expect(await store.openUploads(key)).toEqual([]);
}

/** The key has neither an object nor an open upload. */
export async function expectNothingAt(store: Store, key: string): Promise<void> {
  expect(await store.exists(key)).toBe(false);
  expect(await store.openUploads(key)).toEqual([]);
}
