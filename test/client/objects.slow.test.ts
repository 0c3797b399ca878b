import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { answer200, cutDownload, fail, goSilent } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { gatewayReply, serveApi } from './harness.js';

const s3 = await useS3();
const bytes = seededBytes(MiB);
const key = 'uploads/user/ada/file';
const READ = { operation: 'GetObject', key };
const SIGN = 'GET /objects/{key+}';

/** A deployment that holds `bytes` as `file`. */
async function serve(settings = {}) {
  const api = await serveApi(s3, { allowRead: true, allowDelete: true, ...settings });
  await api.data.write(key, bytes);
  const digest = async (client = api.client) => sha256(await buffer(await client.download('file')));
  return { ...api, digest };
}

const namesIn = async (listing) => (await Readable.from(listing).toArray()).map((it) => it.name);

test('awkward names are stored, listed, read and deleted as they were given', async () => {
  const { client, data } = await serveApi(s3, { allowRead: true, allowDelete: true });
  const names = [
    ...['100%', '%41', '%252E', '%2F', 'a+b', 'why?x=1', '#1', ' a b ', 'a&prefix=b', '報告😀'],
    ...['.', '..', '../x', 'a/./b', '/x', 'a//b', 'a/', '...', 'a\\b', 'a\r\nb', 'objects/x'],
  ];
  await Promise.all(names.map((name) => client.upload(name, { name })));
  expect((await namesIn(client.list())).sort()).toEqual(names.toSorted());
  expect(await namesIn(client.list({ prefix: 'a+' }))).toEqual(['a+b']);
  expect(await namesIn(client.list({ prefix: 'a&prefix=' }))).toEqual(['a&prefix=b']);
  for (const name of names) {
    expect(await text(await client.download(name))).toBe(name);
    await client.delete(name);
  }
  expect(await data.keys()).toEqual([]);
});

test('a listing goes on past an empty page, and asks for no page that is not read', async () => {
  const { client, inject, calls } = await serve();
  const page = (body) => async () => ({ statusCode: 200, body: JSON.stringify(body) });
  inject('GET /objects', page({ objects: [], next: 'a b+&' }));
  inject('GET /objects', page({ objects: [{ name: 'b' }], next: 'b' }));
  const listing = client.list();
  expect((await listing.next()).value).toEqual({ name: 'b' });
  expect(calls().map((it) => it.event.rawQueryString)).toEqual(['', 'after=a%20b%2B%26']);
  expect(await Readable.from(listing).toArray()).toEqual([
    { name: 'file', size: MiB, lastModified: expect.stringMatching(/^\d{4}-.*Z$/) },
  ]);
});

test('with allowRead and allowDelete off, each call names the setting', async () => {
  const { client, data } = await serve({ allowRead: false, allowDelete: false });
  const denied = (name) => ({ code: 'ACCESS_DENIED', message: expect.stringContaining(name) });
  await expect(client.download('file')).rejects.toMatchObject(denied('allowRead'));
  await expect(client.list().next()).rejects.toMatchObject(denied('allowRead'));
  await expect(client.delete('file')).rejects.toMatchObject(denied('allowDelete'));
  expect(await data.keys()).toEqual([key]);
});

test('a wrong name or option is refused before any request', async () => {
  const { client, calls } = await serve();
  const wrong = await Promise.allSettled([
    ...['', undefined, '\ud800'].flatMap((name) => [client.download(name), client.delete(name)]),
    client.list({ prefx: 'a' }).next(),
    client.list('a').next(),
    client.download('file', { signal: true }),
  ]);
  for (const { reason } of wrong) expect(reason.code).toBe('INVALID_OPTION');
  expect(calls()).toEqual([]);
});

