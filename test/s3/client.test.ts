import { once } from 'node:events';
import { createServer } from 'node:http';
import { HeadBucketCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../lib/s3/client.js';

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
