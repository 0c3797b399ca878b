import { readdirSync, writeFileSync } from 'node:fs';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3({ bucket: 'backups' });
afterEach(() => void vi.unstubAllEnvs().restoreAllMocks());

const SAMPLES = {
  'drop-in': ['notes.txt', 'Any body, as before.', /^20 bytes$/],
  'first-upload': ['package.json', '{}', /^2 bytes are at http/],
  resume: ['disk.img', 'sectors', /^0 bytes were/],
  writable: ['report.csv', 'name,total\nnorth,12\n', /^"\w+"$/],
};

test.each(readdirSync('examples/library'))('the sample %s stores its object', async (file) => {
  const name = file.replace('.ts', '');
  const [key, content, printed] = SAMPLES[name];
  const home = process.cwd();
  process.chdir(tempDirectory());
  onTestFinished(() => process.chdir(home));
  writeFileSync(key, content);
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.url);
  const log = vi.spyOn(console, 'log').mockReturnValue();

  await import(`../../examples/library/${name}.ts`);
  expect(`${await s3.read(key)}`).toBe(content);
  expect(log.mock.calls).toEqual([[expect.stringMatching(printed)]]);
});
