import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseMetadata } from '../../lambdas/ingest/tus-headers.js';
import { ApiError } from '../../lib/protocol/errors.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { damagedJson } from '../support/damage.js';
import { KiB } from '../support/data.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();

// This deployment has no state machines, so a valid request ends in a 404 and nothing is fetched.
const BODIES = [
  ['/s3/multipart', { filename: 'a.txt', type: 'text/plain', metadata: { note: 'b' } }],
  ['/s3/multipart/{id}/complete', { parts: [{ PartNumber: 1, ETag: '"a"' }] }],
  ['/imports', { url: 'http://127.0.0.1:9/a', key: 'a' }],
  [
    '/archives',
    { prefix: 'a/', key: 'a.tar', gzip: true, volumeSize: 4096, storageClass: 'GLACIER' },
  ],
  ['/archives', { manifest: 'list.csv', key: 'a.tar', skipMissing: true }],
];

test.each(BODIES)(
  '%s takes or refuses any damage to %j, and never fails',
  async (route, sample) => {
    const { api } = await deploy(s3);
    const { uploadId } = (await api.postJson('/s3/multipart', { filename: 'open' })).json;
    const property = fc.asyncProperty(damagedJson(sample), async (body) => {
      const { status } = await api.send('POST', route.replace('{id}', uploadId), { body });
      expect([200, 400, 404], `${body}`).toContain(status);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  },
);

test.each(['/imports', '/archives'])('%s refuses a body over 256 KiB', async (route) => {
  const { api } = await deploy(s3);
  const { status, json } = await api.postJson(route, { key: 'k'.repeat(256 * KiB) });
  expect([status, json.detail]).toEqual([413, expect.stringContaining('262144')]);
});

test('any Upload-Metadata gives well-formed text, or a refusal', () => {
  const pieces = ['filename ', '__proto__ ', 'YQ==', 'w6k', '/w==', ...'a ,=\té'];
  const property = fc.property(
    fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 }),
    (header) => {
      let metadata;
      try {
        ({ metadata } = parseMetadata(header));
      } catch (error) {
        expect(error).toBeInstanceOf(ApiError);
        return;
      }
      expect(Object.keys(metadata)).toHaveLength(header.trim() ? header.split(',').length : 0);
      expect(Object.values(metadata).join()).not.toContain('\uFFFD');
    },
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
