import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { Upload } from 'tus-js-client';
import { expect } from 'vitest';
import { MiB, seededChunks, sha256, sha256OfStream } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { startDev } from './dev-process.js';

/** Stock tus-js-client sends a stream of deferred length, and `npm run dev` is killed halfway. */
export async function expectUploadToSurviveKill(size: number, env?: NodeJS.ProcessEnv) {
  const directory = tempDirectory();
  const first = await startDev(directory, { env });
  const filename = `${randomUUID()}.bin`;
  const acknowledged: number[] = [];
  let restarted: ReturnType<typeof startDev> | undefined;
  let retries = 0;

  await new Promise((resolve, reject) => {
    new Upload(Readable.from(seededChunks(size), { objectMode: false }), {
      endpoint: `${first.api}/uploads`,
      headers: { authorization: 'Bearer ada' },
      metadata: { filename },
      uploadLengthDeferred: true,
      chunkSize: 4 * MiB,
      retryDelays: Array(120).fill(500),
      // Only the kill may cause a retry.
      onShouldRetry: () => restarted !== undefined && ++retries > 0,
      onChunkComplete: (_, offset) => acknowledged.push(offset),
      onProgress(sent) {
        // Inside a request, not between two.
        if (restarted || sent < size / 2 || sent === acknowledged.at(-1)) return;
        restarted = first.kill().then(() => startDev(directory, { env, port: first.port }));
        restarted.catch(reject);
      },
      onSuccess: resolve,
      onError: reject,
    }).start();
  });

  const second = await restarted;
  const key = `uploads/user/ada/${filename}`;
  const stored = await second.read(key);
  expect(stored.length).toBe(size);
  expect(sha256(stored)).toBe(await sha256OfStream(seededChunks(size)));
  expect(retries).toBeGreaterThan(0);
  expect(acknowledged).toEqual(acknowledged.toSorted((a, b) => a - b));
  // By key, since MinIO otherwise lists the uploads of all its buckets.
  expect(await second.openUploads(key)).toEqual([]);
}
