import { expect, test, vi } from 'vitest';
import { useS3 } from '../support/s3.js';

const s3 = await useS3({ bucket: 'backups' });

test('the sample packs a prefix, and prints one member', async () => {
  await s3.write('logs/2026/01/app.log', 'January');
  await s3.write('logs/2026/02/app.log', 'February');
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.url);
  const log = vi.spyOn(console, 'log').mockReturnValue();

  await import('../../examples/archives/pack-and-extract.js');
  expect(log.mock.calls).toEqual([['January']]);
});
