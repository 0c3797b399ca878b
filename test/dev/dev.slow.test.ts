import { expect, test, vi } from 'vitest';
import { MiB } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { expectUploadToSurviveKill } from './across-a-kill.js';
import { startDev } from './dev-process.js';

vi.setConfig({ testTimeout: 180_000 });
const s3 = await useS3();

test('an upload goes on after npm run dev, with its store, is killed and restarted', () =>
  expectUploadToSurviveKill(21 * MiB));

test('npm run dev uses the store in the environment, and shares no directory or port', async () => {
  const directory = tempDirectory();
  const dev = await startDev(directory, { env: s3.env });
  expect(dev.s3).toBe(s3.url);

  const init = { method: 'PUT', body: 'hello', headers: { authorization: 'Bearer ada' } };
  const { key } = await (await fetch(`${dev.api}/objects/hello.txt`, init)).json();
  expect(String(await dev.read(key))).toBe('hello');
  expect(await (await fetch(`${dev.api}/uppy/`)).text()).toMatch(/<title>Partwise/);

  await Promise.all([
    expect(startDev(directory)).rejects.toThrow(/Exit 1: .*Another "npm run dev" is using/),
    expect(startDev(tempDirectory(), { port: dev.port })).rejects.toThrow(/is in use/),
  ]);
});
