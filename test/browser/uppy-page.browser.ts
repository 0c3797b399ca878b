import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Page, Request } from 'playwright-core';
import { expect, test } from 'vitest';
import { startDev } from '../dev/dev-process.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { openPage } from './chromium.js';

const bytes = seededBytes(50 * MiB);
const modes = ['tus', 'direct'];

/** The page of a new `npm run dev`, on another origin than the API, so that CORS applies. */
async function open(mode: string) {
  const dev = await startDev(tempDirectory());
  const page = await openPage(`${dev.api.replace('127.0.0.1', 'localhost')}/uppy/`);
  const andReload = (change) => Promise.all([page.waitForEvent('load'), change]);
  await page.getByLabel('API', { exact: true }).fill(dev.api);
  await andReload(page.getByLabel('API', { exact: true }).blur());
  if (mode === 'direct') await andReload(page.getByRole('radio', { name: 'Direct' }).click());
  return { dev, page };
}

async function send(page: Page, name: string, content: Buffer) {
  const path = join(tempDirectory(), name);
  writeFileSync(path, content);
  await page.locator('input[type=file]').first().setInputFiles(path);
  await page.getByRole('button', { name: 'Upload 1 file' }).click();
}

/** Waits until the page names the object, and compares the bytes there. */
async function expectStored({ dev, page }, name: string, content: Buffer) {
  const key = `uploads/user/demo/${name}`;
  await page.locator('#stored').getByText(key, { exact: true }).waitFor();
  expect(sha256(await dev.read(key))).toBe(sha256(content));
}

const carriesBytes = (request: Request) => ['PATCH', 'PUT'].includes(request.method());

/** Where in the file a chunk or a part starts. Uppy's parts have 5 MiB. */
function offsetOf(request: Request): number {
  const partNumber = Number(new URL(request.url()).searchParams.get('partNumber'));
  return partNumber ? (partNumber - 1) * 5 * MiB : Number(request.headers()['upload-offset']);
}

test.each(modes)('%s uploads 50 MiB, and the name stays text', async (mode) => {
  const opened = await open(mode);
  const origins = new Set();
  opened.page.on('request', (it) => carriesBytes(it) && origins.add(new URL(it.url()).origin));

  const name = '報告 <img src=x onerror=throw(1)>.bin';
  await send(opened.page, name, bytes);
  await expectStored(opened, name, bytes);
  expect([...origins]).toEqual([mode === 'tus' ? opened.dev.api : opened.dev.s3]);
});

test.each(modes)('%s keeps the files of a folder apart, though they share a name', async (mode) => {
  const opened = await open(mode);
  const { page } = opened;
  // In direct mode, an empty file goes by the form.
  const files = { 'a/x.txt': 'one', 'b/x.txt': 'two', 'a/empty': '', 'b/empty': '' };
  const folder = join(tempDirectory(), 'trip');
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  await page.locator('input[webkitdirectory]').setInputFiles(folder);
  await page.getByRole('button', { name: 'Upload 4 files' }).click();
  await page.locator('#stored li, #failed li').nth(3).waitFor();

  const keys = Object.keys(files).map((path) => `uploads/user/demo/trip/${path}`);
  expect((await page.locator('#stored li').allInnerTexts()).sort()).toEqual(keys.sort());
  for (const [path, text] of Object.entries(files)) {
    await expectStored(opened, `trip/${path}`, Buffer.from(text));
  }
});

