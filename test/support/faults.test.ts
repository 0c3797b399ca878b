import { expect, test, vi } from 'vitest';
import { createProbe, digest, last, outcome } from '../conformance/contract/probe.js';
import { KiB, seededBytes } from './data.js';
import * as faults from './faults.js';
import * as stores from './other-stores.js';
import { useS3 } from './s3.js';

const s3 = await useS3();
const probe = () => createProbe({ ...s3, kind: 's3', prefix: '' });

test.each([
  [{ nth: 2 }, [200, 503, 200, 200]],
  [{ times: 2 }, [503, 503, 200, 200]],
  [{ every: 2 }, [200, 503, 200, 503]],
  [{ key: 'another' }, [200, 200, 200, 200]],
])('the rule %j strikes the requests that it names', async (rule, statuses) => {
  const { put } = probe();
  s3.inject(rule, faults.fail(503, 'SlowDown'));
  for (let sent = 0; sent < 4; sent++) await outcome(put());
  expect(s3.requests().map((it) => it.status)).toEqual(statuses);
});

test.each([
  ['reset', false],
  ['flipBit', false],
  ['loseReply', true],
] as const)(
  'after %s the request fails, and whether it took effect is %s',
  async (name, stored) => {
    const { put, at } = probe();
    s3.inject('PutObject', faults[name]());
    await expect(put()).rejects.toThrow(/ECONNRESET|hang up|SHA-256/);
    expect(await s3.exists(at.Key)).toBe(stored);
  },
);

test('a silent request stores nothing, and ends when the client hangs up', async () => {
  const { api, at } = probe();
  const cancel = new AbortController();
  void s3.inject('PutObject', faults.goSilent()).reached.then(() => cancel.abort());
  const put = api.putObject({ ...at, Body: last }, { abortSignal: cancel.signal });
  await expect(put).rejects.toThrow('aborted');
  await vi.waitFor(() => expect(s3.requests()[0].status).toBe(0), 20_000);
  expect(await s3.exists(at.Key)).toBe(false);
});

test('held parts count as in flight until they are released', async () => {
  const { part } = await probe().begin();
  const gate = faults.hold();
  const held = s3.inject('UploadPart', gate);
  const parts = [1, 2, 3].map((number) => part(number, last));
  await vi.waitFor(() => expect(held.hits).toBe(3), 20_000);
  gate.release();
  await Promise.all(parts);
  await part(4, last);
  expect(s3.peakPartsInFlight()).toBe(3);
});

test('Complete can carry an error in a 200, and succeed after blanks', async () => {
  const { begin, text } = probe();
  s3.inject('CompleteMultipartUpload', faults.keepAlive(100));
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, faults.errorIn200());
  s3.inject('UploadPart', faults.slowRead(KiB));
  const { part, complete } = await begin();
  const parts = [await part(1, last)];
  expect(await outcome(complete(parts))).toBe('InternalError');
  expect((await complete(parts)).ETag).toMatch(/-1"$/);
  expect(await text()).toBe(`${last}`);
});

test('a cut download gives its first bytes and then fails', async () => {
  const { put, api, at } = probe();
  await put({ Body: seededBytes(600 * KiB) });
  s3.inject('GetObject', faults.cutDownload(300 * KiB));
  const { Body } = await api.getObject(at);
  await expect(Body!.transformToByteArray()).rejects.toThrow('aborted');
});

test('a store that ignores checksums and conditions takes wrong ones, and echoes none', async () => {
  const { begin, put, text } = probe();
  s3.inject({}, stores.ignoreChecksums());
  s3.inject({}, stores.ignoreConditions());
  await put({ Body: 'older' });
  const wrong = { ChecksumCRC32: digest('crc32') };
  const { created, part, complete } = await begin({ ChecksumAlgorithm: 'CRC32' });
  await complete([await part(1, last, wrong)], { ...wrong, IfNoneMatch: '*' });
  expect([created.ChecksumAlgorithm, await text()]).toEqual([undefined, `${last}`]);
});

test.each([
  ['refuseChecksums', { ChecksumAlgorithm: 'CRC32' }],
  ['refuseFullObjectChecksum', { ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' }],
] as const)('%s refuses only the requests that have one', async (name, params) => {
  const { begin } = probe();
  s3.inject({}, stores[name]());
  expect([await outcome(begin(params)), await outcome(begin())]).toEqual([
    'NotImplemented',
    'accepted',
  ]);
});
