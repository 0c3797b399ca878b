import type { Page } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { startDev } from '../dev/dev-process.js';
import { tempDirectory } from '../support/temp.js';
import { startTestS3 } from '../support/test-s3.js';
import { openPage } from './chromium.js';

export const owner = 'uploads/user/demo/';

/** The page of a new `npm run dev` over a store of its own. Page, API and store have three origins, so CORS applies. */
export async function openExample(flags = []) {
  const s3 = await startTestS3();
  onTestFinished(s3.close);
  const dev = await startDev(tempDirectory(), { env: s3.env, flags });
  const page = await openPage(dev.api.replace('127.0.0.1', 'localhost'));
  const api = page.getByLabel('API', { exact: true });
  await api.fill(dev.api);
  await Promise.all([page.waitForEvent('load'), api.blur()]);
  return { s3, dev, page };
}

export const choose = (page: Page, files) => page.getByLabel('choose files').setInputFiles(files);

export const press = (page: Page, name: string) =>
  page.getByRole('button', { name, exact: true }).click();

/** Waits until the row of an upload or job shows this state. */
export async function stateOf(page: Page, name: string, state: string | RegExp) {
  const row = page.getByRole('listitem').filter({ has: page.getByText(name, { exact: true }) });
  const status = row.getByRole('status');
  try {
    await status.filter({ hasText: state }).waitFor();
  } catch (cause) {
    const shown = JSON.stringify(await status.allTextContents());
    throw new Error(`The state of ${name} is ${shown}, and not ${state}.`, { cause });
  }
}

/** Presses an object's Download, and gives the file that the browser saved. */
export async function save(page: Page, name: string) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    press(page, `Download ${name}`),
  ]);
  return { path: await download.path(), fileName: download.suggestedFilename() };
}
