import { describe, expect, test } from 'vitest';
import { MiB, seededBytes } from '../../support/data.js';
import { fail, type Fault, loseReply } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import type { Injected, Match } from '../../support/network/traffic.js';
import { type Api, createApi } from './support/api.js';
import { useBatchesOfOnePart } from './support/batches.js';
import { deployOn } from './support/deployment.js';
import { useInstances } from './support/instances.js';

const s3 = await useS3();
const instances = await useInstances(s3, 0);
const { api, data, work } = deployOn(instances, s3);
useBatchesOfOnePart();
const input = seededBytes(11 * MiB);

/** One upload. `arm` sets the fault at its nth call, and `via` gives the handler to ask next. */
type Upload = (trial: { nth: number; arm(match?: Match): Injected; via(): Api }) => Promise<void>;

/** Runs an upload for each nth, up to the first that the fault does not hit. Resolves with that nth. */
type AtEachCall = (upload: Upload) => Promise<number>;

const failing =
  (fault: Fault): AtEachCall =>
  async (upload) => {
    for (let nth = 1; ; nth++) {
      let injected: Injected;
      const arm = (match) => (injected = s3.inject({ ...match, nth }, fault));
      await upload({ nth, arm, via: () => api });
      if (injected.hits === 0) return nth;
    }
  };

/**
 * A process is slow to start, so one serves every upload. Each is left waiting for the reply to its
 * nth call, which S3 has carried out. One SIGKILL then ends them all, each at its own step.
 */
const killing: AtEachCall = async (upload) => {
  const doomed = instances.start();
  const uploads: Promise<void>[] = [];
  let ended = 0;
  for (let nth = 1; ; nth++) {
    let injected: Injected | undefined;
    await new Promise((waitingOrDone, failed) => {
      const withhold: Fault = (request, proceed) =>
        loseReply('silence')(request, () => proceed().finally(waitingOrDone));
      const arm = (match) => (injected = s3.inject({ ...match, nth }, withhold));
      const via = () => (injected?.hits ? api : createApi(doomed.invoke));
      uploads.push(upload({ nth, arm, via }).then(() => void ended++));
      uploads.at(-1).then(waitingOrDone, failed);
    });
    if (injected.hits === 0) break;
  }
  // Were an upload's wait over by now, the kill would have missed its step.
  expect(ended).toBe(1);
  await doomed.kill();
  await Promise.all(uploads);
  return uploads.length;
};

/** Sends chunks that end at `ends`, then the length, as a tus client does. It may fail once. */
async function finish(via: () => Api, url: string, name: string, from: number, ends: number[]) {
  let failures = 0;
  for (let offset = from, done = false; !done;) {
    const end = ends.find((it) => it > offset);
    const chunk = input.subarray(offset, end ?? offset);
    const reply = await via().patch(url, offset, chunk, end ? undefined : offset);
    if (reply.status === 204) {
      [offset, done] = [end ?? offset, !end];
      continue;
    }
    expect(++failures, `${name}: ${JSON.stringify(reply)}`).toBe(1);
    const { headers } = await api.head(url);
    expect([offset, end]).toContain(Number(headers['upload-offset']));
    [offset, done] = [Number(headers['upload-offset']), 'upload-length' in headers];
  }
  const stored = await data.read(api.prefix + name);
  expect(stored.equals(input.subarray(0, ends.at(-1))), name).toBe(true);
}

describe.each([
  ['the handler is killed', killing],
  ['S3 refuses', failing(fail(403, 'AccessDenied'))],
  ['the reply is lost', failing(loseReply())],
])('when %s', { timeout: 240_000 }, (kind, atEachCall) => {
  test('at each S3 call of a short upload in turn, the client finishes the right object', async () => {
    const uploads = await atEachCall(async ({ nth, arm, via }) => {
      const name = `${kind}, short, ${nth}`;
      const injected = arm();
      const url = (await via().post(name)).headers.location ?? (await via().create(name));
      await finish(via, url, name, 0, [100, 200]);
      injected.remove();
      expect(await api.offsetOf(url)).toBe(200);
    });
    expect(uploads).toBeGreaterThan(20);
  });

  test('at each S3 call of a flush in turn, the client finishes the right object', async () => {
    // The third chunk lies across two parts. The last goes in two pieces, beside the first part.
    const ends = [4 * MiB, 4 * MiB + 100, 8 * MiB + 100, input.length];
    const uploads = await atEachCall(async ({ nth, arm, via }) => {
      const name = `${kind}, flush, ${nth}`;
      const url = (await api.post(name, undefined, input.subarray(0, ends[0]))).headers.location;
      const id = url.split('/').at(-1);
      await api.patch(url, ends[0], input.subarray(ends[0], ends[1]));
      await api.patch(url, ends[1], input.subarray(ends[1], ends[2]));
      // Pieces are read side by side, so a call of the upload before may still be on its way.
      const injected = arm({ where: ({ key }) => key.includes(id) || key.endsWith(name) });
      await via().patch(url, ends[2], input.subarray(ends[2]));
      injected.remove();
      const offset = await api.offsetOf(url);
      expect(ends.slice(2)).toContain(offset);
      await finish(() => api, url, name, offset, ends);
      expect(await work.keys(`staged/${id}`)).toEqual([]);
    });
    expect(uploads).toBeGreaterThan(10);
  });
});
