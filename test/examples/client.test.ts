import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serveApi } from '../client/harness.js';
import { sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();

test("the client's sample stores a file under the caller's prefix", async () => {
  const { gateway, digestOf } = await serveApi(s3);
  const path = join(tempDirectory(), 'a.txt');
  writeFileSync(path, 'abc');
  onTestFinished(() => void vi.unstubAllEnvs().restoreAllMocks());
  vi.stubEnv('PARTWISE_TOKEN', 'ada');
  vi.spyOn(process, 'argv', 'get').mockReturnValue(['node', 'sample', gateway.url, path]);
  const log = vi.spyOn(console, 'log').mockReturnValue();

  await import('../../examples/service/client-upload.js');
  expect(await digestOf('backups/a.txt')).toBe(sha256('abc'));
  expect(log.mock.calls).toEqual([['3 bytes are at uploads/user/ada/backups/a.txt']]);
});
