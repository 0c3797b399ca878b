import { text } from 'node:stream/consumers';
import { beforeEach, expect, test } from 'vitest';
import { archive, extract, fromObject, s3Checkpoint, upload } from '../../../lib/index.js';
import { Upload } from '../../../lib/upload/lib-storage/index.js';
import { seededBytes } from '../../support/data.js';
import { fail, goSilent, loseReply } from '../../support/faults.js';
import { failureOf, PART, useUploads } from '../../upload/setup.js';
import { CREATE_SESSION, DIRECTORY_BUCKET as bucket, directoryBucket } from './directory-bucket.js';
import { clientWithHosts } from '../hosts.js';

const { s3, options, stores, fails } = await useUploads();
const bytes = seededBytes(PART + 1);
const fresh = (config = {}) => ({ bucket, client: clientWithHosts(s3, config).client });
const imitate = () => s3.inject({}, directoryBucket());
let imitation: ReturnType<typeof imitate>;
beforeEach(() => void (imitation = imitate()));

/** Puts a fault in front of the imitation. */
function inject(...args: Parameters<typeof s3.inject>) {
  imitation.remove();
  s3.inject(...args);
  imitation = imitate();
}

test.each([bucket, 'point--use1-az4--xa-s3'])(
  'uploads to %s and reads from it share one session, and send no MD5',
  async (bucket) => {
    const { client, hosts } = clientWithHosts(s3);
    const checkpoint = s3Checkpoint({ client, bucket, key: s3.key() });
    const { key, location } = await stores(bytes, bytes, { client, bucket, checkpoint });
    await stores(fromObject({ client, bucket, key }), bytes, { client, bucket, checksum: 'md5' });
    await stores('small', 'small', { client, bucket, ifNotExists: true });

    const host = `${bucket}.s3express-use1-az4.us-east-1.amazonaws.com`;
    expect([location, [...hosts]]).toEqual([`https://${host}/${key}`, [host]]);
    expect(s3.requests(CREATE_SESSION)).toHaveLength(1);
    expect(s3.requests({ where: ({ status }) => status === 501 })).toEqual([]);
  },
);

test.each([
  ['fails', fail(503, 'SlowDown')],
  ['is never answered', goSilent()],
])('a CreateSession that %s is sent again', async (_, fault) => {
  inject({ operation: CREATE_SESSION, times: 1 }, fault);
  const more = { stallTimeoutMs: 500, retry: { attempts: 4, maxDelayMs: 5 } };
  await stores('text', 'text', { ...fresh({ maxAttempts: 1 }), ...more });
});

test('a client that was once denied a session asks again for the next upload', async () => {
  inject({ operation: CREATE_SESSION, times: 1 }, fail(403, 'AccessDenied'));
  const target = fresh();
  const error = await fails('text', target);
  expect([error.code, error.message]).toEqual([
    'ACCESS_DENIED',
    expect.stringContaining('s3express:CreateSession'),
  ]);
  await stores('text', 'text', target);
});

test('a session that the store calls expired is replaced', async () => {
  const where = ({ headers }) => headers['x-amz-s3session-token'] === 'session-1';
  inject({ where }, fail(400, 'ExpiredToken'));
  await stores('text', 'text', fresh());
});

test('a host that does not exist is put down to the region', async () => {
  const handle = () => Promise.reject(Object.assign(new Error('no host'), { code: 'ENOTFOUND' }));
  const error = await fails('text', fresh({ requestHandler: { handle }, maxAttempts: 1 }));
  expect(error.message).toMatch(/only in its own region/);
});

test('a lost completion is settled with a checkpoint, though the ETag is no MD5', async () => {
  inject({ operation: 'CompleteMultipartUpload', times: 1 }, loseReply());
  inject({ operation: 'CompleteMultipartUpload', nth: 2 }, fail(404, 'NoSuchUpload'));
  const target = fresh();
  const checkpoint = s3Checkpoint({ ...target, key: s3.key() });
  await stores(bytes, bytes, { ...target, key: s3.key('opaque'), checkpoint });
});

test.each([
  { Tagging: 'a=b' },
  { ACL: 'public-read' },
  { GrantRead: 'id=1' },
  { ObjectLockMode: 'COMPLIANCE' },
  { SSECustomerKey: 'k'.repeat(32) },
  { WebsiteRedirectLocation: '/a' },
])('%o is refused by name before anything is sent', async (params) => {
  const error = await failureOf(upload('text', options(s3.key(), { ...fresh(), params })));
  expect(error.code).toBe('INVALID_OPTION');
  expect(error.message).toMatch(new RegExp(`params.${Object.keys(params)}.*directory bucket`));
  expect(s3.requests()).toEqual([]);
});

test('the drop-in refuses tags before it stores the object', async () => {
  const params = { Bucket: bucket, Key: s3.key(), Body: 'text' };
  const tagged = new Upload({ client: fresh().client, params, tags: [{ Key: 'a', Value: 'b' }] });
  await expect(tagged.done()).rejects.toThrow(/tags.*directory bucket/);
  expect(s3.requests()).toEqual([]);
});

const inside = ['logs/a', 'logs/b', 'logs/c/d', 'logs/e', 'logs/f', 'logs/g'];

test.each([
  ['logs/', [...inside, 'logs2'], inside.map((it) => it.slice('logs/'.length))],
  ['logs', inside, inside.map((it) => it.slice('logs/'.length))],
  ['logs', [...inside, 'logs2'], [...inside, 'logs2']],
])('an archive of %s among %j has each object once, under its usual name', async (...row) => {
  const [prefix, keys, members] = row;
  const root = s3.key('');
  for (const key of [...keys, 'other/1', 'other/2', 'lo']) await s3.write(root + key, key);
  const work = { bucket, prefix: s3.key('work/') };
  const target = { ...fresh(), key: s3.key('out.tar') };

  const source = { bucket, prefix: root + prefix };
  const result = await archive({ ...target, source, work, volumeSize: 4096 });
  expect([result.members, result.volumes > 1]).toEqual([members.length, true]);
  for (const [index, member] of members.entries()) {
    expect(await text(await extract({ ...target, member }))).toBe(keys[index]);
  }
  expect(await s3.keys(work.prefix)).toEqual([]);
});
