// What may have happened between one run and the next.
import { AbortMultipartUploadCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { seededBytes, sha256 } from '../support/data.js';
import type { Fault } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { placesFor } from './places.js';
import { inputsFor, original, PART_SIZE, replay, runsOn } from './runs.js';
import { withSameCrc32 } from './same-crc32.js';

const s3 = await useS3();
const places = placesFor(s3);
const inFile = places[0].newPlace;
const [file] = inputsFor(s3);

describe.each(places)('with a checkpoint in $store', ({ newPlace }) => {
  test('an upload that was aborted meanwhile starts afresh', async () => {
    const { key, stopped, run, expectStored } = runsOn(s3, newPlace());
    const UploadId = await stopped();
    await s3.observer.send(
      new AbortMultipartUploadCommand({ Bucket: s3.bucket, Key: key, UploadId }),
    );
    expect(await run(replay(original))).toMatchObject({ resumedBytes: 0 });
    await expectStored(original);
  });

  test('a damaged line costs its part, and no more', async () => {
    const place = newPlace();
    const { stopped, run, sent, expectStored } = runsOn(s3, place);
    await stopped();
    await place.edit((text) => text.replace('"number":1', '"number":3'));
    await run(replay(original));
    expect(sent()).toEqual([1, 3]);
    await expectStored(original);
  });

  test('a damaged header is a clear error, and the store is not touched', async () => {
    const place = newPlace();
    const { key, stopped, run } = runsOn(s3, place);
    await stopped();
    await place.edit((text) => text.replace('"partSize":5', '"partSize":6'));
    await expect(run(replay(original))).rejects.toMatchObject({ code: 'CHECKPOINT_INVALID' });
    expect(s3.requests({ key })).toEqual([]);
  });

  test('a small upload leaves alone a file that is no checkpoint', async () => {
    const place = newPlace();
    await place.write('Dear diary,');
    await expect(runsOn(s3, place).run('text')).rejects.toThrow(/not a Partwise checkpoint/);
    expect(await place.read()).toBe('Dear diary,');
  });

  test.each(['fresh', 'resumed'])('two %s runs at once never mix their inputs', async (how) => {
    const { key, stopped, run } = runsOn(s3, newPlace());
    if (how === 'resumed') await stopped();
    const inputs = [1, 2].map((it) =>
      withSameCrc32(withSameCrc32(original, it), 2 * PART_SIZE + it),
    );
    // Neither completes until both have sent all their parts, or failed.
    const arrivals: (() => void)[] = [];
    const bothReady = Promise.all(inputs.map(() => new Promise<void>((it) => arrivals.push(it))));
    const outcomes = await Promise.allSettled(
      inputs.map((bytes, index) => {
        const beforeComplete = () => (arrivals[index](), bothReady);
        return run(replay(bytes), { beforeComplete }).finally(arrivals[index]);
      }),
    );

    const winners = inputs.filter((_, index) => outcomes[index].status === 'fulfilled');
    if (how === 'fresh') expect(winners.length).toBeGreaterThan(0);
    else expect(winners.length).toBeLessThan(2);
    if (winners.length === 0) expect(await s3.exists(key)).toBe(false);
    else expect(winners.map(sha256)).toContain(sha256(await s3.read(key)));
    for (const it of outcomes) if ('reason' in it) expect(it.reason.code).toBe('STORE_FAILED');
  });
});

test('a part that the store has lost is sent again', async () => {
  const { source } = await file.newInput();
  const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
  await stopped(source());
  const withoutFirstPart: Fault = async (_, proceed) => {
    const reply = await proceed();
    return { ...reply, body: String(reply.body).replace(/<Part>.*?<\/Part>/, '') };
  };
  s3.inject('ListParts', withoutFirstPart);
  await run(source());
  expect(sent()).toEqual([1, 3]);
  await expectStored(original);
});

test('a listing of parts that repeats its first page costs only the parts beyond it', async () => {
  const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
  await stopped();
  s3.inject('ListParts', (request, proceed) => {
    request.query.set('max-parts', '1');
    request.query.delete('part-number-marker');
    return proceed();
  });
  await run(replay(original));
  expect(sent()).toEqual([2, 3]);
  await expectStored(original);
});

test('a part that somebody has replaced is sent again', async () => {
  const { source } = await file.newInput();
  const { key, stopped, run, sent, expectStored } = runsOn(s3, inFile());
  const UploadId = await stopped(source());
  const Body = withSameCrc32(original.subarray(0, PART_SIZE), 0);
  const part = { Bucket: s3.bucket, Key: key, UploadId, PartNumber: 1, Body };
  await s3.observer.send(new UploadPartCommand(part));
  await run(source());
  expect(sent()).toEqual([1, 3]);
  await expectStored(original);
});

test.each([
  ['longer', seededBytes(original.length + 500)],
  ['shorter', original.subarray(0, PART_SIZE + 1)],
  ['less than a part', original.subarray(0, 100)],
])('a file that is now %s is stored as it is now', async (_, bytes) => {
  const { source, replace } = await file.newInput();
  const { stopped, run, expectStored } = runsOn(s3, inFile());
  await stopped(source());
  await replace(bytes);
  await run(source());
  await expectStored(bytes);
});

test('a replay that ends early fails, and spoils nothing for the next', async () => {
  const { key, stopped, run, sent, expectStored } = runsOn(s3, inFile());
  const uploadId = await stopped();
  for (const size of [0, 100, PART_SIZE, 2 * PART_SIZE - 1]) {
    const running = run(replay(original.subarray(0, size)));
    await expect(running).rejects.toMatchObject({ code: 'SOURCE_CHANGED', uploadId });
    expect(await s3.exists(key)).toBe(false);
  }
  await run(replay(original));
  expect(sent()).toEqual([3]);
  await expectStored(original);
});

test('changed parameters are refused, and the first ones still resume', async () => {
  const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
  await stopped();
  for (const change of [
    { partSize: PART_SIZE + 1 },
    { gzip: true },
    { checksum: 'sha256' as const },
    { params: { ContentType: 'text/plain' } },
    { key: s3.key() },
  ]) {
    const running = run(replay(original), change);
    await expect(running).rejects.toMatchObject({ code: 'CHECKPOINT_INVALID' });
  }
  await run(replay(original), { concurrency: 3 });
  expect(sent()).toEqual([3]);
  await expectStored(original);
});
