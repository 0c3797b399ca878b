import { describe, expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, type Fault, loseReply } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { useInstances } from './support/instances.js';

const s3 = await useS3();
const { api, data, work, killBusy } = await useInstances(s3, 3);
const input = seededBytes(8 * MiB + 100);

/** Sends chunks that end at `ends`, then the length, as a tus client does. It may fail once. */
async function finish(url: string, name: string, from: number, ends: number[]) {
  let failures = 0;
  for (let offset = from, done = false; !done;) {
    const end = ends.find((it) => it > offset);
    const chunk = input.subarray(offset, end ?? offset);
    const reply = await api.patch(url, offset, chunk, end ? undefined : offset);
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
  expect(sha256(stored), name).toBe(sha256(input.subarray(0, ends.at(-1))));
}

const killAfter: Fault = async (_, proceed) => {
  const reply = await proceed();
  await killBusy();
  return reply;
};

describe.each([
  ['the handler is killed', killAfter],
  ['S3 refuses', fail(403, 'AccessDenied')],
  ['the reply is lost', loseReply()],
])('H3: when %s', { timeout: 240_000 }, (kind, fault) => {
  test('at each S3 call of a short upload in turn, the client finishes the right object', async () => {
    let nth = 0;
    for (let struck = true; struck;) {
      const name = `${kind}, short, ${++nth}`;
      const injected = s3.inject({ nth }, fault);
      const url = (await api.post(name)).headers.location ?? (await api.create(name));
      await finish(url, name, 0, [100, 200]);
      injected.remove();
      struck = injected.hits > 0;
      expect(await api.offsetOf(url)).toBe(200);
    }
    expect(nth).toBeGreaterThan(20);
  });

  test('at each S3 call of a roll-up in turn, the client finishes the right object', async () => {
    // The last chunk is joined to the piece before it, and then lies across two parts.
    const ends = [4 * MiB, 4 * MiB + 100, input.length];
    let nth = 0;
    for (let struck = true; struck;) {
      const name = `${kind}, roll-up, ${++nth}`;
      const url = (await api.post(name, undefined, input.subarray(0, ends[0]))).headers.location;
      await api.patch(url, ends[0], input.subarray(ends[0], ends[1]));
      const injected = s3.inject({ nth }, fault);
      await api.patch(url, ends[1], input.subarray(ends[1]));
      injected.remove();
      struck = injected.hits > 0;
      const offset = await api.offsetOf(url);
      expect(ends.slice(1)).toContain(offset);
      await finish(url, name, offset, ends);
      expect(await work.keys(`staged/${url.split('/').at(-1)}`)).toEqual([]);
    }
    expect(nth).toBeGreaterThan(10);
  });
});
