import { GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, test, vi } from 'vitest';
import { Objects } from '../../lib/s3/read/objects.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { cutDownload, fail, reset } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const { bucket } = s3;

async function stored(key: string) {
  const { ETag } = await s3.write(key, key);
  return { bucket, key, etag: JSON.parse(ETag!) };
}

/** A reader that has seen the SDK read one object. */
async function readerOn(client = s3.client) {
  const objects = new Objects(withRetries({ client, retry: { maxDelayMs: 1 } }));
  await objects.read(await stored('first'));
  s3.reset();
  return objects;
}

test.each(['a b+c', "é/🙂?#%2F!'()*", '../x', '/lead//double/'])(
  'the key %j is read by a request that is signed as the SDK signs it',
  async (key) => {
    const credentials = { accessKeyId: 'id', secretAccessKey: 'secret', sessionToken: 'token' };
    const client = s3.createClient({ credentials });
    const [objects, object] = [await readerOn(client), await stored(key)];
    // Without its id and with the clock stopped, the SDK's request must have the same signature.
    const command = new GetObjectCommand({ Bucket: bucket, Key: key, IfMatch: `"${object.etag}"` });
    command.middlewareStack.add((next) => next, {
      name: 'retryMiddleware',
      step: 'finalizeRequest',
      priority: 'high',
      override: true,
    });
    const built = vi.spyOn(GetObjectCommand.prototype, 'resolveMiddleware');
    vi.setSystemTime(Date.now());
    try {
      expect(`${(await objects.read(object)).body}`).toBe(key);
      expect(built).not.toHaveBeenCalled();
      await (await client.send(command)).Body!.transformToString();
    } finally {
      vi.useRealTimers();
      built.mockRestore();
    }
    const [ours, theirs] = s3.requests();
    expect(ours.headers).toEqual({ ...theirs.headers, 'user-agent': expect.any(String) });
  },
);

test.each([
  ['a refusal', fail(503, 'SlowDown')],
  ['a reset', reset()],
  ['a body that breaks off', cutDownload(2)],
  ['damaged bytes', async (_, proceed) => ({ ...(await proceed()), body: 'SECOND' })],
])('after %s, the object is read again', async (_, fault) => {
  const objects = await readerOn();
  const struck = s3.inject({ times: 1 }, fault);
  expect(`${(await objects.read(await stored('second'))).body}`).toBe('second');
  expect(struck.hits).toBe(1);
});

test('an object that has changed is refused', async () => {
  const [objects, object] = [await readerOn(), await stored('second')];
  await s3.write('second', 'SECOND');
  await expect(objects.read(object)).rejects.toMatchObject({ httpStatus: 412 });
});

test("a client's own middleware sees every read", async () => {
  const client = s3.createClient();
  const seen: unknown[] = [];
  client.middlewareStack.add((next) => (args) => (seen.push(args.input), next(args)));
  await (await readerOn(client)).read(await stored('second'));
  expect(seen).toMatchObject([{ Key: 'first' }, { Key: 'second' }]);
});
