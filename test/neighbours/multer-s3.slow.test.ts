// multer-s3 requires lib-storage itself, so a project swaps it with an alias.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import * as theirs from '@aws-sdk/lib-storage';
import express from 'express';
import multer from 'multer';
import { expect, onTestFinished, test } from 'vitest';
import * as ours from '../../lib/upload/lib-storage/index.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const LIMIT = 6 * MiB;
const png = (size) =>
  Buffer.concat([Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'), seededBytes(size)]);

function multerS3On(libStorage) {
  const path = createRequire(import.meta.url).resolve('multer-s3');
  const require = (name) =>
    name === '@aws-sdk/lib-storage' ? libStorage : createRequire(path)(name);
  const module = { exports: undefined };
  compileFunction(readFileSync(path, 'utf8'), ['module', 'require'])(module, require);
  return module.exports;
}

/** Posts a file to an app, and gives its answer and what the bucket then holds. */
async function post(libStorage, bytes, { sniffs = false, isDenied = false }) {
  const key = s3.key();
  const multerS3 = multerS3On(libStorage);
  const storage = multerS3({
    s3: s3.client,
    bucket: s3.bucket,
    key: (_request, _file, done) => done(null, key),
    metadata: (_request, file, done) => done(null, { field: `${file.fieldname} `, user: 42 }),
    contentType: sniffs ? multerS3.AUTO_CONTENT_TYPE : undefined,
  });
  const server = express()
    .post('/', multer({ storage, limits: { fileSize: LIMIT } }).single('file'))
    .use((request, response) => response.json(request.file))
    .use((error, _request, response, next) =>
      response.headersSent ? next(error) : response.json({ error: error.message }),
    )
    .listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  if (isDenied) s3.inject({ key }, fail(403, 'AccessDenied'));

  const body = new FormData();
  body.set('file', new Blob([bytes]), 'a.png');
  const reply = await fetch(`http://127.0.0.1:${server.address().port}`, { method: 'POST', body });
  const answer = JSON.parse((await reply.text()).replaceAll(key, 'KEY'));
  await expect.poll(() => s3.openUploads(key), { timeout: 20_000 }).toEqual([]);
  if (!(await s3.exists(key))) return { answer };
  const { ContentType, Metadata } = await s3.head(key);
  return { answer, ContentType, Metadata, digest: sha256(await s3.read(key)) };
}

test.each([
  ['a small file', 100, {}],
  ['a file of two parts', 5 * MiB, {}],
  ['a file whose type is sniffed', 5 * MiB, { sniffs: true }],
])('multer-s3 stores %s as it does on lib-storage', async (_, size, options) => {
  const seen = await post(ours, png(size), options);
  expect(seen.digest).toBe(sha256(png(size)));
  expect(seen).toEqual(await post(theirs, png(size), options));
});

test.each([
  ['a file over the limit', LIMIT, {}, 'File too large'],
  ['a sniffed file over the limit', LIMIT, { sniffs: true }, 'File too large'],
  ['a denied file', 100, { isDenied: true }, 'Injected AccessDenied.'],
  ['a denied file of two parts', 5 * MiB, { isDenied: true }, 'Injected AccessDenied.'],
])('multer-s3 reports %s as it does on lib-storage', async (_, size, options, error) => {
  for (const libStorage of [ours, theirs]) {
    expect(await post(libStorage, png(size), options)).toEqual({ answer: { error } });
  }
});
