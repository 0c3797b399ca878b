// Past the limits of zip without Zip64. Of the tars, tar.zst is the quickest to write and to read.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { archive, extract } from '../../../lib/index.js';
import { MiB } from '../../support/data.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { type Generated, generatedSource } from './generated.js';
import { run, summaryOf, toolsFor } from './tools.js';

const s3 = await useS3();
const { bucket } = s3;

const small = (key: string) => ({ key, size: key.length, bytes: () => [Buffer.from(key)] });

/** Zeros, but for each MiB starting with its own number. `start` is a whole MiB. */
function* numberedZeros(start: number, end: number) {
  for (let at = start; at < end; at += MiB) {
    const chunk = Buffer.alloc(MiB);
    chunk.writeUInt32LE(at / MiB);
    yield chunk.subarray(0, end - at);
  }
}

describe.each<[string, Generated[]]>([
  [
    'a member over 4 GiB',
    [{ key: 'huge', size: 2 ** 32 + 1, bytes: numberedZeros }, small('last')],
  ],
  ['65,537 members', Array.from({ length: 65_537 }, (_, n) => small(`${100_000 + n}`))],
])('with %s', (_, objects) => {
  function* contents() {
    for (const { size, bytes } of objects) yield* bytes(0, size);
  }

  test.each(['a.tar.zst', 'a.zip'])('%s is read by every tool', async (name) => {
    const target = { bucket, key: s3.key(name) };
    await archive({ ...generatedSource(s3, objects), ...target });
    const { key: member } = objects.at(-1)!;
    expect(await text(await extract({ client: s3.client, ...target, member }))).toBe(member);

    const path = join(tempDirectory(), name);
    writeFileSync(path, await s3.read(target.key));
    const expected = await summaryOf(contents());
    const reads = toolsFor(name).map(async (tool) => {
      expect(await run(tool.print, [path], summaryOf), tool.name).toEqual(expected);
    });
    await Promise.all(reads);
  });
});
