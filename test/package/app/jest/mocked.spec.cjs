/* eslint-disable @typescript-eslint/no-require-imports -- `require` is what these tests try. */
const { randomBytes } = require('node:crypto');
const { mkdtempSync, writeFileSync } = require('node:fs');
const { readFile } = require('node:fs/promises');
const { join } = require('node:path');
const sdk = require('@aws-sdk/client-s3');
const { beforeEach, expect, test } = require('@jest/globals');
const { mockClient } = require('aws-sdk-client-mock');
const { fromFile, PartwiseError, upload, uploadFolder } = require('partwise');
const { Upload } = require('partwise/lib-storage');

const mock = mockClient(sdk.S3Client);
const client = new sdk.S3Client({});
const inputs = (command) => mock.commandCalls(command).map(({ args }) => args[0].input);
const sentParts = () =>
  Buffer.concat(
    inputs(sdk.UploadPartCommand)
      .sort((a, b) => a.PartNumber - b.PartNumber)
      .map((it) => it.Body),
  );

beforeEach(() => {
  mock.reset();
  mock.onAnyCommand().resolves({ ETag: '"etag"' });
  mock.on(sdk.CreateMultipartUploadCommand).resolves({ UploadId: 'id' });
});

test('the drop-in sends a body in parts', async () => {
  const Body = randomBytes(11 * 2 ** 20);
  await new Upload({ client, params: { Bucket: 'bucket', Key: 'key', Body } }).done();
  expect(inputs(sdk.UploadPartCommand)).toHaveLength(3);
  expect(sentParts().equals(Body)).toBe(true);
});

test('upload() sends a file', async () => {
  await upload(fromFile(process.env.INPUT), { client, bucket: 'bucket', key: 'key' });
  expect(sentParts().equals(await readFile(process.env.INPUT))).toBe(true);
});

test('the table of content types, which is loaded on demand, is found', async () => {
  const folder = mkdtempSync('folder-');
  writeFileSync(join(folder, 'a.html'), 'text');
  await uploadFolder(folder, { client, bucket: 'bucket', prefix: 'site/' });
  expect(inputs(sdk.PutObjectCommand)).toMatchObject([{ ContentType: 'text/html' }]);
});

test("an error of Node's own, which Jest does not take for an Error, is reported as elsewhere", async () => {
  const failing = (async function* () {
    yield await readFile('missing');
  })();
  const error = await upload(failing, { client, bucket: 'bucket', key: 'key' }).catch((it) => it);
  expect(error).toBeInstanceOf(PartwiseError);
  expect(error.message).toMatch(/^The source failed: ENOENT/);
});
