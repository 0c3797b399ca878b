import { expect, test, vi } from 'vitest';
import { archive, upload } from '../../lib/index.js';
import { useS3 } from '../support/s3.js';
import { blocks } from './blocks.js';

const s3 = await useS3({ bucket: 'partwise-dev-data' });

test('the sample packs a prefix, and prints one member', async () => {
  await s3.write('logs/2026/01/app.log', 'January');
  await s3.write('logs/2026/02/app.log', 'February');
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.url);
  const log = vi.spyOn(console, 'log').mockReturnValue();

  await import('../../examples/archives/pack-and-extract.js');
  expect(log.mock.calls).toEqual([['January']]);
});

test('the sample of an index has the fields of a real one', async () => {
  const { client, bucket } = s3;
  await upload('hello\n', {
    client,
    bucket,
    key: 'in/a.txt',
    params: { Metadata: { colour: 'red' } },
  });
  await s3.write('keys.txt', 'in/a.txt\nin/gone.txt\n');
  const source = { manifest: `s3://${bucket}/keys.txt`, bucket, prefix: 'in/' };
  await archive({ client, source, bucket, key: 'in.tar.gz', skipMissing: true });

  const namesIn = (lines) => lines.match(/"\w+":|\n/g);
  const sample = blocks.find((it) => it.code.includes('"partwise-index"'));
  expect(namesIn(sample.code)).toEqual(namesIn(`${await s3.read('in.tar.gz.index.ndjson')}`));
});
