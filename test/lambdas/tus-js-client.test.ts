// Stock tus-js-client, through the local gateway, when the gateway itself refuses a request.
import { type HttpRequest, Upload } from 'tus-js-client';
import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../dev/gateway/server.js';
import { tusOptions } from '../../examples/tus-options.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const bytes = Buffer.from('abcdefghi');

/** Resumes an upload that has its first chunk. The gateway gives the nth request this status. */
async function resume(options: object, refusal: { nth?: number; status?: number } = {}) {
  const { api, data, invoke, clock } = await deploy(s3);
  const path = (await api.post('file', 9, bytes.subarray(0, 3))).headers.location;
  if (refusal.status === 410) clock.aheadMs = 30 * 86_400_000;
  const requests: string[] = [];
  const refuses = (status: number) => requests.length === refusal.nth && status === refusal.status;
  // What API Gateway answers when Lambda has no instance free.
  const unavailable = { statusCode: 503, body: '{"message":"Service Unavailable"}' };
  const gateway = await startGateway({
    invoke: async (event) => (refuses(503) ? unavailable : invoke(event)),
  });
  onTestFinished(gateway.close);

  function onBeforeRequest(request: HttpRequest) {
    requests.push(`${request.getMethod()} ${request.getHeader('Upload-Offset') ?? ''}`.trim());
    gateway.throttle(refuses(429) ? { rateLimit: 0, burstLimit: 0 } : undefined);
    if (!refuses(401)) request.setHeader('authorization', 'Bearer alice');
  }
  await new Promise((onSuccess, onError) => {
    const place = { endpoint: `${gateway.url}/uploads`, uploadUrl: gateway.url + path };
    const file = { metadata: { filename: 'file' }, chunkSize: 3 };
    const events = { onBeforeRequest, onSuccess, onError };
    new Upload(bytes, { ...options, ...place, ...file, ...events }).start();
  });
  expect(await data.read(`${api.prefix}file`)).toEqual(bytes);
  return requests;
}

const fromZero = ['HEAD', 'POST', 'PATCH 0', 'PATCH 3', 'PATCH 6'];

test.each([429, 503, 401])(
  'a %i to HEAD makes it start from zero, unless it has the options in the manual',
  async (status) => {
    expect(await resume({}, { nth: 1, status })).toEqual(fromZero);
    const guarded = await resume(tusOptions, { nth: 1, status });
    expect(guarded).toEqual(['HEAD', 'HEAD', 'PATCH 3', 'PATCH 6']);
  },
);

test('a 429 to PATCH makes it give up, unless it has those options', async () => {
  await expect(resume({}, { nth: 2, status: 429 })).rejects.toThrow('Too Many Requests');
  const guarded = await resume(tusOptions, { nth: 2, status: 429 });
  expect(guarded).toEqual(['HEAD', 'PATCH 3', 'HEAD', 'PATCH 3', 'PATCH 6']);
});

test('with those options it still starts again when the upload has expired', async () => {
  expect(await resume(tusOptions, { status: 410 })).toEqual(fromZero);
});

test('it can send each PATCH as a POST', async () => {
  expect(await resume({ overridePatchMethod: true })).toEqual(['HEAD', 'POST 3', 'POST 6']);
});
