import { once } from 'node:events';
import type { LookupFunction } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fromUrl, upload, type UrlInit } from '../../lib/index.js';
import { useS3 } from '../support/s3.js';
import { answer, serve } from './url-server.js';

const s3 = await useS3();
const text = Buffer.from('The content.');
const serveText = () => serve((_, response) => answer(response, text));
const redirectTo = (location: string) =>
  serve((_, response) => response.writeHead(302, { location }).end());

async function copy(url: string, init?: UrlInit, options = {}): Promise<string> {
  const target = { client: s3.client, bucket: s3.bucket, key: s3.key() };
  await upload(fromUrl(url, init), { ...target, retry: { maxDelayMs: 5 }, ...options });
  return String(await s3.read(target.key));
}

test.each([text, Buffer.alloc(0)])('"%s" is stored, with one request', async (bytes) => {
  const { url, requests } = await serve((_, response) => answer(response, bytes));
  const onProgress = vi.fn();
  expect(await copy(url, {}, { onProgress })).toBe(String(bytes));
  expect(onProgress.mock.calls[0][0].total).toBe(bytes.length);
  expect(requests).toHaveLength(1);
});

test('headers are sent, and credentials in the URL become Basic authentication', async () => {
  const { url, requests } = await serveText();
  const headers = new Headers({ 'X-Api-Key': 'sesame' });
  await copy(`${url.replace('//', '//me:p%40ss%@')}?a=1`, { headers });
  expect(requests[0].url).toBe('/data?a=1');
  expect(requests[0].headers).toMatchObject({
    authorization: `Basic ${btoa('me:p@ss%')}`,
    'x-api-key': 'sesame',
    'accept-encoding': 'identity',
  });
});

test.each([204, 304, 401, 404])(
  'a %i fails at once, and the message holds no secret',
  async (status) => {
    const { url, requests } = await serve((_, response) => response.writeHead(status).end());
    const error = await copy(`${url.replace('//', '//me:hunter2@')}?key=sesame`).catch((it) => it);
    expect(error.code).toBe('SOURCE_FAILED');
    expect(error.message).toContain(`${url} could not be read. Its server answered ${status}`);
    expect(error.message).not.toMatch(/hunter2|sesame/);
    expect(requests).toHaveLength(1);
    expect(s3.requests()).toEqual([]);
  },
);

test('a busy server, a reset and a stall are retried', async () => {
  const { url } = await serve((request, response, count) => {
    if (count === 1) response.writeHead(503).end();
    if (count === 2) request.socket.resetAndDestroy();
    if (count > 3) answer(response, text);
  });
  expect(await copy(url, {}, { stallTimeoutMs: 500 })).toBe(String(text));
});

test('a server that does not speak TLS is not tried again', async () => {
  const { url } = await serveText();
  const onRetry = vi.fn();
  const copying = copy(url.replace('http', 'https'), {}, { onRetry });
  await expect(copying).rejects.toMatchObject({ code: 'SOURCE_FAILED' });
  expect(onRetry).not.toHaveBeenCalled();
});

test('a redirect is followed, and another origin gets no credentials', async () => {
  const last = await serveText();
  const first = await redirectTo(last.url);
  const headers = { authorization: 'Bearer sesame', 'x-api-key': 'sesame' };
  expect(await copy(first.url, { headers })).toBe(String(text));
  expect(first.requests[0].headers).toMatchObject(headers);
  expect(JSON.stringify(last.requests[0].headers)).not.toContain('sesame');
});

test('redirects end at the limit, and are followed only to http and https URLs', async () => {
  const circle = await redirectTo('/again');
  await expect(copy(circle.url, { maxRedirects: 2 })).rejects.toThrow(/more than 2 times/);
  expect(circle.requests).toHaveLength(3);
  await expect(copy((await redirectTo('data:,text')).url)).rejects.toThrow(/no web URL/);
});

test('ten redirects are the default limit, and leave no listeners to warn of', async () => {
  const onWarning = vi.fn();
  process.on('warning', onWarning);
  onTestFinished(() => void process.off('warning', onWarning));
  await expect(copy((await redirectTo('/again')).url)).rejects.toThrow(/more than 10 times/);
  expect(onWarning).not.toHaveBeenCalled();
});

test('checkUrl can refuse a redirect before it is followed', async () => {
  const last = await serveText();
  async function checkUrl({ href }: URL) {
    if (href === last.url) throw new Error('Not that one.');
  }
  await expect(copy((await redirectTo(last.url)).url, { checkUrl })).rejects.toThrow(/Not that/);
  expect(last.requests).toEqual([]);
});

test('lookup is asked for every download, and can refuse one', async () => {
  const { port, requests } = await serveText();
  const url = `http://localhost:${port}/`;
  const allow: LookupFunction = (_, __, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
  const refuse: LookupFunction = (_, __, done) => done(new Error('Not that address'), []);
  expect(await copy(url, { lookup: allow })).toBe(String(text));
  await expect(copy(url, { lookup: refuse })).rejects.toThrow(/Not that address/);
  expect(requests).toHaveLength(1);
});

test.each(['before the reply', 'in the body'])(
  'a cancel %s closes the connection',
  async (when) => {
    const cancel = new AbortController();
    let closed: Promise<unknown> | undefined;
    const { url } = await serve((_, response) => {
      closed = once(response, 'close');
      if (when === 'in the body') answer(response, text, { cutAfter: 3, silent: true });
      else cancel.abort();
    });
    const copying = copy(url, {}, { signal: cancel.signal, onProgress: () => cancel.abort() });
    await expect(copying).rejects.toMatchObject({ code: 'ABORTED' });
    await closed;
  },
);

test.each<[string, object, RegExp]>([
  ['sesame', {}, /whole URL/],
  ['ftp://sesame@127.0.0.1/', {}, /whole URL/],
  ['http://127.0.0.1/', { method: 'POST' }, /no option method/],
  ['http://127.0.0.1/', { maxRedirects: -1 }, /maxRedirects/],
  ['http://127.0.0.1/', { headers: { range: 'bytes=5-' } }, /no Range header/],
  ['http://127.0.0.1/', { headers: { key: 'sesame\nx' } }, /header that cannot be sent/],
])('%s with %j is refused at once', (url, init, message) => {
  expect(() => fromUrl(url, init)).toThrow(message);
  expect(() => fromUrl(url, init)).not.toThrow(/sesame/);
});
