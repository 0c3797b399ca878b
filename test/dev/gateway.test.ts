import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../dev/gateway/server.js';
import { LocalFunction } from '../../dev/lambda/function.js';
import { MiB } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';

const authorization = 'Bearer ada';
const everyByte = Buffer.from(Array.from({ length: 256 }, (_, it) => it));

/** A gateway before a function with the given source. By default it replies with its event. */
async function serve(
  source = '(event) => event',
  { functionMs = 30_000, gatewayMs = 40_000 } = {},
) {
  const bundle = join(tempDirectory(), 'index.mjs');
  writeFileSync(bundle, `let runs = 0; export const handler = ${source};`);
  const log = [];
  const lambda = new LocalFunction({
    bundle,
    environment: { ONLY: 'this' },
    timeoutMs: functionMs,
    log: (line) => log.push(line),
  });
  const events = [];
  const gateway = await startGateway({
    invoke: (event) => (events.push(event), lambda.invoke(event)),
    timeoutMs: gatewayMs,
  });
  onTestFinished(() => Promise.all([gateway.close(), lambda.close()]));
  const call = (method, path, { headers = {}, body = undefined } = {}) =>
    fetch(gateway.url + path, { method, body, headers: { authorization, ...headers } });
  return { url: gateway.url, throttle: gateway.throttle, call, events, log };
}

test('a request becomes an event in payload format 2.0', async () => {
  const { call } = await serve();
  const reply = await call('PUT', '/objects/a/%E5%A0%B1%20x?n=1&n=2&s=a+b', {
    headers: { 'X-Mixed-Case': 'kept', cookie: 'a=1; b=2' },
    body: everyByte,
  });
  expect(await reply.json()).toMatchObject({
    version: '2.0',
    routeKey: 'PUT /objects/{key+}',
    rawQueryString: 'n=1&n=2&s=a+b',
    queryStringParameters: { n: '1,2', s: 'a b' },
    pathParameters: { key: 'a/報 x' },
    cookies: ['a=1', 'b=2'],
    headers: { 'x-mixed-case': 'kept', 'content-length': '256' },
    requestContext: { http: { method: 'PUT' }, authorizer: { lambda: { sub: 'ada' } } },
    isBase64Encoded: true,
    body: everyByte.toString('base64'),
  });
});

test.each([
  ['why%3F.txt', 'why'],
  ['why%253F.txt', 'why?.txt'],
  ['100%2525.pdf', '100%.pdf'],
  ['a%252Fb%23c', 'a/b#c'],
])('the path %s reaches the function as %s, as on AWS', async (sent, key) => {
  const { call } = await serve();
  const event = await (await call('PUT', `/objects/${sent}`)).json();
  expect(event).toMatchObject({ rawPath: `/objects/${key}`, pathParameters: { key } });
});

test.each(['text/csv', 'application/json; charset=utf-8', 'application/xml'])(
  'a body of type %s arrives as text, damaged as on AWS if it is none',
  async (type) => {
    const { call } = await serve();
    const init = { headers: { 'content-type': type }, body: Buffer.from([0x61, 0xff]) };
    const event = await (await call('PUT', '/objects/a', init)).json();
    expect(event).toMatchObject({ isBase64Encoded: false, body: 'a\uFFFD' });
  },
);

test("a function's status, headers and base64 body reach the client", async () => {
  const { call } = await serve(
    `({ body }) => ({ statusCode: 207, headers: { 'X-N': 1 }, body, isBase64Encoded: true })`,
  );
  const reply = await call('PUT', '/objects/a', { body: everyByte });
  expect([reply.status, reply.headers.get('x-n')]).toEqual([207, '1']);
  expect(Buffer.from(await reply.arrayBuffer())).toEqual(everyByte);
});

test.each([
  ['an unknown path', 'GET', '/nothing', {}, 404],
  ['a method that the path lacks', 'PUT', '/uploads/1', {}, 404],
  ['a path that is badly escaped', 'PUT', '/objects/%E5', {}, 400],
  ['a percent sign that is escaped only once', 'PUT', '/objects/100%25.pdf', {}, 400],
  ['no token', 'POST', '/uploads', { headers: { authorization: '' } }, 401],
  ['an empty token', 'POST', '/uploads', { headers: { authorization: 'Bearer ' } }, 401],
  ['headers over 10 KiB', 'POST', '/uploads', { headers: { a: 'a'.repeat(10_241) } }, 431],
  ['a body over 10 MiB', 'POST', '/uploads', { body: Buffer.alloc(11 * MiB) }, 413],
])('%s is refused before any function runs', async (_, method, path, init, status) => {
  const { call, events } = await serve();
  expect((await call(method, path, init)).status).toBe(status);
  expect(events).toEqual([]);
});

