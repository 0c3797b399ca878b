// `partwise uploads` and `partwise abort`, on buckets of their own.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CreateBucketCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { usePartwise } from '../cli/partwise.js';
import { describeStores, isThrowAway } from './harness/stores.js';

const { run } = await usePartwise();

describeStores(({ observer, env }) => {
  const { AWS_ENDPOINT_URL_S3, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = env;

  /** The keys of the uploads that the command prints. */
  async function keysFrom(...args: string[]) {
    const connection = { AWS_ENDPOINT_URL_S3, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY };
    const { status, stdout, stderr } = await run([...args, '--json'], '', connection);
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout)
      .map(({ key }) => key)
      .sort();
  }

  /** The address of a new bucket, with an unfinished upload of one part at each key. */
  async function bucketWith(...keys: string[]) {
    const Bucket = `unfinished-${randomUUID()}`;
    await observer.send(new CreateBucketCommand({ Bucket }));
    for (const Key of keys) {
      const { UploadId } = await observer.send(new CreateMultipartUploadCommand({ Bucket, Key }));
      await observer.send(
        new UploadPartCommand({ Bucket, Key, UploadId, PartNumber: 1, Body: 'a' }),
      );
    }
    return `s3://${Bucket}`;
  }

  test('uploads and abort --older-than find what is under a prefix, and nothing else', async () => {
    const under = ['logs/a', 'logs/a b+é', 'logs/deep/c'];
    const bucket = await bucketWith(...under, 'other/d');
    expect(await keysFrom('uploads', `${bucket}/logs/`)).toEqual(under);
    expect(await keysFrom('uploads', `${bucket}/logs/a`)).toEqual(under.slice(0, 2));
    expect(await keysFrom('abort', `${bucket}/logs/`, '--older-than', '1h')).toEqual([]);
    await sleep(1000);
    expect(await keysFrom('abort', `${bucket}/logs/`, '--older-than', '1s')).toEqual(under);
    expect(await keysFrom('uploads', bucket)).toEqual(['other/d']);
  });

  test("a bucket with no uploads shows none, not even another bucket's", async () => {
    const [empty, other] = [await bucketWith(), await bucketWith('theirs')];
    expect(await keysFrom('abort', empty, '--older-than', '0s')).toEqual([]);
    expect(await keysFrom('abort', `${empty}/their`, '--older-than', '0s')).toEqual([]);
    expect(await keysFrom('abort', `${other}/theirs`)).toEqual(['theirs']);
  });
}, isThrowAway);
