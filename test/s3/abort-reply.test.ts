// S3 answers an abort with 204. Some stores answer with an empty 200, and so may a proxy.
import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { seededBytes } from '../support/data.js';
import { answer200, fail } from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options } = await useUploads();

/** An upload that fails once it has parts, and so aborts them. */
async function failAndAbort() {
  const key = s3.key();
  s3.inject('CompleteMultipartUpload', fail(403, 'AccessDenied'));
  const { uploadId } = await failureOf(upload(seededBytes(PART + 1), options(key)));
  return { uploadId, open: (await s3.openUploads(key)).map((it) => it.UploadId) };
}

test('an abort that got an empty 200 and did nothing is sent again', async () => {
  s3.inject({ operation: 'AbortMultipartUpload', times: 1 }, answer200(''));
  expect(await failAndAbort()).toEqual({ uploadId: undefined, open: [] });
});

test('if no abort gets past such a proxy, the error names the upload that remains', async () => {
  s3.inject('AbortMultipartUpload', answer200(''));
  const { uploadId, open } = await failAndAbort();
  expect(open).toEqual([uploadId]);
});

test.each([true, false])(
  'a store may abort and answer 200; may list parts: %s',
  async (mayList) => {
    s3.inject('AbortMultipartUpload', async (_, proceed) => ({
      ...(await proceed()),
      status: 200,
    }));
    if (!mayList) s3.inject('ListParts', fail(403, 'AccessDenied'));
    expect(await failAndAbort()).toEqual({ uploadId: undefined, open: [] });
    expect(s3.requests('AbortMultipartUpload')).toHaveLength(1);
  },
);
