import https from 'node:https';
import { beforeEach, expect, test, vi } from 'vitest';
import { fromUrl } from '../../lib/index.js';
import { createCertificate } from '../support/network/certificate.js';
import { KiB, seededBytes } from '../support/data.js';
import { useUploads } from '../upload/setup.js';
import { answer, serve } from './url-server.js';

const [{ stores, fails }, certificate] = await Promise.all([useUploads(), createCertificate()]);
const bytes = seededBytes(200 * KiB);

/** As NODE_EXTRA_CA_CERTS would, which is read only when a process starts. */
const trust = (ca?: string) => void (https.globalAgent = new https.Agent({ ca }));
beforeEach(() => trust(certificate.cert));

test('an HTTPS download that breaks off resumes at its offset', async () => {
  const { url, requests } = await serve(
    (_, response, count) => answer(response, bytes, count === 1 ? { cutAfter: 100 * KiB } : {}),
    certificate,
  );
  await stores(fromUrl(url), bytes);
  expect(requests.map((it) => it.headers.range)).toEqual([
    undefined,
    expect.stringMatching(/^bytes=[1-9]\d*-$/),
  ]);
});

test('a redirect from HTTPS to plain HTTP takes no credentials along', async () => {
  const plain = await serve((_, response) => answer(response, bytes));
  const { url, requests } = await serve(
    (_, response) => response.writeHead(302, { location: plain.url }).end(),
    certificate,
  );
  await stores(fromUrl(url, { headers: { authorization: 'Bearer sesame' } }), bytes);
  expect([...requests, ...plain.requests].map((it) => it.headers.authorization)).toEqual([
    'Bearer sesame',
    undefined,
  ]);
});

test("a route with its own lookup, as an import's guard has, never uses a global agent or its proxy", async () => {
  const { url } = await serve((_, response) => answer(response, bytes), certificate);
  const addRequest = vi.spyOn(https.globalAgent, 'addRequest');
  const lookup = vi.fn((_host, _options, done) => done(new Error('Not a public address')));
  await fails(fromUrl(url.replace('127.0.0.1', 'localhost'), { lookup }));
  expect(lookup).toHaveBeenCalled();
  expect(addRequest).not.toHaveBeenCalled();
});

test('a certificate that is not trusted fails at once, and no request is sent', async () => {
  trust();
  const { url, requests } = await serve((_, response) => answer(response, bytes), certificate);
  const onRetry = vi.fn();
  expect(await fails(fromUrl(url), { onRetry })).toMatchObject({
    code: 'SOURCE_FAILED',
    message: expect.stringMatching(/self.signed certificate/),
  });
  expect([requests, onRetry.mock.calls]).toEqual([[], []]);
});
