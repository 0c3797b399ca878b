// A proxy, or a web server at a mistyped endpoint, answers 200 and has done nothing.
import { describe, expect, test } from 'vitest';
import { archive, fromObject, upload } from '../../lib/index.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { listUnfinished } from '../../lib/s3/unfinished.js';
import { Upload } from '../../lib/upload/lib-storage/index.js';
import { seededBytes } from '../support/data.js';
import { answer200, errorIn200, type Fault } from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options, stores } = await useUploads();
const { client, bucket } = s3;
const bytes = seededBytes(PART + 1);
const retry = { maxDelayMs: 1 };
const page = '<html><body>Please sign in</body></html>';

describe.each([
  ['a page', answer200(page)],
  ['a page with a weak ETag', answer200(`<!DOCTYPE html>${page}`, { etag: 'W/"28-x"' })],
  ['JSON', answer200('{"ok":true}')],
])('%s in place of the reply', (_, fault) => {
  test.each([
    ['PutObject', 'text'],
    ['CreateMultipartUpload', bytes],
    ['UploadPart', bytes],
    ['CompleteMultipartUpload', bytes],
  ])('to %s is retried, and never taken for success', async (operation, content) => {
    s3.inject({ operation, times: 1 }, fault);
    await stores(content, content);

    s3.inject(operation, fault);
    const key = s3.key();
    const error = await failureOf(upload(content, options(key)));
    expect(error).toMatchObject({
      code: 'STORE_FAILED',
      message: expect.stringContaining('endpoint is an S3 store'),
    });
    expect([await s3.exists(key), await s3.openUploads(key)]).toEqual([false, []]);
  });

  test('to GetObject is not stored as the object', async () => {
    const [from, key] = [s3.key(), s3.key()];
    await s3.write(from, 'text');
    s3.inject('GetObject', fault);
    const error = await failureOf(upload(fromObject({ client, bucket, key: from }), options(key)));
    expect([error.code, await s3.exists(key)]).toEqual(['SOURCE_FAILED', false]);
  });

  test('to HeadObject is not taken for an object that exists', async () => {
    s3.inject({ operation: 'HeadObject', times: 1 }, fault);
    await stores('text', 'text', { ifNotExists: true });
  });

  test('to AbortMultipartUpload leaves the id of the upload in the error', async () => {
    s3.inject('AbortMultipartUpload', fault);
    const beforeComplete = () => Promise.reject(new Error('No.'));
    const error = await failureOf(upload(bytes, options(s3.key(), { beforeComplete })));
    expect(error.uploadId).toBe((await s3.openUploads())[0].UploadId);
  });

  test('to ListMultipartUploads is not taken for an empty list', async () => {
    s3.inject('ListMultipartUploads', fault);
    await expect(listUnfinished(withRetries({ client, retry }), bucket, '')).rejects.toThrow('XML');
  });
});

test.each([
  ['a page with a strong ETag', answer200(page, { etag: '"5f3-28"' })],
  ['an empty reply', answer200('')],
  ['an error in a 200', errorIn200('AccessDenied')],
])('%s to a single put is a failure, for the drop-in too', async (_, fault) => {
  s3.inject('PutObject', fault);
  await failureOf(upload('text', options(s3.key())));
  const params = { Bucket: bucket, Key: s3.key(), Body: 'text' };
  await expect(new Upload({ client, params }).done()).rejects.toThrow();
});

const cutShort: Fault = async (_, proceed) => {
  const reply = await proceed();
  return { ...reply, body: `${reply.body}`.replace(/<Contents>(?!.*<Contents>).*/s, '') };
};

test.each([
  ['a page', answer200(page)],
  ['a listing that is cut short', cutShort],
])('%s in place of a listing leaves no object out of an archive', async (_, fault) => {
  const prefix = s3.key('');
  for (const name of ['a', 'b']) await s3.write(prefix + name, name);
  const struck = s3.inject({ operation: 'ListObjectsV2', times: 1 }, fault);
  const source = { bucket, prefix };
  const { members } = await archive({ client, retry, source, bucket, key: s3.key('all.tar') });
  expect([members, struck.hits]).toEqual([2, 1]);
});
