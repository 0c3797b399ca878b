import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { archive, extract } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { goSilent } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { archiveHelpers } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, indexOf, extracted } = archiveHelpers(s3);

describe.each(['archive.tar', 'archive.tar.gz'])('from %s', async (name) => {
  const sizes = Array.from({ length: 30 }, (_, n) => (n === 20 ? 3 * MiB : 20 * KiB));
  const files = Object.fromEntries(sizes.map((size, n) => [`${100 + n}`, seededBytes(size, n)]));
  const job = await jobFor(files, name);
  await archive({ client, ...job });

  test.each(['100', '119', '120', '129'])(
    'member %s takes ranged reads of little more than its size',
    async (member) => {
      s3.reset();
      expect(sha256(await extracted(job.key, member))).toBe(sha256(files[member]));
      expect(s3.requests({ operation: 'GetObject', where: (it) => it.status !== 206 })).toEqual([]);
      const lengths = s3.requests({ operation: 'GetObject', key: job.key }).map(({ headers }) => {
        const [first, last] = `${headers.range}`.match(/\d+/g)!.map(Number);
        return last - first + 1;
      });
      const extra = lengths.reduce((a, b) => a + b) - files[member].length;
      expect(extra).toBeLessThanOrEqual(name.endsWith('.gz') ? 130 * KiB : 0);
    },
  );

  test('a name that is not there is an error', () =>
    expect(extracted(job.key, '10')).rejects.toThrow(
      `has no member named "10". They are listed in s3://${bucket}/${job.key}.index.ndjson.`,
    ));

  test('a member that is destroyed closes, though the store is silent', async () => {
    const body = await extract({
      client,
      bucket,
      key: job.key,
      member: '120',
      stallTimeoutMs: 600_000,
    });
    const silence = s3.inject('GetObject', goSilent());
    body.resume();
    await silence.reached;
    await once(body.destroy(), 'close');
    expect(body.errored).toBeNull();
  });

  test('an archive that was replaced is refused, even after the member was found', async () => {
    const found = await extract({ client, bucket, key: job.key, member: '100' });
    await s3.write(job.key, seededBytes(4 * MiB));
    await expect(buffer(found)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
    await expect(extracted(job.key, '100')).rejects.toThrow(
      'not the object that the index was made for',
    );
  });
});

test.each([
  { params: { SSECustomerKey: 'secret' } },
  { onProgress: () => {} },
  { stop: AbortSignal.abort() },
  { maxMemory: 8 * MiB },
  { rateLimit: 1000 },
  { gzip: true },
  { versionId: 'v' },
])('extract refuses %o, which it cannot honour, before any request', async (option) => {
  const extracting = extract({ client, bucket, key: 'a.tar', member: 'a', ...option });
  const message = expect.stringContaining(`no option "${Object.keys(option)[0]}"`);
  await expect(extracting).rejects.toMatchObject({ code: 'INVALID_OPTION', message });
  expect(s3.requests()).toEqual([]);
});

test('the index of a cold archive stays readable, and extraction says what to do', async () => {
  const job = await jobFor({ a: 'a' });
  await archive({ client, ...job, params: { StorageClass: 'DEEP_ARCHIVE', Tagging: 'kind=old' } });
  expect(await s3.head(job.key)).toMatchObject({ StorageClass: 'DEEP_ARCHIVE' });
  expect((await s3.head(`${job.key}.index.ndjson`)).StorageClass).toBeUndefined();
  await expect(extracted(job.key, 'a')).rejects.toThrow('Restore it first');
});

test.each([
  ['', 'is not a Partwise index'],
  ['{"format":"partwise-index","version":3}', 'is from a newer Partwise'],
  ['{"format":"partwise-index","version":1}', 'is damaged'],
  ['{"format":"partwise-catalogue","version":2,"archive":"rar","volumes":1}', 'is damaged'],
])('the index %j is refused', async (text, message) => {
  const key = s3.key('a.tar');
  await s3.write(`${key}.index.ndjson`, Buffer.from(text));
  await expect(extracted(key, 'a')).rejects.toThrow(message);
});

test('a volume that a later archive has replaced is refused', async () => {
  const job = { ...(await jobFor({ a: 'old' })), volumeSize: MiB };
  await archive({ client, ...job });
  const [, { key }] = await indexOf(job.key);
  await archive({ client, ...(await jobFor({ a: 'new' })), key });
  await expect(extracted(job.key, 'a')).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
});
