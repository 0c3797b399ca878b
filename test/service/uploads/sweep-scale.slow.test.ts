// The sweeper among very many uploads. Their states are of version 1, and nothing else records them.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { toXml } from '../../../dev/s3/http/xml.js';
import { visitExpired } from '../../../lib/service/uploads/expiry-search.js';
import { newUploadId } from '../../../lib/service/uploads/state.js';
import { deployInMemory } from './support/memory.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const PIECES = 2;
const sample = JSON.parse(readFileSync(new URL('fixtures/state-v1.json', import.meta.url), 'utf8'));

/** Each upload's expiry by its id, for uploads begun at a steady rate between two ages in days. */
function uploads(count: number, [from, to]: number[], lifeDays: (index: number) => number) {
  const nowMs = Date.now();
  return Array.from({ length: count }, (_, index): [string, number] => {
    const startMs = Math.floor(nowMs - (from + ((to - from) * index) / count) * DAY_MS);
    return [newUploadId(startMs), startMs + Math.floor(lifeDays(index) * DAY_MS)];
  });
}

const ok = (body = '', statusCode = 200) => ({
  statusCode,
  headers: { etag: '"1"' },
  body: Buffer.from(body),
});

/** Runs the sweeper. `expiries` loses the states that it deletes. */
async function sweepAmong(expiries: Map<string, number>, changesTo?: (id: string) => object) {
  const ids = [...expiries.keys()];
  const [deleted, aborted] = [[], []];
  let requests = 0;

  // The embedded S3 would take minutes to be filled, so the answers are made up as they are needed.
  function list(query: URLSearchParams) {
    const Prefix = query.get('prefix');
    const from = Number(query.get('continuation-token'));
    const page = (expiries.size === ids.length ? ids : [...expiries.keys()]).slice(
      from,
      from + 1000,
    );
    const IsTruncated = from + 1000 < expiries.size;
    const paging = { IsTruncated, NextContinuationToken: IsTruncated ? from + 1000 : undefined };
    if (Prefix === 'state/') {
      return { ...paging, Contents: page.map((id) => ({ Key: `state/${id}.json` })) };
    }
    if (query.has('delimiter')) {
      const unfinished = page.filter((id) => changesTo?.(id).status !== 'complete');
      return { ...paging, CommonPrefixes: unfinished.map((id) => ({ Prefix: `staged/${id}/` })) };
    }
    const Contents = Array.from({ length: PIECES }, (_, it) => ({ Key: Prefix + it }));
    return { IsTruncated: false, Contents };
  }
  const { sweep } = await deployInMemory(async ({ operation, key, query }) => {
    requests++;
    const id = /[\da-f]{32}/.exec(key)?.[0];
    if (operation === 'ListObjectsV2') return ok(toXml({ ListBucketResult: list(query) }));
    if (operation === 'PutObject') return ok();
    if (operation === 'GetObject') {
      const own = { id, multipartId: id, expiresAtMs: expiries.get(id) };
      return ok(JSON.stringify({ ...sample, ...own, ...changesTo?.(id) }));
    }
    if (operation === 'AbortMultipartUpload') aborted.push(query.get('uploadId'));
    else if (key.startsWith('state/')) expiries.delete(id);
    else deleted.push(key);
    return ok('', 204);
  });

  return { ...(await sweep()), requests, deleted, aborted };
}

test('with 100,000 live uploads and 100 expired ones, a sweep makes under 2,000 requests', async () => {
  const expired = uploads(100, [7.1, 7.01], () => 7);
  const expiries = new Map([...expired, ...uploads(100_000, [6.99, 0], () => 7)]);
  const { uploadsSwept, heldBytes, requests, deleted, aborted } = await sweepAmong(expiries);
  expect(requests).toBeLessThan(2000);
  expect([uploadsSwept, deleted.length, expiries.size]).toEqual([100, 100 * PIECES, 100_000]);
  expect(aborted.toSorted()).toEqual(expired.map(([id]) => id));
  expect(heldBytes / sample.offset / 100_000).toBeCloseTo(1, 1);
}, 180_000);

test('uploads that finished late, and so are kept longer, hide no expired one between them', async () => {
  const old = uploads(200, [7.3, 7.01], (index) => (index % 20 === 7 ? 7 : 7.9));
  const expiries = new Map([...old, ...uploads(5000, [6.99, 0], () => 7)]);
  const expired = old.filter(([, atMs]) => atMs < Date.now()).map(([id]) => id);
  const finished = new Map(old.filter(([id]) => !expired.includes(id)));
  const { aborted, requests } = await sweepAmong(expiries, (id) =>
    finished.has(id) ? { status: 'complete', updatedAtMs: finished.get(id) - DAY_MS } : {},
  );
  expect([aborted.toSorted(), expiries.size]).toEqual([expired, 5190]);
  expect(requests).toBeLessThan(600);
});

test.each([
  ['a backlog of a week', () => uploads(200_000, [14, 0], () => 7)],
  [
    'a life that was shortened',
    () => [...uploads(50_000, [7.01, 2], () => 7), ...uploads(50_000, [2, 0], () => 1)],
  ],
  [
    'a life that was lengthened',
    () => [...uploads(10_000, [1.01, 0.9], () => 1), ...uploads(90_000, [0.9, 0], () => 30)],
  ],
  [
    'a life that was short for a while',
    () => uploads(100_000, [6, 0], (index) => (index > 40_123 && index < 41_234 ? 1 : 7)),
  ],
])('after %s, it finds every expired upload, and reads few others', async (_, make) => {
  const expiries = new Map(make());
  const nowMs = Date.now();
  const read = new Set<string>();
  const context = { now: () => nowMs, signal: new AbortController().signal };
  await visitExpired([...expiries.keys()], context, async (id) => (read.add(id), expiries.get(id)));

  const expired = [...expiries].filter(([, atMs]) => atMs <= nowMs).map(([id]) => id);
  expect(expired.length).toBeGreaterThan(500);
  expect(expired.filter((id) => !read.has(id))).toHaveLength(0);
  expect(read.size - expired.length).toBeLessThan(600);
});
