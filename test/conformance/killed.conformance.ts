import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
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

const PROGRAM = ['--import', 'tsx', 'test/conformance/harness/resumable-upload.ts'];
/** What is left after the kill is still enough to be read in parallel. */
const bytes = seededBytes(6 * PART_SIZE + MiB);
const SAVED_PARTS = 2;
const PATIENT = { timeout: 120_000 };

describeStores((store) => {
  const { bucket } = store;

  /** Kills an upload once two parts are saved and a third is under way. Gives the means to resume it. */
  async function killMidway(settings, input: Buffer | string = '') {
    const [proxy, key] = [await useProxy(store), store.key()];
    const checkpoint = join(tempDirectory(), 'checkpoint');
    const job = { endpoint: proxy.url, bucket, key, partSize: PART_SIZE, checkpoint, ...settings };
    function start() {
      const child = spawn(process.execPath, [...PROGRAM, JSON.stringify(job)], {
        env: store.env,
        stdio: ['pipe', 'pipe', 'inherit'],
      });
      child.stdin.on('error', () => undefined).end(input);
      onTestFinished(() => void child.kill('SIGKILL'));
      return child;
    }
    /** After its header, a checkpoint has a line for each part. */
    const hasSaved = () =>
      existsSync(checkpoint) &&
      readFileSync(checkpoint, 'utf8').match(/"sha256"/g)?.length === SAVED_PARTS;

    const later = { key, where: ({ partNumber = 0 }) => partNumber > SAVED_PARTS };
    const { reached } = proxy.inject(later, goSilent());
    const killed = start();
    await Promise.all([vi.waitUntil(hasSaved, PATIENT), reached]);
    killed.kill('SIGKILL');
    await once(killed, 'close');
    expect(await store.exists(key)).toBe(false);

    /** Gives the numbers of the parts that it sends or copies. */
    return async function resume() {
      proxy.reset();
      const resumed = start();
      const [printed, [status]] = await Promise.all([text(resumed.stdout), once(resumed, 'close')]);
      expect([status, Number(printed)]).toEqual([0, SAVED_PARTS * job.partSize]);
      await expectStored(store, key, bytes);
      return proxy
        .requests({ key })
        .flatMap((it) => it.partNumber ?? [])
        .sort();
    };
  }

  /** Each gives the source, and the Range headers that it has been sent. */
  const remotes = {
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

  test.each(Object.entries(remotes))(
    'a parallel read of %s is killed, and resumes at its offset',
    async (_, prepare) => {
      const { source, ranges } = await prepare();
      const isBounded = (range?: string) => /-\d/.test(range ?? '');
      const resume = await killMidway(source);
      expect(ranges().some(isBounded)).toBe(true);

      const earlier = ranges().length;
      expect(await resume()).toEqual([3, 4, 5, 6, 7]);
      const asked = ranges()
        .slice(earlier)
        .flatMap((it) => it ?? []);
      expect(asked.some(isBounded)).toBe(true);
      expect(Math.min(...asked.map((it) => Number(/\d+/.exec(it))))).toBe(SAVED_PARTS * PART_SIZE);
    },
  );

  test('a file whose parts are larger than the budget is killed, and resumes', async () => {
    const path = join(tempDirectory(), 'input');
    writeFileSync(path, bytes);
    const resume = await killMidway({ path, maxMemory: 2 * MiB });
    expect(await resume()).toEqual([3, 4, 5, 6, 7]);
  });

  test.runIf(store.has.copiesParts)(
    'a staged pipe is killed, and the next run resumes and removes what was staged',
    async () => {
      const staging = { bucket, prefix: store.key('staging/') };
      const resume = await killMidway({ staging, partSize: 7 * MiB, maxMemory: 6 * MiB }, bytes);
      const { prefix } = staging;
      expect(await store.keys(prefix)).not.toEqual([]);
      expect(await resume()).toEqual([3, 4, 5]);
      expect([await store.keys(prefix), await store.openUploads(prefix)]).toEqual([[], []]);
    },
  );
});
