import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serveApi } from '../client/harness.js';
import { sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();

/** Gives a sample its arguments and a token, and returns the spy on what it prints. */
function stubProcess(...args: string[]) {
  onTestFinished(() => void vi.unstubAllEnvs().restoreAllMocks());
  vi.stubEnv('PARTWISE_TOKEN', 'ada');
  vi.spyOn(process, 'argv', 'get').mockReturnValue(['node', 'sample', ...args]);
  return vi.spyOn(console, 'log').mockReturnValue();
}

test("the client's sample stores a file under the caller's prefix", async () => {
  const { gateway, digestOf } = await serveApi(s3);
  const path = join(tempDirectory(), 'a.txt');
  writeFileSync(path, 'abc');
  const log = stubProcess(gateway.url, path);

  await import('../../examples/service/client-upload.js');
  expect(await digestOf('backups/a.txt')).toBe(sha256('abc'));
  expect(log.mock.calls).toEqual([['3 bytes are at uploads/user/ada/backups/a.txt']]);
});

test("the client's second sample prints and deletes only the inbox", async () => {
  const { gateway, data } = await serveApi(s3, { allowRead: true, allowDelete: true });
  await data.write('uploads/user/ada/inbox/a.txt', 'abc');
  await data.write('uploads/user/ada/kept.txt', 'def');
  const log = stubProcess(gateway.url);

  await import('../../examples/service/client-objects.js');
  expect(log.mock.calls).toEqual([['inbox/a.txt: abc']]);
  expect(await data.keys()).toEqual(['uploads/user/ada/kept.txt']);
});
