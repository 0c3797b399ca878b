import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { SignatureV4 } from '@smithy/signature-v4';
import { createClient } from 'partwise/client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sendWithNode } from '../../lib/client/node/http.js';
import { Transport } from '../../lib/client/transport.js';

const request = { method: 'POST', path: '/route', json: { name: '報' }, expects: ['id'] };
const good = [200, { id: 'one' }];
const problem = (status, code) => [status, { code, detail: `It is ${code}.` }];

/** A server that gives `[status, body, headers]` for each request, and a transport to it. */
async function serve(answer, options = {}) {
  const requests = [];
  const server = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    requests.push({ method, url, headers, body: await text(incoming), atMs: performance.now() });
    const [status, body, more] = answer(requests.at(-1), requests.length);
    outgoing.writeHead(status, more).end(typeof body === 'string' ? body : JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}/stage/`;
  const all = { endpoint, token: 'one', retry: { maxDelayMs: 1 }, ...options };
  return { requests, transport: new Transport(all, sendWithNode) };
}

test.each([401, 403])(
  'calls that get the %i of an expired token share one renewal',
  async (status) => {
    const token = vi.fn(async ({ forceRefresh }) => (forceRefresh ? 'new' : 'old'));
    const { transport } = await serve(
      ({ headers }) =>
        headers.authorization === 'Bearer new' ? good : [status, { message: 'No' }],
      { token },
    );
    const replies = await Promise.all([1, 2, 3].map(() => transport.call(request)));
    expect([replies, token.mock.calls.length]).toEqual([Array(3).fill({ id: 'one' }), 2]);
  },
);

test.each([
  ['a fixed token', 'secret', 1],
  ['a function', () => 'secret', 3],
  ['a function that throws', () => Promise.reject(new Error('Signed out.')), 0],
  ['a function that gives nothing', () => undefined, 0],
])('a refusal that %s cannot cure is ACCESS_DENIED', async (_, token, count) => {
  const { transport, requests } = await serve(() => [401, { message: 'Unauthorized' }], { token });
  const error = await transport.call(request).catch((it) => it);
  expect([error.code, requests.length]).toEqual(['ACCESS_DENIED', count]);
  expect(error.message).not.toContain('secret');
});

test.each([
  [400, 'invalid', 'INVALID_OPTION'],
  [403, 'not-allowed', 'ACCESS_DENIED'],
  [403, 'refused', 'REJECTED'],
  [409, 'already-exists', 'ALREADY_EXISTS'],
  [413, 'too-large', 'TOO_LARGE'],
  [418, 'constructor', 'STORE_FAILED'],
])('the problem %i %s is %s, and is not retried', async (status, name, code) => {
  const { transport, requests } = await serve(() => problem(status, name), { token: () => 'one' });
  const message = `It is ${name}.`;
  await expect(transport.call(request)).rejects.toMatchObject({
    code,
    message,
    httpStatus: status,
  });
  expect(requests).toHaveLength(1);
});

test.each([
  ["a proxy's page", [200, '<html>']],
  ['JSON of another shape', [200, {}]],
  ["the gateway's 502", [502, { message: 'Internal Server Error' }]],
  ["the function's 503", problem(503, 'store-failed')],
])('%s is retried', async (_, bad) => {
  const { transport } = await serve((_, count) => (count < 3 ? bad : good));
  expect(await transport.call(request)).toEqual({ id: 'one' });
});

test('Retry-After holds back the request that got it, and the others too', async () => {
  let other;
  const onRetry = () => (other = transport.call(request));
  const throttled = [429, { message: 'Too Many Requests' }, { 'retry-after': '1' }];
  const answer = (_, count) => (count === 1 ? throttled : good);
  const { transport, requests } = await serve(answer, { onRetry });
  await transport.call(request);
  await other;
  const [first, ...later] = requests.map((it) => it.atMs);
  expect(later.map((atMs) => atMs - first > 990)).toEqual([true, true]);
});

test('a call that must happen once is repeated after a 429, but not after a 504', async () => {
  const { transport, requests } = await serve((_, count) => [count === 1 ? 429 : 504, {}]);
  await expect(transport.call(request, { once: true })).rejects.toThrow(/may have taken effect/);
  expect(requests).toHaveLength(2);
});

test("with credentials, a request has the signature that the AWS SDK's signer gives it", async () => {
  const credentials = { accessKeyId: 'AKID', secretAccessKey: 'secret', sessionToken: 'session' };
  const options = { token: undefined, credentials: async () => credentials, region: 'eu-west-1' };
  const { transport, requests } = await serve(() => good, options);
  const query = { prefix: "a b+c/報*'", after: undefined };
  await transport.call({ ...request, path: '/objects/a%20b%253F(1)', query });

  const [{ method, url, headers, body }] = requests;
  const sha256 = function (key) {
    const hash = key ? createHmac('sha256', key) : createHash('sha256');
    return { update: (data) => hash.update(data), digest: async () => hash.digest() };
  };
  const signer = new SignatureV4({
    ...options,
    service: 'execute-api',
    sha256,
    applyChecksum: false,
  });
  const signingDate = headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:');
  const { headers: expected } = await signer.sign(
    {
      method,
      path: url.split('?')[0],
      query: { prefix: query.prefix },
      headers: { host: headers.host },
      body,
    },
    { signingDate },
  );
  expect(headers).toMatchObject(expected);
});

const endpoint = 'http://127.0.0.1:1';

test.each([
  [{ token: 'a' }, /^endpoint must be/],
  [{ endpoint: 'example.test', token: 'a' }, /^endpoint must be/],
  [{ endpoint }, /either token or credentials/],
  [{ endpoint, token: 'line\nbreak' }, /^token must be [^']*$/],
  [{ endpoint, credentials: () => undefined }, /region/],
  [{ endpoint, token: 'a', retry: { attempts: 0 } }, /^retry.attempts must be/],
  [{ endpoint, tokn: 'a' }, /no option "tokn"/],
])('createClient refuses %j', (options, message) => {
  expect(() => createClient(options)).toThrow(message);
});

test.each([
  [{ name: '' }, 'name'],
  [{ name: 'x', partSize: '5MB' }, 'partSize'],
  [{ name: 'x', concurrency: 0 }, 'concurrency'],
  [{ name: 'x', metadata: { a: 1 } }, 'metadata'],
  [{ name: 'x', key: 'x' }, '"key"'],
])('upload refuses %j before any request', async (options, name) => {
  await expect(createClient({ endpoint, token: 'a' }).upload('', options)).rejects.toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining(name),
  });
});
