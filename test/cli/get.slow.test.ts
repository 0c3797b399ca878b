import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { usePartwise } from './partwise.js';

const { s3, run, at } = await usePartwise();
const bytes = seededBytes(20 * MiB + 1);
const key = s3.key('backup.bin');
await s3.write(key, bytes);

test('get writes a file that verify finds the same', async () => {
  const folder = tempDirectory();
  const path = join(folder, 'backup.bin');
  expect(await run(['get', at(key), folder])).toEqual({
    status: 0,
    stdout: `Downloaded ${at(key)} to ${path} (20 MiB, CRC32 verified)\n`,
    stderr: '',
  });
  expect(sha256(readFileSync(path))).toBe(sha256(bytes));
  expect(readdirSync(folder)).toEqual(['backup.bin']);
  expect(await run(['verify', path, at(key)])).toMatchObject({
    status: 0,
    stdout: `${path} and ${at(key)} are the same (20 MiB, every byte compared)\n`,
  });
});
