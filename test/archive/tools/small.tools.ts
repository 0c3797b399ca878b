import { closeSync, openSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { directoryEntry, storedHeader, zipEnd } from '../../../lib/archive/formats/zip/records.js';
import { archive } from '../../../lib/index.js';
import { KiB, MiB, seededBytes } from '../../support/data.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { archiveHelpers, digests, filesIn } from '../harness.js';
import { linesOf, run, SEEKING, toolsFor } from './tools.js';

const s3 = await useS3();
const { client } = s3;
const { jobFor, indexOf } = archiveHelpers(s3);

const prose = (size: number) => Buffer.alloc(size, 'So it goes. ');
const files = {
  [`${'d'.repeat(149)}/${'n'.repeat(150)}`]: 'a name of 300 bytes',
  'données/写真 🙂+%20.txt': prose(KiB),
  empty: '',
  'large noise': seededBytes(4 * MiB),
  'large prose': prose(4 * MiB + 1),
  'large mixture': Buffer.concat([prose(2 * MiB), seededBytes(2 * MiB), prose(KiB)]),
  noise: seededBytes(100 * KiB),
  // What a streaming reader could take for the end of the member.
  signatures: Buffer.concat([seededBytes(KiB), Buffer.from('PK\x07\x08PK\x03\x04PK\x01\x02')]),
};
const sources = await jobFor({ ...files, 'folder/': '' });

async function saved(key: string) {
  const path = join(tempDirectory(), key.replace(/.*\//, ''));
  writeFileSync(path, await s3.read(key));
  return path;
}

describe.each(['a.tar', 'a.tar.gz', 'a.tar.zst', 'a.zip'])('%s', async (name) => {
  const [whole, split] = [s3.key(name), s3.key(name)];
  await archive({ client, ...sources, key: whole });
  await archive({ client, ...sources, key: split, volumeSize: 9 * MiB });

  describe.each(toolsFor(name))('$name', (tool) => {
    test('lists and unpacks it', async () => {
      const [path, directory] = [await saved(whole), tempDirectory()];
      expect(await run(tool.list, [path], linesOf)).toEqual(
        [...Object.keys(files), 'folder/'].sort(),
      );
      await run(tool.unpack, [path, directory], text);
      expect(filesIn(directory)).toEqual(digests(files));
    });

    test('unpacks each volume on its own', async () => {
      const [, ...volumes] = await indexOf(split);
      const directory = tempDirectory();
      expect(volumes).toHaveLength(2);
      for (const { key } of volumes) await run(tool.unpack, [await saved(key), directory], text);
      expect(filesIn(directory)).toEqual(digests(files));
    });
  });
});

test.each(SEEKING.slice(0, 2))(
  '$name restores times and modes from a zip, in any zone',
  async (tool) => {
    const job = await jobFor({ a: 'a', 'folder/': '' }, 'a.zip');
    await archive({ client, ...job });
    const directory = tempDirectory();
    await run(`umask 0; ${tool.unpack}`, [await saved(job.key), directory], text);
    const { LastModified } = await s3.head(`${job.source.prefix}a`);
    expect(statSync(join(directory, 'a'))).toMatchObject({ mtime: LastModified, mode: 0o100644 });
    expect(statSync(join(directory, 'folder')).mode).toBe(0o40755);
  },
);

test.each(toolsFor('a.zip'))(
  '$name finds no name in a zip that leads out of a folder on Windows',
  async (tool) => {
    const names = {
      '..\\x': '..%5Cx',
      '..%5Cx': '..%255Cx',
      'C:/x': 'C%3A/x',
      'C%3A/x': 'C%253A/x',
      '../x': '%../x',
    };
    const job = await jobFor({ ...names, '': '' }, 'a.zip');
    await archive({ client, ...job });
    const listed = await run(tool.list, [await saved(job.key)], linesOf);
    expect(listed.sort()).toEqual(Object.values(names).sort());
  },
);

// A hole stands for the members before it, so this takes neither time nor disk.
test.each(SEEKING)('$name reads a zip whose members lie on both sides of 4 GiB', async (tool) => {
  const path = join(tempDirectory(), 'sparse.zip');
  const file = openSync(path, 'w');
  let end = 0;
  const entries = [0, 2 ** 32 - 1, 2 ** 32 + KiB].map((at, n) => {
    const member = { name: `${n}`, size: 1, modifiedSeconds: 0, crc32: crc32(`${n}`) };
    const header = storedHeader(member, member.crc32);
    end = at + writeSync(file, Buffer.concat([header, Buffer.from(`${n}`)]), { position: at });
    return directoryEntry({ ...member, offset: at + header.length, deflatedSize: undefined });
  });
  const directory = Buffer.concat(entries);
  const last = zipEnd({ start: end, size: directory.length, count: entries.length });
  writeSync(file, Buffer.concat([directory, last]), { position: end });
  closeSync(file);
  expect(await run(tool.print, [path], text)).toBe('012');
});
