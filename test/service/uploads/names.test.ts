// The browser suite sends a folder with Uppy itself.
import { describe, expect, test } from 'vitest';
import { useS3 } from '../../support/s3.js';
import { base64 } from './support/api.js';
import { deploy } from './support/deployment.js';
import { sendDirect } from './support/direct.js';

const s3 = await useS3();
const { api, data } = await deploy(s3, { allowReplace: true });

/** Each stores `bytes` with the fields that Uppy sends on that route. Only JSON keeps a null. */
const routes = {
  async tus(name: string, relativePath: unknown, bytes: Buffer) {
    const fields = Object.entries({ relativePath, name, filename: name });
    const metadata = fields.map(([field, it]) => `${field} ${base64(String(it))}`).join();
    const headers = { 'upload-length': bytes.length, 'upload-metadata': metadata };
    await api.tus('POST', '/uploads', headers, bytes);
  },
  async multipart(name: string, relativePath: unknown, bytes: Buffer) {
    const file = { filename: name, metadata: { relativePath, name } };
    await (await sendDirect(api, file, bytes)).complete();
  },
  async form(name: string, relativePath: unknown, bytes: Buffer) {
    const query = { filename: name, 'metadata[relativePath]': String(relativePath) };
    const { url, fields } = (await api.send('GET', `/s3/params?${new URLSearchParams(query)}`))
      .json;
    const body = new FormData();
    for (const [field, value] of Object.entries(fields)) body.set(field, value);
    body.set('file', new Blob([bytes]));
    await fetch(url, { method: 'POST', body });
  },
};

describe.each(Object.keys(routes))('by %s', (route) => {
  test.each([
    ['x.txt', 'a/x.txt', 'a/x.txt'],
    ['x.txt', 'b/報告 1/x.txt', 'b/報告 1/x.txt'],
    ['x.txt', null, 'x.txt'],
    ['x.txt', undefined, 'x.txt'],
    ['x.txt', '', 'x.txt'],
    ['x.txt', 'null/x.txt', 'null/x.txt'],
    ['x.txt', '/c/x.txt', 'c/x.txt'],
    ['x.txt', './x.txt', 'x.txt'],
    ['x.txt', '../bob/x.txt', '%2E%2E/bob/x.txt'],
    ['renamed.txt', 'd/x.txt', 'd/renamed.txt'],
    ['chosen/x.txt', 'e/x.txt', 'chosen/x.txt'],
  ])('%j with the relativePath %j is stored as %j', async (name, relativePath, expected) => {
    const bytes = Buffer.from(`${route} ${relativePath}`);
    await routes[route](name, relativePath, bytes);
    expect(await data.read(api.prefix + expected)).toEqual(bytes);
  });
});

test.each([
  ['no name', 'filename=&metadata[relativePath]=a/x'],
  ['a folder that S3 would rename', 'filename=x&metadata[relativePath]=${filename}/x'],
  ['a name in Latin-1', 'filename=caf%E9'],
  ['a folder in Latin-1', 'filename=x&metadata[relativePath]=caf%E9/x'],
])('a form is refused for %s', async (_, query) => {
  expect((await api.send('GET', `/s3/params?${query}`)).status).toBe(400);
});

test('a form takes a stray percent sign, and U+FFFD itself', async () => {
  const { fields } = (await api.send('GET', '/s3/params?filename=100%+%EF%BF%BD')).json;
  expect(fields.key).toBe(`${api.prefix}100% \uFFFD`);
});

/** The gateway hands on a JSON body as text, and one of an unknown type as bytes. */
const postBytes = (path: string, bytes: Buffer, asText: boolean) =>
  api.send('POST', path, {
    headers: { 'content-length': bytes.length },
    body: asText ? bytes.toString() : bytes,
  });

test.each([
  ['/s3/multipart', { filename: 'café' }],
  ['/imports', { url: 'http://files.test/', key: 'café' }],
  ['/archives', { prefix: '', key: 'café.tar' }],
])('%s refuses a name in Latin-1, which would share its key with others', async (path, body) => {
  for (const asText of [true, false]) {
    const reply = await postBytes(path, Buffer.from(JSON.stringify(body), 'latin1'), asText);
    expect(reply).toMatchObject({ status: 400, json: { detail: expect.stringMatching('UTF-8') } });
  }
});

test('a JSON body may hold U+FFFD itself', async () => {
  for (const asText of [true, false]) {
    const reply = await postBytes('/s3/multipart', Buffer.from('{"filename":"\uFFFD"}'), asText);
    expect(reply.json.key).toBe(`${api.prefix}\uFFFD`);
  }
});
