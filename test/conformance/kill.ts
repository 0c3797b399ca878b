// `npm run test:kill`. Too long for CI, so it is not a *.conformance.ts file.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, inject, test } from 'vitest';
import { parsePart } from '../../lib/checkpoint/format.js';
import { MiB, seededChunks, sha256OfStream } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { useProxy } from './harness/proxy.js';
import { useStore } from './harness/stores.js';

const SIZE = 2048 * MiB;
const PART_SIZE = 8 * MiB;
const PARTS = SIZE / PART_SIZE;
const KILL_AT_PARTS = [0.25, 0.6, 0.9].map((share) => Math.round(share * PARTS));
/** Eight parts in flight, and as many again acknowledged but not yet saved. */
const MOST_LOST_IN_A_KILL = 16;

const [spec] = inject('stores');
if (inject('stores').some((it) => it.usersOwn))
  throw new Error('This test never runs on your store.');
const store = await useStore(spec);
const input = () => seededChunks(SIZE, 'kill', MiB);

test.each(['file', 'pipe'])(
  '2 GiB from a %s, killed three times, is stored whole with no saved part sent again',
  { timeout: 30 * 60_000 },
  async (kind) => {
    const proxy = await useProxy(store);
    const key = store.key();
    const directory = tempDirectory();
    const checkpoint = join(directory, 'checkpoint');
    const source = kind === 'file' ? join(directory, 'input') : '-';
    if (kind === 'file') await pipeline(input(), createWriteStream(source));

    /** Runs the command, and kills it as the store acknowledges the part `killAt`. */
    async function put(killAt?: number) {
      const args = ['dist/cli.js', 'put', source, `s3://${store.bucket}/${key}`, '--quiet'];
      const options = ['--part-size', `${PART_SIZE}`, '--resume', '--checkpoint', checkpoint];
      options.push('--concurrency', '8');
      const child = spawn(process.execPath, [...args, ...options], {
        env: { ...store.env, AWS_ENDPOINT_URL_S3: proxy.url },
        stdio: ['pipe', 'ignore', 'inherit'],
      });
      proxy.reset();
      if (killAt)
        proxy.inject({ partNumber: killAt }, (_, proceed) =>
          proceed().finally(() => child.kill('SIGKILL')),
        );
      // A kill breaks the pipe.
      const fed = pipeline(kind === 'pipe' ? input() : [], child.stdin).catch(() => undefined);
      const [[status, signal]] = await Promise.all([once(child, 'close'), fed]);
      expect(status ?? signal).toBe(killAt ? 'SIGKILL' : 0);
      return proxy.requests('UploadPart').map((it) => it.partNumber!);
    }

    async function savedParts() {
      const uploads = await store.openUploads(key);
      expect(uploads).toHaveLength(1);
      const lines = readFileSync(checkpoint, 'utf8').split('\n');
      return new Set(lines.flatMap((line) => parsePart(uploads[0].UploadId!, line)?.number ?? []));
    }

    const sent: number[] = [];
    const lost: number[] = [];
    let saved = new Set<number>();
    for (const killAt of [...KILL_AT_PARTS, undefined]) {
      const run = await put(killAt);
      expect(run.filter((part) => saved.has(part))).toEqual([]);
      sent.push(...run);
      if (!killAt) break;
      expect(await store.exists(key)).toBe(false);
      saved = await savedParts();
      lost.push(run.filter((part) => !saved.has(part)).length);
    }
    console.log(`${kind}: ${sent.length} sent for ${PARTS} parts; unsaved at each kill: ${lost}`);
    expect(sent).toHaveLength(lost.reduce((sum, count) => sum + count, PARTS));
    expect(Math.max(...lost)).toBeLessThanOrEqual(MOST_LOST_IN_A_KILL);

    const { Body } = await store.client.send(
      new GetObjectCommand({ Bucket: store.bucket, Key: key }),
    );
    expect(await sha256OfStream(Body as AsyncIterable<Buffer>)).toBe(await sha256OfStream(input()));
    expect([await store.openUploads(key), existsSync(checkpoint)]).toEqual([[], false]);
  },
);