test.each(modes)('%s goes on with 50 MiB after a pause and a reload', async (mode) => {
  const opened = await open(mode);
  const { page } = opened;
  // First an empty file, for which each mode has a way of its own.
  await send(page, 'notes.txt', Buffer.alloc(0));
  await expectStored(opened, 'notes.txt', Buffer.alloc(0));
  await page.getByRole('button', { name: 'Done' }).click();

  // The upload is held just past its middle, however fast the machine is.
  const heldAt = await new Promise<number>((resolve, reject) => {
    const hold = (route, request) =>
      carriesBytes(request) && offsetOf(request) >= 28 * MiB
        ? resolve(offsetOf(request))
        : route.continue();
    page
      .route(/\/uploads\//, hold)
      .then(() => send(page, 'survey-2026.tar', bytes))
      .catch(reject);
  });
  await page.locator('.uppy-StatusBar').getByRole('button', { name: 'Pause' }).click();
  await page.locator('.uppy-StatusBar').getByText('Paused').waitFor();
  // Uppy saves its state, and draws its progress, twice a second.
  await page.waitForTimeout(1500);
  await page.screenshot({ path: `.reports/browser/${mode}.png` });

  await page.unrouteAll({ behavior: 'ignoreErrors' });
  await page.reload();
  const offsets = [];
  page.on('request', (it) => carriesBytes(it) && offsets.push(offsetOf(it)));
  await page.getByRole('button', { name: 'Upload 1 file' }).click();

  await expectStored(opened, 'survey-2026.tar', bytes);
  expect(Math.min(...offsets)).toBeGreaterThanOrEqual(heldAt);
  expect(await opened.dev.openUploads()).toEqual([]);
});

test.each(modes)('%s asks once for a name that is taken, and shows why as text', async (mode) => {
  const opened = await open(mode);
  const { page } = opened;
  const name = '<img src=x onerror=throw(1)>.txt';
  await send(page, name, Buffer.from('older'));
  await expectStored(opened, name, Buffer.from('older'));
  await page.getByRole('button', { name: 'Done' }).click();

  const statuses = [];
  page.on('response', (it) => it.request().method() === 'POST' && statuses.push(it.status()));
  await send(page, name, Buffer.from('newer'));
  expect(await page.locator('#failed li').innerText()).toBe(
    `${name} was not stored. uploads/user/demo/${name} exists. ` +
      'This deployment replaces no objects: choose another name.',
  );
  expect(statuses).toEqual([409]);
  await expectStored(opened, name, Buffer.from('older'));

  await page.getByRole('button', { name: 'Cancel' }).first().click();
  await page.locator('#failed').waitFor({ state: 'hidden' });
});

test('tus goes on after a 409 for a wrong offset', async () => {
  const opened = await open('tus');
  const statuses = [];
  opened.page.on('response', (it) => carriesBytes(it.request()) && statuses.push(it.status()));
  await opened.page.route(/\/uploads\//, (route, request) => {
    if (!carriesBytes(request) || statuses.length > 0) return route.continue();
    return route.continue({ headers: { ...request.headers(), 'upload-offset': '1' } });
  });
  await send(opened.page, 'notes.txt', Buffer.from('notes'));
  await expectStored(opened, 'notes.txt', Buffer.from('notes'));
  expect(statuses).toEqual([409, 204]);
});

test.each([429, 503])("tus keeps its place when HEAD gets the gateway's %i", async (status) => {
  const opened = await open('tus');
  const content = bytes.subarray(0, 9 * MiB);
  const requests = [];
  const refusal = { status, headers: { 'access-control-allow-origin': '*' }, json: {} };
  await opened.page.route(/:\d+\/uploads/, (route, request) => {
    if (request.method() !== 'GET') requests.push(request.method());
    return [3, 4].includes(requests.length) ? route.fulfill(refusal) : route.continue();
  });
  await send(opened.page, 'busy.bin', content);
  await expectStored(opened, 'busy.bin', content);
  expect(requests).toEqual(['POST', 'PATCH', 'PATCH', 'HEAD', 'HEAD', 'PATCH', 'PATCH']);
});

test('direct succeeds at a retry after the reply to its completion was lost', async () => {
  const opened = await open('direct');
  const { page } = opened;
  const content = bytes.subarray(0, 11 * MiB);
  let completions = 0;
  await page.route(/\/complete/, (route) =>
    completions++ === 0 ? route.fetch().then(() => route.abort()) : route.continue(),
  );
  await send(page, 'lost.bin', content);
  await page.locator('#failed li').waitFor();

  const sentAgain = [];
  page.on('request', (it) => carriesBytes(it) && sentAgain.push(it.url()));
  await page.locator('.uppy-StatusBar').getByRole('button', { name: 'Retry' }).click();
  await expectStored(opened, 'lost.bin', content);
  expect(sentAgain).toEqual([]);
  expect(completions).toBe(2);
});
