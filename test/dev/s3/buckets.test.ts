import { cpSync } from 'node:fs';
import { paginateListBuckets, S3 } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { startLocalS3 } from '../../../dev/s3/server.js';
import { tempDirectory } from '../../support/temp.js';

async function start(options) {
  const { url, close } = await startLocalS3(options);
  const client = new S3({ endpoint: url, forcePathStyle: true });
  onTestFinished(() => (client.destroy(), close()));
  return client;
}

test('buckets are listed in order, by prefix and in pages', async () => {
  const client = await start({ buckets: ['logs-b', 'photos', 'logs-c', 'logs-a'] });
  const pages = [];
  for await (const { Buckets } of paginateListBuckets(
    { client, pageSize: 2 },
    { Prefix: 'logs' },
  )) {
    pages.push(Buckets.map((it) => it.Name));
  }
  expect(pages).toEqual([['logs-a', 'logs-b'], ['logs-c']]);
});

test('a bucket keeps the date of its first creation', async () => {
  const client = await start({});
  expect((await client.listBuckets()).Buckets).toEqual([]);
  const beforeMs = Date.now();
  await client.createBucket({ Bucket: 'photos' });
  const { Buckets } = await client.listBuckets();
  expect(Buckets[0].CreationDate.getTime()).toBeGreaterThanOrEqual(beforeMs);
  await client.createBucket({ Bucket: 'photos' });
  expect((await client.listBuckets()).Buckets).toEqual(Buckets);
});

test('a bucket that was stored without a date is listed with one', async () => {
  const directory = tempDirectory();
  cpSync(new URL('fixtures/format-1', import.meta.url), directory, { recursive: true });
  const { Buckets } = await (await start({ directory })).listBuckets();
  expect(Buckets).toMatchObject([{ CreationDate: new Date(0) }]);
});
