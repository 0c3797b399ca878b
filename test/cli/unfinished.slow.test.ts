import { CreateMultipartUploadCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { fail } from '../support/faults.js';
import { usePartwise } from './partwise.js';

const { s3, at, run, shell } = await usePartwise();

/** Leaves an upload unfinished, with parts of 1 KiB. */
async function abandon(Key, parts = 0) {
  const target = { Bucket: s3.bucket, Key };
  const { UploadId } = await s3.observer.send(new CreateMultipartUploadCommand(target));
  for (let PartNumber = 1; PartNumber <= parts; PartNumber++) {
    await s3.observer.send(
      new UploadPartCommand({ ...target, UploadId, PartNumber, Body: Buffer.alloc(1024) }),
    );
  }
  return UploadId;
}

const openKeys = async () => (await s3.openUploads()).map((it) => it.Key);

test('uploads gives the age, parts and bytes of everything under a prefix, across pages', async () => {
  const keys = ['a/\x1b[2J', 'a/x y+%41', 'a/x y+%41', 'a/日本 <&amp;\r\n '];
  for (const key of [...keys, 'b']) await abandon(key, 3);
  s3.inject({ operation: ['ListMultipartUploads', 'ListParts'] }, (request, proceed) => {
    request.query.set(request.operation === 'ListParts' ? 'max-parts' : 'max-uploads', '2');
    return proceed();
  });

  const [text, json] = await Promise.all([
    run(['uploads', at('a/')]),
    run(['uploads', at('a/'), '--json']),
  ]);
  expect(JSON.parse(json.stdout)).toMatchObject(
    keys.map((key) => ({ key, parts: 3, bytes: 3072 })),
  );
  expect(text.stdout.split('\n')[1]).toMatch(/^ +\d+s +3 +3 KiB +a\/\\u001b\[2J$/);
  expect(s3.requests('ListMultipartUploads')).toHaveLength(4);
});

test('uploads still lists one whose parts it may not see, and drops one that has just ended', async () => {
  for (const key of ['ended', 'hidden']) await abandon(key);
  s3.inject({ operation: 'ListParts', key: 'ended' }, fail(404, 'NoSuchUpload'));
  s3.inject({ operation: 'ListParts', key: 'hidden' }, fail(403, 'AccessDenied'));
  const { stdout } = await run(['uploads', at(''), '--json']);
  expect(JSON.parse(stdout)).toMatchObject([{ key: 'hidden', parts: null, bytes: null }]);
});

test('a listing that cannot be written is a failure', async () => {
  const outcome = await shell('partwise uploads "$1" --json 1< "$BASH"', at('')).done;
  expect(outcome).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('could not be printed'),
  });
});

test('a missing bucket is one clear message', async () => {
  const { status, stderr } = await run(['uploads', 's3://no-such-bucket']);
  expect(status).toBe(1);
  expect(stderr).toMatch(/^partwise: .*s3:\/\/no-such-bucket\/? .*NoSuchBucket.*\n$/);
});

test('abort touches only the exact key, and never its object', async () => {
  for (const key of ['db', 'db', 'db.old', 'db/x']) await abandon(key);
  await s3.write('db', 'object');
  const { stdout } = await run(['abort', at('db')]);
  expect(stdout.match(/^Aborted /gm)).toHaveLength(2);
  expect(await openKeys()).toEqual(['db.old', 'db/x']);
  expect(String(await s3.read('db'))).toBe('object');
});

test("--upload-id spares another writer's upload of the same key", async () => {
  const [ours, theirs] = [await abandon('db'), await abandon('db')];
  await run(['abort', at('db'), `--upload-id=${ours}`]);
  expect(await s3.openUploads()).toMatchObject([{ UploadId: theirs }]);
});

test('--older-than takes the old uploads under a prefix, and --dry-run takes none', async () => {
  for (const key of ['logs/1-old', 'logs/2-new', 'other']) await abandon(key);
  s3.inject('ListMultipartUploads', async (_, proceed) => {
    const reply = await proceed();
    const old = new Date(Date.now() - 8 * 86_400_000).toISOString();
    return { ...reply, body: reply.body.replace(/(?<=<Initiated>)[^<]+/, old) };
  });
  const args = ['abort', at('logs/'), '--older-than', '7d'];

  expect((await run([...args, '--dry-run'])).stdout).toMatch(/^Would abort \S+logs\/1-old .*\n$/);
  expect(await openKeys()).toHaveLength(3);
  expect(JSON.parse((await run([...args, '--json'])).stdout)).toMatchObject([
    { key: 'logs/1-old' },
  ]);
  expect(await openKeys()).toEqual(['logs/2-new', 'other']);
});

test('an upload that may not be aborted fails the command, and the rest are still aborted', async () => {
  for (let index = 10; index < 30; index++) await abandon(`k${index}`);
  s3.inject({ operation: 'AbortMultipartUpload', key: 'k10' }, fail(403, 'AccessDenied'));
  const { status, stderr } = await run(['abort', at(''), '--older-than', '0']);
  expect(status).toBe(1);
  expect(stderr).toContain('1 upload could not be aborted');
  expect(await openKeys()).toEqual(['k10']);
});
