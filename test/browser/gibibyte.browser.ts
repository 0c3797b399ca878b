import { createReadStream, createWriteStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Page } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { MiB, seededChunks, sha256OfStream } from '../support/data.js';
import { goSilent } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { checkpointsOf } from './chromium.js';
import { choose, openExample, owner, press, save, stateOf } from './example-page.js';

const SIZE = 1024 * MiB;
const PARTS = 128;
const PARTS_BEFORE_RELOAD = 77;

/** Follows the heap and shared memory of all the browser's processes, which leaves out mapped files. */
async function watchMemory(page: Page) {
  const session = await page.context().browser().newBrowserCDPSession();
  function usedBy({ id }) {
    try {
      const lines = readFileSync(`/proc/${id}/status`, 'utf8').matchAll(
        /^Rss(?:Anon|Shmem):\s+(\d+)/gm,
      );
      return [...lines].reduce((sum, [, kib]) => sum + kib * 1024, 0);
    } catch {
      return 0;
    }
  }
  const sample = async () =>
    (await session.send('SystemInfo.getProcessInfo')).processInfo
      .map(usedBy)
      .reduce((a, b) => a + b);

  const idle = await sample();
  let peak = idle;
  const timer = setInterval(
    async () => (peak = Math.max(await sample().catch(() => 0), peak)),
    100,
  );
  onTestFinished(() => clearInterval(timer));
  return () => ({ idleMiB: Math.round(idle / MiB), growthMiB: Math.round((peak - idle) / MiB) });
}

test(
  '1 GiB goes up in bounded memory, survives a reload, and downloads equal',
  { timeout: 900_000 },
  async () => {
    const path = join(tempDirectory(), 'disk.img');
    await pipeline(seededChunks(SIZE, 1, MiB), createWriteStream(path));
    const { s3, dev, page } = await openExample();
    page.setDefaultTimeout(400_000);
    await page.getByText('No objects.').waitFor();
    const memory = await watchMemory(page);

    // The reload comes with parts in flight, and with no pause before it.
    const later = { operation: 'UploadPart', where: (it) => it.partNumber > PARTS_BEFORE_RELOAD };
    const silence = s3.inject(later, goSilent());
    await choose(page, path);
    await silence.reached;
    await page.getByText('616 MiB of 1 GiB').waitFor();
    // Progress counts a part a moment before the checkpoint has it.
    const savedParts = async () => (await checkpointsOf(page)).match(/"sha256"/g);
    await expect.poll(savedParts, { timeout: 60_000 }).toHaveLength(PARTS_BEFORE_RELOAD);
    await page.reload();
    silence.remove();
    const sentBefore = s3.requests('UploadPart').length;

    const [chooser] = await Promise.all([
      page.waitForEvent('filechooser'),
      press(page, 'Resume disk.img'),
    ]);
    await chooser.setFiles(path);
    await stateOf(page, 'disk.img', 'Stored 1 GiB, 616 MiB of it earlier');
    const sentAfter = s3
      .requests('UploadPart')
      .slice(sentBefore)
      .map((it) => it.partNumber);
    expect(Math.min(...sentAfter)).toBe(PARTS_BEFORE_RELOAD + 1);
    expect(Math.max(...sentAfter)).toBe(PARTS);
    expect([await dev.keys(), await dev.openUploads()]).toEqual([[`${owner}disk.img`], []]);

    const saved = await save(page, 'disk.img');
    console.log('The memory of Chromium:', memory());
    expect(memory().growthMiB).toBeLessThan(SIZE / MiB / 2);
    expect(await sha256OfStream(createReadStream(saved.path))).toBe(
      await sha256OfStream(createReadStream(path)),
    );
  },
);
