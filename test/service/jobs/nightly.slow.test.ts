// A schedule that selects by upload date. The embedded S3 dates objects by the clock that is set here.
import { readFileSync } from 'node:fs';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { afterEach, expect, test, vi } from 'vitest';
import { archiveWorker } from '../../../lib/service/jobs/archive.js';
import { prepareDatedArchive } from '../../../lib/service/jobs/schedule/dated-archive.js';
import { useS3 } from '../../support/s3.js';
import { openJobs } from './in-process.js';
import { untar } from './untar.js';

const s3 = await useS3();
const at = (time) => vi.setSystemTime(`2027-03-${time}Z`);
afterEach(() => vi.useRealTimers());

async function schedule(options = {}) {
  const { context, data, work, start } = await openJobs(s3, {}, { now: () => Date.now() });
  const archive = { key: 'uploads/archives/{yyyy}-{mm}-{dd}.tar', ...options };

  /** Runs the job that is due on `day`, and gives its record's outcome. */
  async function run(day) {
    at(`${day}T02:00`);
    const request = prepareDatedArchive(context.settings, archive, new Date().toISOString());
    const job = await start(archiveWorker(), request);
    await job.runToEnd();
    return (await context.jobs.find(job.id)).outcome;
  }
  const members = async (day) => Object.keys(untar([await data.read((await run(day)).result.key)]));
  const write = (time, name) => (at(time), data.write(`uploads/${name}`, name));

  async function begin(time, name) {
    at(time);
    const object = { Bucket: context.settings.dataBucket, Key: `uploads/${name}` };
    const { UploadId } = await s3.client.send(new CreateMultipartUploadCommand(object));
    const part = { ...object, UploadId, PartNumber: 1 };
    const { ETag } = await s3.client.send(new UploadPartCommand({ ...part, Body: name }));
    const MultipartUpload = { Parts: [{ PartNumber: 1, ETag }] };
    return () => s3.client.send(new CompleteMultipartUploadCommand({ ...part, MultipartUpload }));
  }
  return { data, work, run, members, write, begin };
}

test("each night's archive holds that day's objects of every caller, and no earlier archive", async () => {
  const { members, write } = await schedule();
  await write('01T00:00:00', 'user/ada/first');
  await write('01T23:59:59', 'iam/bob/last');
  await write('02T00:00:00', 'user/ada/next');
  expect(await members('02')).toEqual(['iam/bob/last', 'user/ada/first']);
  await write('02T12:00', 'archives/2027-03-01.txt');
  expect(await members('03')).toEqual(['archives/2027-03-01.txt', 'user/ada/next']);
});

test('an upload that takes days is in the first archive after it ends, and in no later one', async () => {
  const { run, members, begin } = await schedule();
  const complete = await begin('01T12:00', 'user/ada/slow');
  for (const day of ['02', '03']) expect((await run(day)).result.members).toBe(0);
  await complete();
  expect(await members('04')).toEqual(['user/ada/slow']);
  expect((await run('05')).result.members).toBe(0);
});

test.each([{}, { volumeSize: 1 }, { prefix: 'uploads/user/{yyyy}/{mm}/{dd}/' }])(
  'with %j, a day with no objects succeeds and writes no archive',
  async (options) => {
    const { data, run, write } = await schedule(options);
    await write('01T12:00', 'user/2027/03/01/log');
    expect((await run('02')).result.members).toBe(1);
    expect(await run('03')).toEqual({
      state: 'succeeded',
      result: { size: 0, volumes: 0, members: 0, skipped: 0 },
    });
    expect(await data.keys('uploads/archives/2027-03-02')).toEqual([]);
  },
);

test('a prefix without a date is archived whole, unless byUploadDate is set', async () => {
  for (const [byUploadDate, expected] of [
    [undefined, ['new', 'old']],
    [true, ['new']],
  ]) {
    const { members, write } = await schedule({ prefix: 'uploads/user/', byUploadDate });
    await write('01T12:00', 'user/old');
    await write('02T12:00', 'user/new');
    expect(await members('03')).toEqual(expected);
  }
});

test('a note of version 1 is read', async () => {
  const { work, run, members, write } = await schedule();
  await run('02');
  await write('01T12:00', 'user/ada/late');
  const [key] = await work.keys('jobs/open-uploads/');
  await work.write(key, readFileSync(new URL('fixtures/open-uploads-v1.json', import.meta.url)));
  expect(await members('03')).toEqual(['user/ada/late']);
});
