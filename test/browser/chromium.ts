import { existsSync } from 'node:fs';
import { chromium, type Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { tempDirectory } from '../support/temp.js';

const executablePath = process.env.CHROMIUM ?? '/usr/bin/chromium';

/**
 * A page in a new profile, for the running test. The test fails if the page throws, or asks for
 * anything that is not on loopback.
 */
export async function openPage(url: string) {
  if (!existsSync(executablePath)) {
    throw new Error(
      `There is no ${executablePath}. Install Chromium, or give its path in CHROMIUM.`,
    );
  }
  // A profile on disk, as a person has: a private window's storage is too small for large files.
  const context = await chromium.launchPersistentContext(tempDirectory(), {
    executablePath,
    viewport: { width: 860, height: 820 },
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost'],
  });
  const faults: string[] = [];
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });

  const page = await context.newPage();
  page.setDefaultTimeout(90_000);
  page.on('pageerror', (error) => faults.push(String(error)));
  page.on('request', (request) => {
    const local = /^(blob:|data:|http:\/\/(127\.0\.0\.1|localhost):)/.test(request.url());
    if (!local) faults.push(request.url());
  });
  await page.goto(url);
  return page;
}

/** The text of all that `browserCheckpoint` has committed. The page must have begun an upload with one. */
export const checkpointsOf = (page: Page) =>
  page.evaluate<string>(`new Promise((resolve) => {
    indexedDB.open('partwise').onsuccess = ({ target: { result } }) => {
      const all = result.transaction('checkpoints').objectStore('checkpoints').getAll();
      all.onsuccess = () => resolve(all.result.join('\\n'));
      result.close();
    };
  })`);
