// Checkpoints store these hashes. If one changes, no earlier checkpoint resumes.
import { expect, test } from 'vitest';
import { MiB } from '../../lib/core/units.js';
import { fingerprints } from '../../lib/upload/fingerprint.js';
import { objectSettingsOf } from '../../lib/upload/params.js';

function fingerprintsOf(more = {}, gzipMethod?) {
  const options = { bucket: 'backups', key: 'db/größe.sql', ...more };
  return fingerprints(options, objectSettingsOf(options), gzipMethod);
}

test('the defaults have the fingerprints of checkpoint version 1', () => {
  expect(fingerprintsOf()).toEqual({
    target: '3fe13de18cbf63a6fb6ac7b5c7c3ebe81d4b99fe8bd72d13ffbd621b489256ef',
    settings: '1aedb5c56020308111ef8bbaec5e62654ab4a1da9204f6374c3b6f7a9953cb73',
  });
});

test('so have the options that shape the object, in whatever order their fields are given', () => {
  const params = {
    Metadata: { b: '2', a: '1' },
    Expires: new Date('2030-01-01'),
    ContentType: 'text/plain',
  };
  const { settings } = fingerprintsOf(
    {
      partSize: 16 * MiB,
      gzip: true,
      checksum: 'sha256',
      params,
    },
    'serial',
  );
  expect(settings).toBe('1fa64ef560d0457e5f14d1d68562eb563b73fe886aa94475180ce2e4b77b6683');
});

test('parallel gzip and zstd have fingerprints of their own', () => {
  expect(fingerprintsOf({ gzip: true }).settings).toBe(
    '8c9563a4b1cb8d962494495e350955b1b19d5608e51dbb29781a180846a9b223',
  );
  expect(fingerprintsOf({ zstd: true }).settings).toBe(
    '832c219fd41590b1d2dcdee9ebfaf6f926e7f6c18979e66c83bd5aa981fbd877',
  );
  expect(fingerprintsOf({ gzip: false, zstd: false })).toEqual(fingerprintsOf());
});

test('options that only pace an upload may change between runs', () => {
  const pacing = { concurrency: 2, maxMemory: 32 * MiB, rateLimit: MiB, stallTimeoutMs: 1000 };
  expect(fingerprintsOf(pacing)).toEqual(fingerprintsOf());
});
