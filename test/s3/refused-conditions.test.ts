import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { fail } from '../support/faults.js';
import { refuseConditions } from '../support/other-stores.js';
import { failureOf, useUploads } from '../upload/setup.js';
import { clientWithHosts } from './hosts.js';

const { s3, options } = await useUploads();

async function codeOfReplacing(more = {}) {
  const key = s3.key();
  await s3.write(key, 'theirs');
  s3.inject({}, refuseConditions());
  const error = await failureOf(upload('ours', options(key, { ifNotExists: true, ...more })));
  expect(`${await s3.read(key)}`).toBe('theirs');
  return error.code;
}

test('a refused condition is not dropped if the key may not be read', async () => {
  s3.inject('HeadObject', fail(403, 'AccessDenied'));
  expect(await codeOfReplacing()).toBe('ACCESS_DENIED');
});

test('a refused condition is tested first, even where S3 was expected to enforce it', async () => {
  expect(await codeOfReplacing({ client: clientWithHosts(s3).client })).toBe('ALREADY_EXISTS');
});
