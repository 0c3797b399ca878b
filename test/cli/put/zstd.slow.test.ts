import { expect, test } from 'vitest';
import { hasZstd } from '../../../lib/sources/compress/zstd.js';
import { unzstd } from '../../support/zstd.js';
import { usePartwise } from '../partwise.js';

const { s3, at, run } = await usePartwise();
const textAt = async (key) => String(unzstd(await s3.read(key)));

test.skipIf(hasZstd()).each([[[]], [['--roll-size', '1M']]])(
  'on a Node without zstd, --zstd with %j names the version needed, before any request',
  async (flags) => {
    const { status, stderr } = await run(['put', at('{index}'), '--zstd', ...flags], 'text');
    expect(stderr).toContain('--zstd needs Node 22.15 or later');
    expect(status).toBe(2);
    expect(s3.requests()).toEqual([]);
  },
);

test.runIf(hasZstd())('--zstd adds .zst to a name that it appends', async () => {
  const [from, folder] = [s3.key('dump.sql'), s3.key('')];
  await s3.write(from, 'select 1;');
  await run(['put', at(from), at(folder), '--zstd']);
  expect(await textAt(`${folder}dump.sql.zst`)).toBe('select 1;');
});

test.runIf(hasZstd())('each segment is a whole zstd file', async () => {
  const folder = s3.key('');
  await run(['put', at(`${folder}{index}`), '--roll-size', '4', '--zstd'], 'one\ntwo\n');
  expect(await Promise.all((await s3.keys(folder)).map(textAt))).toEqual(['one\n', 'two\n']);
});

test.runIf(hasZstd())('empty input replaces an empty zstd file, and no other', async () => {
  const key = s3.key();
  const statuses = [];
  for (const input of ['', '', 'a', '']) {
    statuses.push((await run(['put', at(key), '--zstd'], input)).status);
  }
  expect(statuses).toEqual([0, 0, 0, 1]);
  expect(await textAt(key)).toBe('a');
});
