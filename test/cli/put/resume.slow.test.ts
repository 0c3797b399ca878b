import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { goSilent } from '../../support/faults.js';
import { tempDirectory } from '../../support/temp.js';
import { until, usePartwise } from '../partwise.js';

const { s3, at, run, start, shell } = await usePartwise();
const bytes = seededBytes(20 * MiB + 1);
const FLAGS = ['--part-size', '5MiB', '--resume', '--json'];

/** Starts a put of five parts, and returns once the first three are saved and the rest are stuck. */
async function startToSixtyPercent(args, state) {
  const stuck = s3.inject(
    { operation: 'UploadPart', where: (it) => it.partNumber > 3 },
    goSilent(),
  );
  const job = start(args, { XDG_STATE_HOME: state });
  job.child.stdin.end(bytes);
  await until(() => stuck.hits === 2 && savedParts(join(state, 'partwise')) === 3);
  s3.reset();
  return job;
}

/** Starts a put whose input stalls, and returns once it has saved three parts. */
async function startAndStall(args, state) {
  const job = start(args, { XDG_STATE_HOME: state });
  job.child.stdin.write(bytes.subarray(0, 16 * MiB));
  await until(() => partsSent().length === 3 && savedParts(join(state, 'partwise')) === 3);
  s3.reset();
  return job;
}

function savedParts(directory) {
  const name = readdirSync(directory).find((it) => it.endsWith('.checkpoint'));
  return readFileSync(join(directory, name), 'utf8').match(/"number":/g)?.length;
}

const partsSent = () =>
  s3
    .requests('UploadPart')
    .map((it) => it.partNumber)
    .sort();

test.each(['a file', 'a replayed pipe'])(
  'after SIGKILL at three fifths, %s sends only the parts that were in flight',
  async (kind) => {
    const [key, state] = [s3.key(), tempDirectory()];
    const source = kind === 'a file' ? join(state, 'input') : '-';
    if (source !== '-') writeFileSync(source, bytes);
    const args = ['put', source, at(key), ...FLAGS];

    const job = await startToSixtyPercent(args, state);
    job.signal('SIGKILL');
    await job.done;
    expect(await s3.exists(key)).toBe(false);

    // The endpoint is the same one, though now a flag names it.
    const { stdout } = await run([...args, '--endpoint-url', s3.url], bytes, {
      XDG_STATE_HOME: state,
    });
    expect(JSON.parse(stdout)).toMatchObject({ size: bytes.length, resumedBytes: 15 * MiB });
    expect(partsSent()).toEqual([4, 5]);
    expect(sha256(await s3.read(key))).toBe(sha256(bytes));
    expect(await s3.openUploads(key)).toEqual([]);
    expect(readdirSync(join(state, 'partwise'))).toEqual([]);
  },
);

test('SIGTERM keeps the parts, and the same command continues', async () => {
  const [key, state] = [s3.key(), tempDirectory()];
  const checkpoint = join(state, 'partwise', 'mine.checkpoint');
  const args = ['put', at(key), '--part-size', '5MiB', '--checkpoint', checkpoint];
  const job = await startAndStall(args, state);
  job.signal('SIGTERM');
  expect(await job.done).toMatchObject({
    status: 130,
    stderr: expect.stringContaining('same command again'),
  });

  expect((await run(args, bytes)).stdout).toContain('15 MiB from an earlier run');
  expect(partsSent()).toEqual([4, 5]);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
  expect(existsSync(checkpoint)).toBe(false);
});

test('after Ctrl-C the suggested command discards the parts, and a shorter input then starts afresh', async () => {
  const [key, state] = [s3.key("it's $HOME\n"), tempDirectory()];
  const args = ['put', at(key), ...FLAGS, '--endpoint-url', s3.url];
  const job = await startAndStall(args, state);
  job.signal('SIGINT');
  const { error } = JSON.parse((await job.done).stderr.trim().split('\n').at(-1));
  expect(error).toMatchObject({
    code: 'STOPPED',
    uploadId: (await s3.openUploads(key))[0].UploadId,
  });

  const command = /partwise abort .*/.exec(error.advice.at(-1))[0];
  const discarding = shell(
    `unset AWS_ENDPOINT_URL_S3; AWS_ENDPOINT_URL=http://127.0.0.1:9 ${command}`,
  );
  expect((await discarding.done).status).toBe(0);
  expect(await s3.openUploads(key)).toEqual([]);

  await run(args, 'short', { XDG_STATE_HOME: state });
  expect(String(await s3.read(key))).toBe('short');
});
