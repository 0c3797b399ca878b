import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { seededBytes } from '../support/data.js';
import * as faults from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options, stores, fails } = await useUploads();
const bytes = seededBytes(PART + 1);
const firstComplete = { operation: 'CompleteMultipartUpload', times: 1 } as const;

test.each([
  ['reset', {}],
  ['silence', { stallTimeoutMs: 1000 }],
  ['reset', { ifNotExists: true }],
  ['reset', { retry: { attempts: 1 } }],
] as const)('a completion whose reply is lost to %s is a success, with %j', async (how, more) => {
  s3.inject(firstComplete, faults.loseReply(how));
  s3.inject({ operation: 'CompleteMultipartUpload', nth: 2 }, faults.fail(404, 'NoSuchUpload'));
  const { key, etag, location } = await stores(bytes, bytes, more);
  expect([etag, location]).toEqual([(await s3.head(key)).ETag, `${s3.url}/${s3.bucket}/${key}`]);
});

test('a conditional put whose reply is lost knows its own object', async () => {
  s3.inject({ operation: 'PutObject', times: 1 }, faults.loseReply());
  await stores('ours', 'ours', { ifNotExists: true });
});

test('a conditional put does not take an equal object from another writer for its own', async () => {
  const key = s3.key();
  s3.inject({ operation: 'PutObject', times: 1 }, async (...args) => {
    await s3.write(key, 'equal');
    return faults.loseReply()(...args);
  });
  const error = await failureOf(upload('equal', options(key, { ifNotExists: true })));
  expect(error).toMatchObject({ code: 'ALREADY_EXISTS', objectMayExist: false });
});

test('an older object with the same bytes is not taken for a completion that failed', async () => {
  const { key } = await stores(bytes, bytes);
  s3.inject(firstComplete, faults.reset());
  s3.inject('CompleteMultipartUpload', faults.fail(404, 'NoSuchUpload'));
  const error = await failureOf(upload(bytes, options(key)));
  expect(error).toMatchObject({ code: 'STORE_FAILED', objectMayExist: false });
});

test('where the object may not be read, the error says that it may exist', async () => {
  s3.inject(firstComplete, faults.loseReply());
  s3.inject({ operation: 'CompleteMultipartUpload', nth: 2 }, faults.fail(404, 'NoSuchUpload'));
  s3.inject('HeadObject', faults.fail(403, 'AccessDenied'));
  const error = await failureOf(upload(bytes, options(s3.key())));
  expect([error.objectMayExist, error.message]).toEqual([true, expect.stringMatching(/may exist/)]);
});

test('an error inside a 200 is retried if it can pass, and never taken for success', async () => {
  s3.inject(firstComplete, faults.errorIn200('InternalError'));
  await stores(bytes, bytes);

  const denied = s3.inject('CompleteMultipartUpload', faults.errorIn200('AccessDenied'));
  expect([(await fails(bytes)).code, denied.hits]).toEqual(['ACCESS_DENIED', 1]);
});

test.each(['', '   '])('a 200 that holds only %j is no success', async (body) => {
  s3.inject('CompleteMultipartUpload', async () => ({ status: 200, body }));
  expect((await fails(bytes, { retry: { attempts: 2 } })).code).toBe('STORE_FAILED');
});

test('a conditional completion that lost a race is not repeated', async () => {
  const raced = s3.inject(
    'CompleteMultipartUpload',
    faults.fail(409, 'ConditionalRequestConflict'),
  );
  const error = await fails(bytes, { ifNotExists: true });
  expect([error.message, raced.hits]).toEqual([expect.stringMatching(/start again/), 1]);
});
