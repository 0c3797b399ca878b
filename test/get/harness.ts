import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload } from '../support/faults.js';
import type { TestS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

/** With `maxMemory` of 4 MiB, this is read in many ranges. */
export const bytes = seededBytes(6 * MiB + 1);
export const OLDER = 'the older file';
export const ranges = {
  operation: 'GetObject',
  where: ({ headers }) => /-\d/.test(headers.range ?? ''),
} as const;

/** A new object, the options that read it, and a path in a folder that holds an older file. */
export async function newDownload(s3: TestS3, content: Buffer = bytes) {
  const [key, folder] = [s3.key(), tempDirectory()];
  const to = join(folder, 'file');
  await s3.write(key, content);
  writeFileSync(to, OLDER);
  const retry = { maxDelayMs: 5 };
  const object = { client: s3.client, bucket: s3.bucket, key, retry, maxMemory: 4 * MiB };
  return {
    key,
    folder,
    to,
    object,
    options: { ...object, to },
    /** Keeps the first reply from outrunning the ranges. */
    needRanges: () => s3.inject({ operation: 'GetObject', nth: 1 }, cutDownload(MiB, 'close')),
    expectOnly(wanted: Buffer | string) {
      expect(readdirSync(folder)).toEqual(['file']);
      expect(sha256(readFileSync(to))).toBe(sha256(wanted));
    },
  };
}
