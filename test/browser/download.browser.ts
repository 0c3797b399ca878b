import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { browserClient } from '../../scripts/browser-client.js';
import { serveApi } from '../client/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { openPage } from './chromium.js';

const s3 = await useS3();
const bytes = seededBytes(5 * MiB);
const name = 'a+b/../100% why?#報告';
const key = 'uploads/user/ada/a+b/%2E%2E/100% why?#報告';

/** A page with the client, on a third origin beside the API's and the store's. */
async function open() {
  const { outputFiles } = await build({
    ...browserClient,
    format: 'iife',
    globalName: 'partwise',
    write: false,
  });
  const body = `<link rel="icon" href="data:,"><script src="client.js" charset="utf-8"></script>`;
  const pages = new Map([
    ['/', { status: 200, headers: { 'content-type': 'text/html' }, body }],
    ['/client.js', { status: 200, headers: {}, body: outputFiles[0].text }],
  ]);
  const { gateway, data } = await serveApi(s3, { allowRead: true }, pages);
  await data.write(key, bytes);
  const page = await openPage(gateway.url.replace('127.0.0.1', 'localhost'));

  /** The SHA-256 of the download, or the code of its error. */
  const download = () =>
    page.evaluate(
      async ([endpoint, name]) => {
        const api = globalThis.partwise.createClient({ endpoint, token: 'ada' });
        const chunks = [];
        try {
          for await (const chunk of await api.download(name)) chunks.push(chunk);
        } catch (error) {
          return error.code;
        }
        const digest = await crypto.subtle.digest('SHA-256', await new Blob(chunks).arrayBuffer());
        return [...new Uint8Array(digest)].map((it) => it.toString(16).padStart(2, '0')).join('');
      },
      [gateway.url, name],
    );
  return { data, download };
}

test('a download crosses origins without the token, and rides out cuts and an expired URL', async () => {
  const { download } = await open();
  s3.inject({ operation: 'GetObject', nth: 2 }, fail(403, 'AccessDenied', 'Request has expired'));
  s3.inject({ operation: 'GetObject', times: 3 }, cutDownload(2 * MiB));
  expect(await download()).toBe(sha256(bytes));
  const headers = s3.requests('GetObject').map((it) => it.headers);
  expect(headers.at(-1).range).toMatch(/^bytes=[1-9]/);
  expect(headers.filter((it) => it.authorization || it.origin === 'null')).toEqual([]);
});

test('a download errors if its object is replaced midway', async () => {
  const { download, data } = await open();
  s3.inject({ operation: 'GetObject', nth: 1 }, cutDownload(2 * MiB));
  s3.inject({ operation: 'GetObject', nth: 2 }, (_, proceed) =>
    data.write(key, seededBytes(5 * MiB, 2)).then(proceed),
  );
  expect(await download()).toBe('SOURCE_CHANGED');
});
