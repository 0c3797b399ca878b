// The browser bundle of `partwise/client`, on a page of another origin than the API and the bucket.
import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test, vi } from 'vitest';
import { browserClient } from '../../scripts/browser-client.js';
import { serveApi } from '../client/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, flipBit, goSilent, hold, reset, slowRead } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { checkpointsOf, openPage } from './chromium.js';

const s3 = await useS3();
const partSize = 5 * MiB;
const bytes = seededBytes(3 * partSize + 100);
const { outputFiles } = await build({ ...browserClient, write: false });

async function open() {
  const html = '<input type="file">';
  const reply = (type, body) => ({ status: 200, headers: { 'content-type': type }, body });
  const pages = new Map([
    ['/', reply('text/html', html)],
    ['/client.js', reply('text/javascript', outputFiles[0].text)],
  ]);
  const api = await serveApi(s3, {}, pages);
  const page = await openPage(api.gateway.url.replace('127.0.0.1', 'localhost'));
  const path = join(tempDirectory(), 'input.txt');
  writeFileSync(path, bytes);

  /** `source` and `options` are code for the page. Gives the result, or the error's code. */
  const upload = (source, options = '') =>
    page.evaluate(`import('/client.js').then(({ createClient, browserCheckpoint }) => {
      const file = document.querySelector('input').files[0];
      const api = createClient({ endpoint: '${api.gateway.url}', token: 'ada' });
      return api.upload(${source}, { name: 'x', partSize: ${partSize}, ${options} });
    }).catch((error) => error.code ?? String(error))`);
  const pick = () => page.setInputFiles('input', path);
  await pick();
  return { ...api, page, path, pick, upload };
}

test('each kind of source is stored', async () => {
  const { upload, digestOf, data } = await open();
  const sources = [
    ['file', bytes],
    ['file.stream()', bytes],
    ['file.stream()', bytes, `maxMemory: ${MiB}`],
    ['new Blob([])', ''],
    ['new Uint8Array([97, 98]).buffer', 'ab'],
    ["(async function* () { yield '報'; yield new Uint8Array([33]); })()", '報!'],
  ];
  for (const [name, [source, expected, more = '']] of sources.entries()) {
    const result = await upload(source, `name: '${name}', ${more}`);
    expect(result, source).toMatchObject({ size: Buffer.byteLength(expected) });
    expect(await digestOf(name), source).toBe(sha256(expected));
  }
  expect((await data.head('uploads/user/ada/0')).ContentType).toBe('text/plain');
});

test('progress shows bytes on their way before any part is stored', async () => {
  const { upload, page, digestOf } = await open();
  const held = hold('after');
  s3.inject({ operation: 'UploadPart' }, (request, proceed) =>
    held(request, (it) => slowRead(4 * MiB)(it ?? request, proceed)),
  );
  const uploading = upload('file', 'onProgress: (it) => (globalThis.latest = it)');
  await page.waitForFunction('globalThis.latest?.sending > 0');
  expect(await page.evaluate('latest.uploaded')).toBe(0);
  held.release();
  await uploading;
  const size = bytes.length;
  expect(await page.evaluate('latest')).toEqual({ read: size, uploaded: size, total: size });
  expect(await digestOf('x')).toBe(sha256(bytes));
});

test('parts that are refused, damaged, reset or left unanswered are sent again', async () => {
  const { upload, digestOf } = await open();
  for (const [index, fault] of [fail(503, 'SlowDown'), flipBit(), reset(), goSilent()].entries()) {
    s3.inject({ operation: 'UploadPart', partNumber: index + 1, times: 1 }, fault);
  }
  expect(await upload('file', 'stallTimeoutMs: 3000')).toMatchObject({ size: bytes.length });
  expect(await digestOf('x')).toBe(sha256(bytes));
});

test('after a reload, only the parts that are missing or have changed are sent', async () => {
  const { page, path, pick, upload, digestOf } = await open();
  const held = hold();
  s3.inject({ operation: 'UploadPart', partNumber: 3 }, held);
  const options = "checkpoint: browserCheckpoint('x'), concurrency: 1";
  void upload('file', options).catch(() => undefined);
  await vi.waitFor(() => expect(s3.requests({ partNumber: 3 })).not.toEqual([]), 60_000);
  await vi.waitFor(async () => expect(await checkpointsOf(page)).toContain('"number":2'), 60_000);
  await page.reload();
  held.release();
  s3.reset();

  const changed = Buffer.from(bytes).fill(0, 0, 10);
  writeFileSync(path, changed);
  await pick();
  expect(await upload('file', options)).toMatchObject({ resumedBytes: partSize });
  expect(s3.requests('UploadPart').map((it) => it.partNumber)).toEqual([1, 3, 4]);
  expect([await digestOf('x'), await checkpointsOf(page)]).toEqual([sha256(changed), '']);
});

test('a file that changes during its upload is SOURCE_CHANGED, and leaves nothing', async () => {
  const { path, upload, inject, leftovers } = await open();
  inject('POST /transfers/{id}/parts', (_, proceed) => {
    utimesSync(path, 1, 1);
    return proceed();
  });
  expect([await upload('file'), await leftovers()]).toEqual(['SOURCE_CHANGED', []]);
});
