import { once } from 'node:events';
import { createServer } from 'node:http';
import { HeadBucketCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient, urlOf } from '../../lib/s3/client.js';

test('our own client has 128 requests in flight, and reuses their connections', async () => {
  const held = [];
  let connections = 0;
  const server = createServer({ keepAliveTimeout: 60_000 }, (_, response) => {
    response.setHeader('content-length', 0);
    if (held.push(response) === 128) for (const it of held.splice(0)) it.end();
  }).on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = await createClient({ endpoint: `http://127.0.0.1:${server.address().port}` });
  onTestFinished(() => void (client.destroy(), server.close()));

  const head = () => client.send(new HeadBucketCommand({ Bucket: 'bucket' }));
  await Promise.all(Array.from({ length: 128 }, head));
  await Promise.all(Array.from({ length: 128 }, head));
  expect(connections).toBe(128);
});

test.each([
  [undefined, 'https://bucket.s3.eu-west-1.amazonaws.com/key'],
  [true, 'https://s3.eu-west-1.amazonaws.com/bucket/key'],
])('on AWS, pathStyle %s gives %s', async (pathStyle, url) => {
  vi.stubEnv('AWS_ENDPOINT_URL', undefined);
  const client = await createClient({ region: 'eu-west-1', pathStyle });
  expect(await urlOf(client, 'bucket', 'key')).toBe(url);
});
