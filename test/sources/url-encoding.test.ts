import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { fromUrl } from '../../lib/index.js';
import { KiB, seededBytes } from '../support/data.js';
import { useUploads } from '../upload/setup.js';
import { answer, serve } from './url-server.js';

const { stores, fails } = await useUploads();
const content = seededBytes(200 * KiB);
const file = gzipSync(content);
const brotli = (bytes) =>
  brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } });
const gzip = { 'content-encoding': 'gzip' };

async function served(path: string, body: Buffer, headers = {}, behaviour = {}) {
  const { url } = await serve((_, response) =>
    answer(response, body, { headers: { ...gzip, ...headers }, ...behaviour }),
  );
  return new URL(path, url).href;
}
const redirect = async (path: string, location: string) =>
  new URL(path, (await serve((_, it) => it.writeHead(302, { location }).end())).url);

test.each([
  ['/x.tar.gz', {}],
  ['/X.TGZ?signature=1', {}],
  ['/logo.svgz', { 'content-type': 'image/svg+xml' }],
  ['/x%2Egz', { 'content-encoding': 'x-gzip' }],
  ['/download', { 'content-type': 'application/gzip' }],
  ['/download', { 'content-type': 'application/x-gzip; charset=binary' }],
  ['/download', { 'content-disposition': 'attachment; filename="a;b.tar.gz"' }],
  ['/download', { 'content-disposition': "attachment; filename*=UTF-8''caf%C3%A9.gz ; size=1" }],
])('%s with %j is gzip itself, and is stored as sent, with its size', async (path, headers) => {
  const onProgress = vi.fn();
  await stores(fromUrl(await served(path, file, headers)), file, { onProgress });
  expect(onProgress.mock.calls[0][0].total).toBe(file.length);
});

test.each([
  ['/x.tar', {}],
  ['/x.gz/readme?name=x.gz', {}],
  ['/download', { 'content-disposition': 'attachment; filename="x.gz.txt"' }],
])('%s with %j is compressed only for the transfer, and is decoded', async (path, headers) => {
  await stores(fromUrl(await served(path, file, headers)), content);
});

test('the name counts both before and after a redirect', async () => {
  await stores(fromUrl(await redirect('/latest', await served('/x.tar.gz', file))), file);
  await stores(fromUrl(await redirect('/x.tar.gz', await served('/blob', file))), file);
});

test.each([
  ['a tiny file', gzipSync('a')],
  ['an empty body', Buffer.alloc(0)],
])('%s is stored as sent', async (_, body) => {
  await stores(fromUrl(await served('/x.gz', body)), body);
});

test('a .br file is stored as sent', async () => {
  const body = brotli('content');
  await stores(fromUrl(await served('/x.br', body, { 'content-encoding': 'br' })), body);
});

test.each([
  ['gzip', gzipSync],
  ['gzip, gzip', gzipSync],
  ['br', brotli],
  ['gzip, br', brotli],
])(
  'a .gz file that its server compressed again, as "%s", is decoded once',
  async (name, encode) => {
    await stores(fromUrl(await served('/x.gz', encode(file), { 'content-encoding': name })), file);
  },
);

test('a .gz.gz file keeps both of its layers', async () => {
  const twice = gzipSync(file);
  await stores(fromUrl(await served('/x.gz.gz', twice)), twice);
});

test.each([
  ['repeats the encoding', gzip],
  ['leaves the encoding out', {}],
])('a broken download continues with a range that %s', async (_, headers) => {
  const first = { headers: { ...gzip, 'content-type': 'application/gzip' }, cutAfter: 70_000 };
  const { url, requests } = await serve((_, response, count) =>
    answer(response, file, count === 1 ? first : { headers }),
  );
  await stores(fromUrl(url), file);
  expect(requests.map((it) => it.headers.range)).toEqual([undefined, expect.any(String)]);
});

test('a download that breaks within its first bytes is tried again', async () => {
  const { url } = await serve((_, response, count) =>
    answer(response, file, { headers: gzip, ...(count === 1 && { cutAfter: 10 }) }),
  );
  await stores(fromUrl(`${url}.gz`), file);
});

test('a compressed range of a file that came uncompressed is refused', async () => {
  const { url } = await serve((_, response, count) =>
    answer(response, file, count === 1 ? { cutAfter: 70_000 } : { headers: gzip }),
  );
  expect((await fails(fromUrl(`${url}.gz`))).message).toContain('a range of a compressed body');
});

test('a .gz file that only the closing of the connection ends is stored only if it is whole', async () => {
  const head = Buffer.from('HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n');
  const source = async (body) =>
    fromUrl(`${(await serve(({ socket }) => socket.end(Buffer.concat([head, body])))).url}.gz`);
  await stores(await source(file), file);
  const error = await fails(await source(file.subarray(0, 70_000)), { retry: { attempts: 1 } });
  expect(error.message).toContain('unexpected end');
});

test.each([
  ['Latin-1', 'caf\xE9', '/caf%E9'],
  ['UTF-8', 'caf\xC3\xA9', '/caf%C3%A9'],
])('a redirect to a name in raw %s asks for those very bytes', async (_, name, path) => {
  const { url } = await serve((request, response, count) => {
    if (count > 1) return response.end(request.url);
    request.socket.end(`HTTP/1.0 302 Found\r\nLocation: /${name}\r\n\r\n`, 'latin1');
  });
  await stores(fromUrl(url), path);
});
