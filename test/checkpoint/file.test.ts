import { lstatSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { fileCheckpoint, FileStorage } from '../../lib/checkpoint/file.js';
import { StoredJournal } from '../../lib/checkpoint/journal.js';
import { tempDirectory } from '../support/temp.js';
import { context, parts, plan, upload } from './samples.js';

test('the file and the directories made for it are private', async () => {
  const directory = join(tempDirectory(), 'state', 'partwise');
  const path = join(directory, 'checkpoint');
  await fileCheckpoint(pathToFileURL(path)).open(context).begin(upload, plan);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(statSync(directory).mode & 0o777).toBe(0o700);
});

test('a symbolic link is followed, and not replaced', async () => {
  const [real, link] = ['real', 'link'].map((name) => join(tempDirectory(), name));
  writeFileSync(real, '');
  symlinkSync(real, link);
  await fileCheckpoint(link).open(context).begin(upload, plan);
  expect(lstatSync(link).isSymbolicLink()).toBe(true);
  expect(readFileSync(real, 'utf8')).toContain(upload.id);
});

test('a place where no file can be kept is noticed on loading, and named', async () => {
  const directory = tempDirectory();
  writeFileSync(join(directory, 'file'), 'text');
  mkdirSync(join(directory, 'directory'));
  symlinkSync(join(directory, 'unmounted', 'disk'), join(directory, 'dangling'));
  for (const name of ['file/checkpoint', 'directory', 'dangling/checkpoint']) {
    const path = join(directory, name);
    await expect(fileCheckpoint(path).open(context).load()).rejects.toMatchObject({
      code: 'CHECKPOINT_FAILED',
      message: expect.stringContaining(path),
    });
  }
});

test('parts that finish together share one write to the disk', async () => {
  const storage = new FileStorage(join(tempDirectory(), 'checkpoint'));
  const append = vi.spyOn(storage, 'append');
  const journal = new StoredJournal(storage, context);
  await journal.begin(upload, plan);
  await Promise.all(parts(50).map((it) => journal.record(upload, it)));
  expect(append).toHaveBeenCalledOnce();
  expect((await journal.load())?.parts).toEqual(parts(50));
});

test.each([undefined, '', 7, new URL('http://127.0.0.1/checkpoint')])('%s is no path', (path) => {
  expect(() => fileCheckpoint(path as string)).toThrow(/needs the path of a file/);
});
