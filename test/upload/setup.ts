import { expect } from 'vitest';
import { upload } from '../../lib/index.js';
import { MiB, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';

export const PART = 5 * MiB;

/** A server, and short ways to upload to it in the smallest parts, with the shortest retry delays. */
export async function useUploads(serverOptions?) {
  const s3 = await useS3(serverOptions);
  const options = (key, more = {}) => ({
    client: s3.client,
    bucket: s3.bucket,
    key,
    partSize: PART,
    retry: { maxDelayMs: 5 },
    ...more,
  });
  const expectStored = async (key, bytes) => {
    expect(sha256(await s3.read(key))).toBe(sha256(bytes));
    expect(await s3.openUploads(key)).toEqual([]);
  };
  const expectNothing = async (key) => {
    expect(await s3.exists(key)).toBe(false);
    expect(await s3.openUploads(key)).toEqual([]);
  };

  return {
    s3,
    options,
    expectStored,
    expectNothing,
    /** Uploads, and checks that exactly `bytes` were stored and nothing was left open. */
    async stores(source, bytes, more: { key?: string; [option: string]: unknown } = {}) {
      const key = more.key ?? s3.key();
      const result = await upload(source, options(key, more));
      await expectStored(key, bytes);
      return result;
    },
    /** Uploads, checks that it failed and left nothing, and gives the error. */
    async fails(source, more = {}) {
      const key = s3.key();
      const error = await failureOf(upload(source, options(key, more)));
      await expectNothing(key);
      return error;
    },
  };
}

export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable('it should have failed'),
    (error) => error,
  );
