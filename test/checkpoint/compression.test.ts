import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { formatHeader, parseHeader, parsePart } from '../../lib/checkpoint/format.js';
import { hasZstd } from '../../lib/sources/compress/zstd.js';
import { unzstd } from '../support/zstd.js';
import { MiB, seededText, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { placesFor } from './places.js';
import { original, PART_SIZE, replay, runsOn } from './runs.js';

const s3 = await useS3();
const places = placesFor(s3);
const inFile = places[0].newPlace;
const input = Buffer.concat([seededText(MiB), original]);

/** Release 858a567 wrote this, when its upload of `input` with `gzip` was stopped after two parts. */
const released = readFileSync(new URL('fixtures/serial-gzip.checkpoint', import.meta.url), 'utf8');
/** The zlib that it ran with. Another may compress to other bytes. */
const RELEASED_ZLIB = '1.3.1-e00f703';
const serial = gzipSync(input);

function partHashes(checkpoint: string) {
  const { upload } = parseHeader(checkpoint);
  const parts = checkpoint.split('\n').flatMap((line) => parsePart(upload.id, line) ?? []);
  return parts.sort((a, b) => a.number - b.number).map((it) => it.sha256);
}

/** Makes the released checkpoint's upload again, on this server and under a fresh key. */
async function releasedUpload(place) {
  const runs = runsOn(s3, place);
  await runs.stopped(replay(serial));
  const header = parseHeader(await place.read());
  const { settings, plan } = parseHeader(released);
  await place.edit((it) =>
    it.replace(formatHeader(header), formatHeader({ ...header, settings, plan })),
  );
  if (process.versions.zlib === RELEASED_ZLIB) {
    expect(partHashes(await place.everything())).toEqual(partHashes(released));
  }
  return runs;
}

test.each(places)(
  'a gzip upload that the serial compressor began is finished by it, with a checkpoint in $store',
  async ({ newPlace }) => {
    const { run, sent, expectStored } = await releasedUpload(newPlace());
    await expect(run(input, { gzip: true, checksum: 'sha256' })).rejects.toMatchObject({
      code: 'CHECKPOINT_INVALID',
    });
    expect(await run(replay(input), { gzip: true })).toMatchObject({ resumedBytes: 2 * PART_SIZE });
    expect(sent()).toEqual([3]);
    await expectStored(serial);
  },
);

test('if that upload is gone, the one that replaces it can be resumed in turn', async () => {
  const place = inFile();
  const { key, run, stopped } = runsOn(s3, place);
  await stopped();
  const header = parseHeader(await place.read());
  const upload = { ...header.upload, id: 'gone' };
  await place.write(
    `${formatHeader({ ...parseHeader(released), target: header.target, upload })}\n`,
  );

  await stopped(replay(input), { gzip: true });
  expect(await run(input, { gzip: true })).toMatchObject({ resumedBytes: 2 * PART_SIZE });
  expect(sha256(gunzipSync(await s3.read(key)))).toBe(sha256(input));
});

test('a new gzip checkpoint has other settings, so the serial release refuses it', async () => {
  const place = inFile();
  await runsOn(s3, place).stopped(replay(input), { gzip: true });
  expect(parseHeader(await place.read()).settings).not.toBe(parseHeader(released).settings);
});

test.runIf(hasZstd())('a zstd upload resumes, and only as zstd', async () => {
  const { key, stopped, run } = runsOn(s3, inFile());
  await stopped(replay(input), { zstd: true });
  for (const other of [{}, { gzip: true }]) {
    await expect(run(input, other)).rejects.toMatchObject({ code: 'CHECKPOINT_INVALID' });
  }
  expect(await run(input, { zstd: true })).toMatchObject({ resumedBytes: 2 * PART_SIZE });
  expect(sha256(unzstd(await s3.read(key)))).toBe(sha256(input));
});