test("a body that base64 swells past Lambda's 6 MiB is refused, and one of 4 MiB is not", async () => {
  const { call } = await serve('() => ++runs');
  expect((await call('POST', '/uploads', { body: Buffer.alloc(4.5 * MiB) })).status).toBe(413);
  expect(await (await call('POST', '/uploads', { body: Buffer.alloc(4 * MiB) })).json()).toBe(1);
});

test('a body that is cut short reaches no function', async () => {
  const { url, call, events } = await serve();
  const headers = { authorization, 'content-length': 10, expect: '100-continue' };
  const cut = request(`${url}/objects/cut`, { method: 'PUT', headers });
  await once(cut, 'continue');
  cut.write('half', () => cut.destroy());
  await once(cut, 'error');
  await call('PUT', '/objects/whole');
  expect(events.map((it) => it.rawPath)).toEqual(['/objects/whole']);
});

test('tus discovery needs no token, and has no caller even with one', async () => {
  const { url, call } = await serve();
  expect((await fetch(`${url}/uploads`, { method: 'OPTIONS' })).status).toBe(200);
  const { requestContext } = await (await call('OPTIONS', '/uploads')).json();
  expect(requestContext.authorizer).toBeUndefined();
});

test.each([
  ['http://localhost:5173', 'http://localhost:5173'],
  ['https://elsewhere.example', null],
])(
  'the gateway overrides the CORS headers of the function for a page from %s',
  async (origin, allowed) => {
    const { url, call, events } = await serve(
      `() => ({ statusCode: 200, headers: { 'Access-Control-Allow-Origin': '*' } })`,
    );
    const headers = { origin, 'access-control-request-method': 'PATCH' };
    const preflight = await fetch(`${url}/uploads/1`, { method: 'OPTIONS', headers });
    expect([preflight.status, events]).toEqual([204, []]);
    expect(preflight.headers.get('access-control-allow-origin')).toBe(allowed);
    const reply = await call('HEAD', '/uploads/1', { headers: { origin } });
    expect(reply.headers.get('access-control-allow-origin')).toBe(allowed);
  },
);

test.each([
  ['throws', `() => { throw new Error('a secret'); }`, /a secret/],
  ['exits', '() => process.exit(1)', /instance ended/],
  ['cannot load', 'missing', /missing is not defined/],
  ['replies with over 6 MiB', `() => 'a'.repeat(7 * 2 ** 20)`, /result is over/],
])('a function that %s gives a bare 500, and the cause is logged', async (_, source, cause) => {
  const { call, log } = await serve(source);
  const reply = await call('POST', '/uploads');
  expect([reply.status, await reply.json()]).toEqual([500, { message: 'Internal Server Error' }]);
  expect(log.join('\n')).toMatch(cause);
});

test('a function is killed at its timeout, even in an endless loop', async () => {
  const { call, log } = await serve('() => { for (;;); }', { functionMs: 200 });
  expect((await call('POST', '/uploads')).status).toBe(500);
  expect(log.join('\n')).toMatch(/timed out/);
});

test('the gateway gives up on a slow function with 503', async () => {
  const { call } = await serve('() => new Promise(() => {})', { gatewayMs: 100 });
  expect((await call('POST', '/uploads')).status).toBe(503);
});

test('an instance serves one request at a time, and inherits no environment', async () => {
  const { call } = await serve(`async () => {
    const atOnce = ++runs;
    await new Promise((resolve) => setTimeout(resolve, 20));
    runs--;
    return { atOnce, environment: { ...process.env } };
  }`);
  const replies = Array.from({ length: 20 }, async () => (await call('POST', '/uploads')).json());
  expect(await Promise.all(replies)).toEqual(
    Array(20).fill({ atOnce: 1, environment: { ONLY: 'this' } }),
  );
});

test('beyond a burst the gateway itself answers 429, until the rate lets requests by again', async () => {
  const { call, throttle, events } = await serve();
  const status = async () => (await call('GET', '/jobs/1')).status;
  throttle({ rateLimit: 0, burstLimit: 2 });
  expect([await status(), await status()]).toEqual([200, 200]);
  const refused = await call('GET', '/jobs/1');
  expect([refused.status, await refused.json()]).toEqual([429, { message: 'Too Many Requests' }]);
  expect(events).toHaveLength(2);

  throttle({ rateLimit: 50, burstLimit: 1 });
  await status();
  await expect.poll(status, { timeout: 10_000 }).toBe(200);
});
