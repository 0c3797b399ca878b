// The recipes that take a form, each with its real framework. test/package has the one for Next.js.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createFormServer } from '../../examples/recipes/busboy.js';
import { createExpressApp } from '../../examples/recipes/express-multer.js';
import { createFastifyApp } from '../../examples/recipes/fastify.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { beginRequest, FORM_HEADERS, postForm, unclosedForm } from '../support/forms.js';
import { elapseUntil, fakeIdleTimers, idleTimeoutMs } from '../support/idle-clock.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const LIMIT = 6 * MiB;
const bytes = seededBytes(2 * LIMIT);

const SERVERS = {
  'Express with multer': (target) => createServer(createExpressApp(target, LIMIT)),
  Fastify: async (target) => (await createFastifyApp(target, LIMIT).ready()).server,
  busboy: (target) => createFormServer(target, LIMIT),
};

async function start(create, more = {}) {
  const server = await create({ client: s3.client, bucket: s3.bucket, partSize: 5 * MiB, ...more });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const before = await s3.keys();
  return {
    url: `http://127.0.0.1:${server.address().port}/upload`,
    expectNothingStored: () =>
      vi.waitFor(async () => {
        expect(await s3.openUploads()).toEqual([]);
        expect(await s3.keys()).toEqual(before);
      }, 10_000),
  };
}
const reached = (operation) => s3.inject(operation, (_, proceed) => proceed()).reached;

describe.each(Object.entries(SERVERS))('%s', (_, create) => {
  test('stores a file of exactly the limit before it answers', async () => {
    const file = bytes.subarray(0, LIMIT);
    const response = await postForm((await start(create)).url, file);
    expect(response.status).toBe(201);
    expect(sha256(await s3.read(await response.text()))).toBe(sha256(file));
  });

  test.each([LIMIT + 1, 2 * LIMIT])('answers 413 to %i bytes, and stores nothing', async (size) => {
    const { url, expectNothingStored } = await start(create);
    expect((await postForm(url, bytes.subarray(0, size))).status).toBe(413);
    expect(s3.requests('CompleteMultipartUpload')).toEqual([]);
    await expectNothingStored();
  });

  test('discards the parts of a client that disconnects, without waiting for the timeout', async () => {
    const { url, expectNothingStored } = await start(create, { idleTimeoutMs: undefined });
    const [begun, aborted] = [reached('UploadPart'), reached('AbortMultipartUpload')];
    const sending = beginRequest(url, unclosedForm(bytes.subarray(0, LIMIT - 1)));
    await begun;
    sending.destroy();
    await aborted;
    await expectNothingStored();
  });

  test('discards the parts of a client that goes silent', async () => {
    fakeIdleTimers();
    const { url, expectNothingStored } = await start(create, { idleTimeoutMs });
    const [begun, aborted] = [reached('UploadPart'), reached('AbortMultipartUpload')];
    beginRequest(url, unclosedForm(bytes.subarray(0, LIMIT - 1)));
    await begun;
    await elapseUntil(aborted);
    await expectNothingStored();
  });

  test('answers 502 when the store refuses', async () => {
    s3.inject('PutObject', fail(403, 'AccessDenied'));
    expect((await postForm((await start(create)).url, Buffer.from('a'))).status).toBe(502);
  });

  test('answers an error to a form that has no file or no end, and to what is no form', async () => {
    const { url, expectNothingStored } = await start(create);
    const post = (init) => fetch(url, { method: 'POST', ...init });
    expect((await postForm(url)).ok).toBe(false);
    expect((await post({ headers: FORM_HEADERS, body: unclosedForm(Buffer.from('a')) })).ok).toBe(
      false,
    );
    expect((await post({ body: 'text' })).ok).toBe(false);
    await expectNothingStored();
  });
});

test('multer removes a stored file when the rest of its form fails', async () => {
  const { url, expectNothingStored } = await start(SERVERS['Express with multer']);
  expect((await postForm(url, Buffer.from('one'), Buffer.from('two'))).status).toBe(400);
  expect(s3.requests('DeleteObject')).toHaveLength(1);
  await expectNothingStored();
});
