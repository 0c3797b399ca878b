import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, serve } from '../sources/url-server.js';
import { MiB, seededBytes } from '../support/data.js';
import { goSilent } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { useProxy } from './harness/proxy.js';
import { describeStores } from './harness/stores.js';
import { expectStored, PART_SIZE } from './harness/targets.js';

const PROGRAM = ['--import', 'tsx', 'test/conformance/harness/copy-remote.ts'];
/** What is left after the kill is still enough to be read in parallel. */
const bytes = seededBytes(6 * PART_SIZE + MiB);
const SAVED_PARTS = 2;

describeStores((store) => {
  const { bucket } = store;

  /** Each gives the source, and the Range headers that it has been sent. */
  const sources = {
    async 'a URL'() {
      const { url, requests } = await serve((_, response) =>
        answer(response, bytes, { etag: '"1"' }),
      );
      return { source: { url }, ranges: () => requests.map((it) => it.headers.range) };
    },
    async 'an object'() {
      const [proxy, key] = [await useProxy(store), store.key('input')];
      await store.write(key, bytes);
      return {
        source: { object: { endpoint: proxy.url, bucket, key } },
        ranges: () => proxy.requests('GetObject').map((it) => it.headers.range),
      };
    },
  };

  test.each(Object.entries(sources))(
    'a parallel read of %s is killed, and resumes at its offset',
    async (_, prepare) => {
      const [{ source, ranges }, proxy] = [await prepare(), await useProxy(store)];
      const [key, checkpoint] = [store.key(), join(tempDirectory(), 'checkpoint')];
      const job = { ...source, endpoint: proxy.url, bucket, key, partSize: PART_SIZE, checkpoint };
      function start() {
        const child = spawn(process.execPath, [...PROGRAM, JSON.stringify(job)], {
          env: store.env,
          stdio: ['ignore', 'pipe', 'inherit'],
        });
        onTestFinished(() => void child.kill('SIGKILL'));
        return child;
      }
      const isBounded = (range?: string) => /-\d/.test(range ?? '');
      /** After its header, a checkpoint has a line for each part. */
      const hasSaved = () =>
        existsSync(checkpoint) &&
        readFileSync(checkpoint, 'utf8').match(/"sha256"/g)?.length === SAVED_PARTS;

      proxy.inject({ where: ({ partNumber = 0 }) => partNumber > SAVED_PARTS }, goSilent());
      const killed = start();
      await vi.waitUntil(hasSaved, { timeout: 120_000 });
      killed.kill('SIGKILL');
      await once(killed, 'close');
      expect(ranges().some(isBounded)).toBe(true);
      expect(await store.exists(key)).toBe(false);

      proxy.reset();
      const earlier = ranges().length;
      const resumed = start();
      const [printed, [status]] = await Promise.all([text(resumed.stdout), once(resumed, 'close')]);
      expect([status, Number(printed)]).toEqual([0, SAVED_PARTS * PART_SIZE]);
      await expectStored(store, key, bytes);
      expect(
        proxy
          .requests('UploadPart')
          .map((it) => it.partNumber)
          .sort(),
      ).toEqual([3, 4, 5, 6, 7]);
      const asked = ranges()
        .slice(earlier)
        .flatMap((it) => it ?? []);
      expect(asked.some(isBounded)).toBe(true);
      expect(Math.min(...asked.map((it) => Number(/\d+/.exec(it))))).toBe(SAVED_PARTS * PART_SIZE);
    },
  );
});
