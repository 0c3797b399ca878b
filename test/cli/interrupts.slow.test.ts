import { expect, test } from 'vitest';
import { MiB, seededBytes } from '../support/data.js';
import { fail, hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { until, usePartwise } from './partwise.js';

const { s3, at, start, shell } = await usePartwise();

/** A put that has sent a part, and whose input is still open. */
async function startMidway(key) {
  const job = start(['put', at(key), '--part-size', '5M']);
  job.child.stdin.write(seededBytes(6 * MiB));
  await until(() => s3.requests({ operation: 'UploadPart', key })[0]?.status);
  return job;
}

test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])('%s discards the parts and exits 130', async (name) => {
  const key = s3.key();
  const job = await startMidway(key);
  job.signal(name);
  expect(await job.done).toMatchObject({
    status: 130,
    stdout: '',
    stderr: expect.stringContaining('cancelled'),
  });
  expect(await s3.exists(key)).toBe(false);
  expect(await s3.openUploads(key)).toEqual([]);
});

test('an interrupt wins over an end of input that came just before it', async () => {
  const key = s3.key();
  const { child, signal, done } = start(['put', at(key)]);
  await new Promise((resolve) => child.stdin.write(Buffer.alloc(2 * MiB), resolve));
  // While the process is stopped, the end of input and the signal are both queued for it.
  signal('SIGSTOP');
  await new Promise((resolve) => child.stdin.end(resolve));
  signal('SIGINT');
  signal('SIGCONT');
  expect((await done).status).toBe(130);
  expect(await s3.exists(key)).toBe(false);
});

// More than a pipe holds, so "ready" means that partwise is reading. Then the producer only waits.
const PRODUCER = `sh -c 'trap "exit 0" INT; head -c 2000000 /dev/zero; echo ready >&2; while :; do sleep 9; done'`;
const KILLED_PRODUCER = `sh -c 'head -c 2000000 /dev/zero; echo ready >&2; exec sleep 99'`;

test.each([
  ['a pipe', 8, `${KILLED_PRODUCER} | partwise put "$1"`],
  ['a pipe under --resume', 2, `${KILLED_PRODUCER} | partwise put "$1" --resume`],
  ['a FIFO', 2, `partwise put <(${KILLED_PRODUCER}) "$1"`],
  ['a command that dies of it', 2, `partwise put "$1" -- ${KILLED_PRODUCER}`],
  ['a command that exits 0 on it', 2, `partwise put "$1" -- ${PRODUCER}`],
])('Ctrl-C on the whole process group stores nothing from %s', async (_, times, line) => {
  const folder = s3.key('');
  // The shell outlives the signal, to report the status.
  const pipelines = Array.from({ length: times }, async (_, index) => {
    const job = shell(`trap : INT; ${line}`, at(folder + index));
    await until(() => job.printed.stderr.includes('ready'));
    job.signal('SIGINT');
    return (await job.done).status;
  });
  expect(await Promise.all(pipelines)).toEqual(Array(times).fill(130));
  expect(await s3.keys(folder)).toEqual([]);
});

test('Ctrl-C ends a wait for a FIFO that nobody writes to any more', async () => {
  const script = `trap : INT; mkfifo "$1/f"; exec 3<> "$1/f"; ${KILLED_PRODUCER} >&3 | partwise put "$1/f" "$2"`;
  const job = shell(script, tempDirectory(), at(s3.key()));
  await until(() => job.printed.stderr.includes('ready'));
  job.signal('SIGINT');
  expect((await job.done).status).toBe(130);
});

test('a second Ctrl-C exits at once, and says how to see what remains', async () => {
  const key = s3.key();
  const aborting = hold();
  s3.inject('AbortMultipartUpload', aborting);
  const job = await startMidway(key);
  job.signal('SIGINT');
  await until(() => job.printed.stderr.includes('Ctrl-C again'));
  job.signal('SIGINT');
  expect(await job.done).toMatchObject({
    status: 130,
    stderr: expect.stringContaining(`partwise uploads ${at(key)}\n`),
  });
  aborting.release();
});

test('parts that could not be discarded are named, with the command that discards them', async () => {
  const key = s3.key();
  s3.inject('AbortMultipartUpload', fail(403, 'AccessDenied'));
  const job = await startMidway(key);
  job.signal('SIGINT');
  const { stderr } = await job.done;
  const [{ UploadId }] = await s3.openUploads(key);
  expect(stderr).toContain(`partwise abort ${at(key)} --upload-id=${UploadId}\n`);
});
