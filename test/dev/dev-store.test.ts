import { S3 } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { banner } from '../../dev/dev-banner.js';
import { openDevStore, storePortFor } from '../../dev/dev-store.js';
import { tempDirectory } from '../support/temp.js';

async function open(port = 0, external = '') {
  vi.stubEnv('AWS_ENDPOINT_URL_S3', external);
  onTestFinished(() => void vi.unstubAllEnvs());
  const store = await openDevStore(tempDirectory(), port);
  onTestFinished(() => store.embedded?.close());
  return { ...store, port: Number(new URL(store.url).port) };
}

test('the store asks for port 4001 only beside an API on 4000', () => {
  expect([4000, 4001, 5000, 0].map(storePortFor)).toEqual([4001, 0, 0, 0]);
});

test('the store takes another port while its own is in use, and its own once that is free', async () => {
  const first = await open();
  expect((await open(first.port)).port).not.toBe(first.port);
  await first.embedded.close();
  expect((await open(first.port)).port).toBe(first.port);
});

test("the banner's export line leads a client to the bucket that the banner names", async () => {
  const text = banner('API', await open(), 'log');
  const [, endpoint, region, accessKeyId, secretAccessKey] =
    /export AWS_ENDPOINT_URL_S3=(\S+) AWS_REGION=(\S+) AWS_ACCESS_KEY_ID=(\S+) AWS_SECRET_ACCESS_KEY=(\S+)\n/.exec(
      text,
    );
  const client = new S3({ endpoint, region, credentials: { accessKeyId, secretAccessKey } });
  onTestFinished(() => client.destroy());
  const { Buckets } = await client.listBuckets();
  expect(Buckets.map((it) => it.Name)).toContain(/Bucket +(\S+)/.exec(text)[1]);
});

test("the banner names a store of the user's own, and prints none of their keys", async () => {
  const { url } = await open();
  const text = banner('API', await open(0, url), 'log');
  expect(text).toContain(`S3 endpoint   ${url}`);
  expect(text).not.toContain('ACCESS_KEY');
});
