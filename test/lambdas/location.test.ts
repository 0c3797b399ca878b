import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Upload } from 'tus-js-client';
import { expect, onTestFinished, test } from 'vitest';
import { deploy } from '../service/uploads/support/deployment.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();

// `base` is what the client puts before /uploads, and `seen` is how the event differs.
test.each([
  ["the API's own address", { base: '', seen: { domainPrefix: 'a1b2' } }],
  ['a named stage', { base: '/prod', seen: { domainPrefix: 'a1b2', stage: '/prod' } }],
  ['the root of a custom domain', { base: '', seen: {} }],
  ['a base path, with publicUrl', { base: '/v1/in', seen: {}, told: true }],
  [
    'a stage under a base path, with publicUrl',
    { base: '/v1', seen: { stage: '/prod' }, told: true },
  ],
  ['a proxy, with publicUrl', { base: '', seen: { host: '127.0.0.1:0' }, told: true }],
])('Location is absolute, and tus-js-client follows it, at %s', async (_, { base, seen, told }) => {
  const gateway = createServer();
  await once(gateway.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void gateway.close());
  const address = `http://127.0.0.1:${gateway.address().port}${base}`;
  const { api, data } = await deploy(s3, told ? { publicUrl: address } : {});

  const locations: string[] = [];
  gateway.on('request', async (request, response) => {
    const body = await buffer(request);
    if (!request.url.startsWith(`${base}/uploads`)) return void response.writeHead(404).end();
    const { domainPrefix = 'files', stage = '', host = request.headers.host } = seen;
    const { status, headers } = await api.send(request.method, request.url.slice(base.length), {
      headers: { ...request.headers, host, 'x-forwarded-proto': 'http' },
      body,
      edit(event) {
        event.rawPath = stage + event.rawPath;
        Object.assign(event.requestContext, { apiId: 'a1b2', domainPrefix });
      },
    });
    if (headers.location) locations.push(headers.location);
    response.writeHead(status, headers).end();
  });

  const endpoint = `${address}/uploads`;
  await new Promise((onSuccess, onError) => {
    const options = { endpoint, chunkSize: 2, metadata: { filename: 'file' }, retryDelays: null };
    new Upload(Buffer.from('abc'), { ...options, onSuccess, onError }).start();
  });
  expect(String(await data.read(`${api.prefix}file`))).toBe('abc');
  expect(locations.map((it) => it.replace(/[^/]+$/, 'ID'))).toEqual([`${endpoint}/ID`]);
});
