import { readdirSync, writeFileSync } from 'node:fs';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3({ bucket: 'partwise-dev-data' });
afterEach(() => void vi.unstubAllEnvs().restoreAllMocks());

/** For each sample: the key that it stores, that object's content, and each line that it prints. */
const SAMPLES = {
  'drop-in': ['notes.txt', 'Any body, as before.', /^20 bytes$/],
  'first-upload': ['package.json', '{}', /^2 bytes are at http/],
  push: ['events.txt', 'connected\nclosed\n', /^17 bytes stored$/],
  records: ['rows.ndjson', '{"id":1}\n{"id":2}\n{"id":3}\n', /^27 bytes stored$/],
  resume: ['numbers.txt', '1\n2\n', /^0 bytes were/],
  rolling: ['lines/0.log', 'one\ntwo\n', /^stored lines\/0.log$/, /^stored lines\/1.log$/],
  writable: ['report.csv', 'name,total\nnorth,12\n', /^"\w+"$/],
};
const FILE_READERS = ['first-upload', 'resume'];

test.each(readdirSync('examples/library'))('the sample %s stores its object', async (file) => {
  const name = file.replace('.ts', '');
  const [key, content, ...printed] = SAMPLES[name];
  const home = process.cwd();
  process.chdir(tempDirectory());
  onTestFinished(() => process.chdir(home));
  if (FILE_READERS.includes(name)) writeFileSync(key, content);
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.url);
  const log = vi.spyOn(console, 'log').mockReturnValue();

  await import(`../../examples/library/${name}.ts`);
  expect(`${await s3.read(key)}`).toBe(content);
  expect(log.mock.calls).toEqual(printed.map((it) => [expect.stringMatching(it)]));
});
