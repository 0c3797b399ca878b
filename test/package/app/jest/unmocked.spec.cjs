/* eslint-disable @typescript-eslint/no-require-imports -- `require` is what this test tries. */
const { statSync } = require('node:fs');
const { expect, test } = require('@jest/globals');
const { fromFile, upload, verify } = require('partwise');

test('a file is stored in a real store, and read back', async () => {
  const { INPUT: file, BUCKET: bucket, KEY: key } = process.env;
  const { size } = await upload(fromFile(file), { bucket, key });
  expect(size).toBe(statSync(file).size);
  await verify(fromFile(file), { bucket, key });
}, 120_000);
