import { crc32 as zlibCrc32, gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { browserPlatform } from '../../lib/client/browser/platform.js';
import { nodePlatform } from '../../lib/node/platform.js';
import { browserClient } from '../../scripts/browser-client.js';
import { KiB, MiB, seededBytes, seededChunks } from '../support/data.js';

test('the browser bundle needs nothing of Node, and is under 30 KiB gzipped', async () => {
  const { outputFiles } = await build({ ...browserClient, write: false });
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(30 * KiB);
});

test('the Node entry point imports nothing of the AWS SDK', async () => {
  const entryPoints = ['lib/client/index.ts'];
  const options = { bundle: true, platform: 'node', write: false, metafile: true };
  const { metafile } = await build({ entryPoints, external: ['@aws-sdk/*'], ...options });
  const imports = Object.values(metafile.inputs).flatMap((it) => it.imports);
  expect(imports.filter(({ path }) => /@aws-sdk|@smithy/.test(path))).toEqual([]);
});

test("the browser's CRC32 is zlib's, at any length and alignment", () => {
  const bytes = seededBytes(1000);
  for (let end = 3; end < bytes.length; end += 37) {
    const slice = bytes.subarray(3, end);
    expect(browserPlatform.crc32(slice, end * 1e6)).toBe(zlibCrc32(slice, end * 1e6));
  }
});

test.each([
  ['sha256', 0],
  ['sha256', MiB],
  ['sha256', 16 * MiB + 1],
  ['md5', 100 * KiB],
])("the browser's %s of %i bytes is Node's", async (algorithm, size) => {
  expect(await browserPlatform.digest(algorithm, seededChunks(size))).toBe(
    await nodePlatform.digest(algorithm, [seededBytes(size)]),
  );
});