describe('download', () => {
  test('sends the store no token, and asks only once the stream is read', async () => {
    const { client } = await serve();
    const stream = await client.download('file');
    expect(s3.requests(READ)).toEqual([]);
    expect(sha256(await buffer(stream))).toBe(sha256(bytes));
    expect(s3.requests(READ).map((it) => it.headers.authorization)).toEqual([undefined]);
  });

  test('gives an empty object, and rejects for a missing one', async () => {
    const { client } = await serve();
    await client.upload('', { name: 'empty' });
    expect(await text(await client.download('empty'))).toBe('');
    const missing = { code: 'SOURCE_FAILED', message: 'none does not exist.' };
    await expect(client.download('none')).rejects.toMatchObject(missing);
  });

  test('gives the stored bytes of an object with a Content-Encoding', async () => {
    const { names, digest } = await serve();
    const Body = gzipSync(bytes);
    const object = { Bucket: names.dataBucket, Key: key, Body, ContentEncoding: 'gzip' };
    await s3.observer.send(new PutObjectCommand(object));
    expect(await digest()).toBe(sha256(Body));
  });

  test('goes on from its offset after each cut, however many there are', async () => {
    const { clientWith, digest } = await serve();
    const cuts = s3.inject(READ, cutDownload(200 * KiB));
    expect(await digest(clientWith({ retry: { attempts: 3, maxDelayMs: 1 } }))).toBe(sha256(bytes));
    expect(cuts.hits).toBeGreaterThan(5);
    expect(s3.requests(READ).at(-1).headers.range).toMatch(/^bytes=[1-9]\d+-$/);
  });

  test.each([
    ['a body that goes silent', cutDownload(100 * KiB, 'silence')],
    ['a request that is never answered', goSilent()],
    ['an expired URL', fail(403, 'AccessDenied', 'Request has expired')],
    ['a 503', fail(503, 'SlowDown')],
    ['a page in place of the object', answer200('<h1>Sign in</h1>')],
  ])('rides out %s', async (_, fault) => {
    const { clientWith, digest } = await serve();
    const injected = s3.inject({ ...READ, times: 1 }, fault);
    expect(await digest(clientWith({ stallTimeoutMs: 400 }))).toBe(sha256(bytes));
    expect(injected.hits).toBe(1);
  });

  test('renews a refused URL, even through a throttled gateway', async () => {
    const { client, inject, calls } = await serve();
    const stream = await client.download('file');
    s3.inject({ ...READ, times: 1 }, fail(403, 'AccessDenied'));
    inject(SIGN, gatewayReply(429, 'Too Many Requests'), 2);
    expect(sha256(await buffer(stream))).toBe(sha256(bytes));
    expect(calls(SIGN)).toHaveLength(4);
  });

  test.each([
    ['replaced', (api) => api.data.write(key, seededBytes(MiB, 2))],
    ['deleted', (api) => api.client.delete('file')],
  ])('errors if the object is %s before or during it', async (_, change) => {
    const api = await serve();
    const [unread, begun] = [await api.client.download('file'), await api.client.download('file')];
    s3.inject({ ...READ, times: 1 }, cutDownload(100 * KiB));
    const reader = begun.getReader();
    await reader.read();
    reader.releaseLock();
    await change(api);
    for (const stream of [begun, unread]) {
      await expect(buffer(stream)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
    }
  });

  test('errors in place of the last bytes if one is damaged', async () => {
    const { client } = await serve();
    const damaged = Readable.from([Buffer.from(bytes).fill(0, 5, 9)]);
    s3.inject(READ, async (_, proceed) => ({ ...(await proceed()), body: damaged }));
    let received = 0;
    const counter = new WritableStream({ write: (chunk) => void (received += chunk.length) });
    const piping = (await client.download('file')).pipeTo(counter);
    await expect(piping).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
    expect(received).toBeLessThan(MiB);
  });

  test.each([
    ['STORE_FAILED', cutDownload(0)],
    ['STORE_FAILED', answer200('<h1>Sign in</h1>')],
    ['ACCESS_DENIED', fail(403, 'AccessDenied')],
  ])('errors with %s when no attempt gets further', async (code, fault) => {
    const { digest, clientWith } = await serve();
    s3.inject(READ, fault);
    const client = clientWith({ retry: { attempts: 3, maxDelayMs: 1 } });
    await expect(digest(client)).rejects.toMatchObject({ code });
  });

  test.each(['cancel', 'signal'])('closes its connection on a %s', async (how) => {
    const { client } = await serve();
    let socket;
    s3.inject(READ, (request, proceed) => {
      socket = request.socket;
      return cutDownload(KiB, 'silence')(request, proceed);
    });
    const controller = new AbortController();
    const reader = (await client.download('file', { signal: controller.signal })).getReader();
    await reader.read();
    const waiting = reader.read().catch((error) => error);
    if (how === 'cancel') await reader.cancel();
    else controller.abort();
    expect(await waiting).toMatchObject(how === 'cancel' ? { done: true } : { code: 'ABORTED' });
    await expect.poll(() => socket.destroyed, { timeout: 10_000 }).toBe(true);
    expect(s3.requests(READ)).toHaveLength(1);
  });
});
