import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { choose, openExample, owner, press, save, stateOf } from './example-page.js';

const bytes = seededBytes(50 * MiB);

function fileOf(name: string, content: Buffer | string) {
  const path = join(tempDirectory(), name);
  writeFileSync(path, content);
  return path;
}

const listed = (page) => page.locator('tbody th').allTextContents();

test('objects are uploaded, listed, saved and deleted, and their names stay text', async () => {
  const { dev, page } = await openExample();
  await page.getByText('No objects.').waitFor();
  const name = '報告 100% a+b?#<img src=x onerror=throw(1)>.html';
  const html = '<script>throw 1</script>';
  await choose(page, [fileOf(name, html), fileOf('empty', '')]);
  await expect.poll(() => listed(page), { timeout: 60_000 }).toEqual(['empty', name]);
  expect(`${await dev.read(owner + name)}`).toBe(html);

  const { path, fileName } = await save(page, name);
  expect([readFileSync(path, 'utf8'), fileName]).toEqual([
    html,
    expect.stringMatching(/^報告 100% a\+b.*\.html$/),
  ]);

  await choose(page, fileOf(name, 'newer'));
  await stateOf(page, name, `Not stored. ${owner + name} exists.`);

  page.once('dialog', (dialog) => dialog.dismiss());
  await press(page, 'Delete empty');
  page.once('dialog', (dialog) => dialog.accept());
  await press(page, `Delete ${name}`);
  await expect.poll(() => listed(page), { timeout: 60_000 }).toEqual(['empty']);
  expect(await dev.keys(owner)).toEqual([`${owner}empty`]);

  for (let count = 0; count < 101; count++) await dev.write(`${owner}many/${count}`, 'x');
  await page.getByLabel('Names that start with', { exact: true }).fill('many/');
  await press(page, 'Refresh');
  await press(page, 'Show more');
  await expect.poll(() => listed(page), { timeout: 60_000 }).toHaveLength(101);
});

/** Uploads 24 MiB of 50, and pauses. The store refuses the rest, however fast the machine is. */
async function pauseHalfway({ s3, page }, name: string) {
  const rest = { operation: 'UploadPart', where: (it) => it.partNumber > 3 };
  const refusing = s3.inject(rest, fail(500));
  await choose(page, fileOf(name, bytes));
  await page
    .getByRole('listitem')
    .filter({ hasText: name })
    .getByText('24 MiB of 50 MiB')
    .waitFor();
  await press(page, `Pause ${name}`);
  await stateOf(page, name, 'Paused');
  refusing.remove();
}

test('an upload is paused and resumed, and another is cancelled after a reload', async () => {
  const { s3, dev, page } = await openExample();
  await pauseHalfway({ s3, page }, 'kept.bin');
  // The focus has gone from Pause to Resume.
  await page.keyboard.press('Enter');
  await stateOf(page, 'kept.bin', 'Stored 50 MiB, 24 MiB of it earlier');
  expect(sha256(await dev.read(`${owner}kept.bin`))).toBe(sha256(bytes));
  expect(s3.requests({ operation: 'UploadPart', partNumber: 3 })).toHaveLength(1);

  await pauseHalfway({ s3, page }, 'dropped.bin');
  await page.reload();
  await stateOf(page, 'dropped.bin', 'Choose the file again');
  expect(await dev.openUploads()).toHaveLength(1);
  await press(page, 'Cancel dropped.bin');
  await stateOf(page, 'dropped.bin', 'Cancelled');
  expect(await dev.openUploads()).toEqual([]);
  await page.reload();
  await page.getByRole('button', { name: 'Download kept.bin' }).waitFor();
  expect(await page.getByRole('listitem').count()).toBe(0);
});

test('a URL is imported and archived, and jobs fail and are cancelled', async () => {
  const { s3, page } = await openExample(['--allow-host', '127.0.0.1']);
  const origin = createServer(({ url }, response) => {
    if (url === '/endless') response.write('more to come');
    else response.writeHead(url === '/notes' ? 200 : 404).end('Buy milk\n');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void origin.close().closeAllConnections());
  await once(origin, 'listening');
  async function importAs(name: string, path: string) {
    await page.getByLabel('Copy this URL').fill(`http://127.0.0.1:${origin.address().port}${path}`);
    await page.getByLabel('To the name').fill(name);
    await press(page, 'Import');
  }

  await importAs('<b>missing', '/missing');
  await stateOf(page, '<b>missing', /Not stored.*404/);
  await press(page, 'Dismiss <b>missing');
  await importAs('endless', '/endless');
  await press(page, 'Cancel endless');
  await stateOf(page, 'endless', 'Cancelled');
  await press(page, 'Dismiss endless');
  await importAs('field/notes.txt', '/notes');
  await stateOf(page, 'field/notes.txt', 'Stored 9 B');
  await press(page, 'Dismiss field/notes.txt');

  await page.getByLabel('Pack the names').fill('field/');
  await page.getByLabel('Into the archive').fill('field.tar.gz');
  await press(page, 'Archive');
  const { path } = await save(page, 'field.tar.gz');
  expect(execFileSync('tar', ['xzOf', path], { encoding: 'utf8' })).toBe('Buy milk\n');

  // The picture in docs/service/local.md.
  await pauseHalfway({ s3, page }, 'survey-2026.tar');
  await page.screenshot({ path: '.reports/browser/example-page.png', fullPage: true });
});
