import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { concat, createPushSource, fromCommand, fromUrl } from '../../../lib/index.js';
import { ndjson, uploadRolling } from '../../../lib/index.js';
import { serve } from '../../sources/url-server.js';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail, hold } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { newSeries, settle } from './rolling-support.js';

const s3 = await useS3();
const LINES = { maxBytes: 4, delimiter: '\n' };

test('stop commits the current segment with its unfinished record, and ends', async () => {
  const { options, texts } = newSeries(s3);
  const log = new PassThrough();
  const stop = new AbortController();
  const segments = uploadRolling(log, { ...options, ...LINES, stop: stop.signal });
  log.write('one\n2\n3');
  await segments.next();
  stop.abort();
  expect(await settle(segments)).toMatchObject({ results: [{ size: 3 }], error: undefined });
  expect(await texts()).toEqual(['one\n', '2\n3']);
  expect(log.destroyed).toBe(true);
});

test('stop does not wait for a source that has yet to answer', async () => {
  const { options, texts } = newSeries(s3);
  const stop = new AbortController();
  const { url } = await serve(() => stop.abort());
  const patient = { ...options, ...LINES, stop: stop.signal, stallTimeoutMs: 1e9 };
  expect(await settle(uploadRolling(fromUrl(url), patient))).toEqual({ results: [] });
  expect(await texts()).toEqual([]);
});

test("stop saves what waits in a stream's own buffer", async () => {
  const { options, texts } = newSeries(s3);
  const log = new PassThrough();
  log.write('one\n');
  log.write('two\n');
  await settle(uploadRolling(log, { ...options, ...LINES, stop: AbortSignal.abort() }));
  expect(await texts()).toEqual(['one\n', 'two\n']);
});

test.each([
  ['text', (lines) => lines, ''],
  ['records', (lines) => ndjson(lines), '"'],
  ['joined sources', (lines) => concat([lines, 'never read']), ''],
])('stop loses nothing that an endless generator of %s gave', async (_, wrap, quote) => {
  const { options, texts } = newSeries(s3);
  const stop = new AbortController();
  let given = '';
  async function* lines() {
    for (let i = 0; ; i++) {
      if (i === 50) await sleep(5, stop.abort());
      given += quote ? `"${i}"\n` : i;
      yield String(i);
    }
  }
  const { error } = await settle(
    uploadRolling(wrap(lines()), { ...options, maxBytes: 40, stop: stop.signal }),
  );
  expect(error).toBeUndefined();
  expect(given).toContain('50');
  expect((await texts()).join('')).toBe(given);
});

test.each([
  ['stop', (_, stop) => stop.abort(), undefined],
  ['a failure', (source) => source.fail(new Error('link down')), 'SOURCE_FAILED'],
])("%s saves a push source's whole backlog, and tells the producer", async (_, end, code) => {
  const { options, objects } = newSeries(s3);
  const store = hold();
  const held = s3.inject('PutObject', store);
  const [source, stop] = [createPushSource(), new AbortController()];
  const bytes = seededBytes(9 * MiB);
  for (let at = 0; at < bytes.length; at += MiB) source.push(bytes.subarray(at, at + MiB));
  const running = settle(uploadRolling(source, { ...options, maxBytes: MiB, stop: stop.signal }));

  await held.reached;
  end(source, stop);
  expect(source.signal.aborted).toBe(true);
  store.release();
  expect((await running).error?.code).toBe(code);
  expect(sha256(Buffer.concat(await objects()))).toBe(sha256(bytes));
});

test('when the source fails, all that it gave is stored and reported before the error', async () => {
  const { options, texts } = newSeries(s3);
  const cause = new Error('disk gone');
  function* log() {
    yield 'one\ntwo\nsi';
    throw cause;
  }
  const { results, error } = await settle(uploadRolling(log(), { ...options, ...LINES }));
  expect(results).toHaveLength(3);
  expect(error).toMatchObject({ code: 'SOURCE_FAILED', cause });
  expect(await texts()).toEqual(['one\n', 'two\n', 'si']);
});

test('the last bytes of a command that fails are stored', async () => {
  const { options, texts } = newSeries(s3);
  const command = fromCommand('sh', ['-c', 'echo one; echo bye; exit 3']);
  const { error } = await settle(uploadRolling(command, { ...options, ...LINES }));
  expect(error.code).toBe('SOURCE_FAILED');
  expect(await texts()).toEqual(['one\n', 'bye\n']);
});

test('stop ends a command that is still running, without an error', async () => {
  const { options, texts } = newSeries(s3);
  const stop = new AbortController();
  const command = fromCommand('sh', ['-c', 'printf "one\\n2"; exec sleep 600']);
  const segments = uploadRolling(command, { ...options, ...LINES, stop: stop.signal });
  await segments.next();
  stop.abort();
  expect((await settle(segments)).error).toBeUndefined();
  expect(await texts()).toEqual(['one\n', '2']);
});

test('a break commits the current segment before the loop is left', async () => {
  const { options, texts } = newSeries(s3);
  const log = new PassThrough();
  log.write('one\n2\n');
  for await (const { index } of uploadRolling(log, { ...options, ...LINES })) {
    if (index === 0) break;
  }
  expect(await texts()).toEqual(['one\n', '2\n']);
  expect(log.destroyed).toBe(true);
});

test('a break throws if that last segment cannot be stored', async () => {
  const { key, options } = newSeries(s3);
  s3.inject({ operation: 'PutObject', key: key(1) }, fail(403, 'AccessDenied'));
  const log = new PassThrough();
  log.write('one\n2\n');
  const segments = uploadRolling(log, { ...options, ...LINES });
  await segments.next();
  await expect(segments.return()).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
});

test('signal aborts the current segment, and keeps those before it', async () => {
  const { options, objects } = newSeries(s3);
  const [log, controller] = [new PassThrough(), new AbortController()];
  const { signal } = controller;
  const segments = uploadRolling(log, { ...options, maxBytes: 7 * MiB, partSize: 5 * MiB, signal });
  log.write(Buffer.alloc(13 * MiB));
  await segments.next();
  controller.abort();
  await expect(segments.next()).rejects.toMatchObject({ code: 'ABORTED' });
  expect((await objects()).map((it) => it.length)).toEqual([7 * MiB]);
  expect(await s3.openUploads()).toEqual([]);
  expect(log.destroyed).toBe(true);
});

test('signal ends a series whose source has never sent a byte', async () => {
  const { options } = newSeries(s3);
  const signal = AbortSignal.timeout(10);
  const { error } = await settle(
    uploadRolling(new PassThrough(), { ...options, ...LINES, signal }),
  );
  expect(error.code).toBe('ABORTED');
});

test('a refused segment is named and ends the series, and the next is still stored', async () => {
  const { key, options, texts } = newSeries(s3);
  const store = hold();
  s3.inject({ operation: 'PutObject', key: key(1) }, store);
  s3.inject({ operation: 'PutObject', key: key(1) }, fail(403, 'AccessDenied'));
  const third = s3.inject({ key: key(2) }, (_, proceed) => proceed());
  const log = new PassThrough();
  log.write('one\ntwo\n3\n');
  const running = settle(uploadRolling(log, { ...options, ...LINES }));
  await third.reached;
  store.release();

  const { results, error } = await running;
  expect(error).toMatchObject({ code: 'ACCESS_DENIED', message: expect.stringContaining(key(1)) });
  expect(results.map((it) => it.index)).toEqual([0, 2]);
  expect(await texts()).toEqual(['one\n', '3\n']);
  expect(log.destroyed).toBe(true);
});
