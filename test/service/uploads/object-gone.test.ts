// An upload's state outlives its completion, and meanwhile anybody may delete or replace the object.
import { join } from 'node:path';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { FileUrlStorage, Upload } from 'tus-js-client';
import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../../dev/gateway/server.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { deploy } from './support/deployment.js';
import { sendDirect } from './support/direct.js';

const s3 = await useS3();
const bytes = Buffer.from('abc');
const key = 'uploads/user/alice/file';
const fates = ['deleted', 'replaced'] as const;

async function begin(settings = {}) {
  const deployment = await deploy(s3, settings);
  const { data, names, invoke } = deployment;
  const gateway = await startGateway({ invoke });
  onTestFinished(() => gateway.close());
  const urlStorage = new FileUrlStorage(join(tempDirectory(), 'urls.json'));

  return {
    ...deployment,
    /** The replacement has the same size. */
    lose: (fate: (typeof fates)[number]) =>
      fate === 'replaced'
        ? data.write(key, 'xyz')
        : s3.observer.send(new DeleteObjectCommand({ Bucket: names.dataBucket, Key: key })),
    /** Uploads as the client's manual shows, going on from any URL that it has kept. Gives the URL. */
    async sendByTus(): Promise<string> {
      const upload = new Upload(bytes, {
        endpoint: `${gateway.url}/uploads`,
        headers: { authorization: 'Bearer alice' },
        metadata: { filename: 'file' },
        retryDelays: null,
        urlStorage,
        storeFingerprintForResuming: true,
      });
      const [previous] = await upload.findPreviousUploads();
      if (previous) upload.resumeFromPreviousUpload(previous);
      await new Promise((onSuccess, onError) => {
        Object.assign(upload.options, { onSuccess, onError });
        upload.start();
      });
      return upload.url;
    },
  };
}

test.each(fates)('tus-js-client sends a file again once its object is %s', async (fate) => {
  const { data, sendByTus, lose } = await begin({ allowReplace: true });
  const first = await sendByTus();
  expect(await sendByTus()).toBe(first);
  await lose(fate);
  expect(await sendByTus()).not.toBe(first);
  expect(await data.read(key)).toEqual(bytes);
});

test('tus-js-client fails if another object has taken the name, and none may be replaced', async () => {
  const { data, sendByTus, lose } = await begin();
  await sendByTus();
  await lose('replaced');
  await expect(sendByTus()).rejects.toThrow('already-exists');
  expect(String(await data.read(key))).toBe('xyz');
});

test.each(fates)('no route calls a tus upload complete once its object is %s', async (fate) => {
  const { api, lose } = await begin();
  const url = (await api.post('file', 3, bytes)).headers.location;
  const ask = () =>
    Promise.all([api.head(url), api.send('GET', url), api.patch(url, 3, Buffer.alloc(0))]);
  expect((await ask()).map((it) => it.status)).toEqual([200, 200, 204]);
  await lose(fate);
  const replies = await ask();
  expect(replies.map((it) => it.status)).toEqual([410, 410, 410]);
  expect(replies[1].json.detail).toMatch('deleted or replaced');
  expect((await api.tus('DELETE', url)).status).toBe(204);
});

test.each(fates)('no route calls a direct upload complete once its object is %s', async (fate) => {
  const { api, lose } = await begin();
  const { url, complete, status } = await sendDirect(api, { filename: 'file' }, bytes);
  expect((await complete()).status).toBe(200);
  await lose(fate);
  for (const reply of [complete(), status(), api.send('GET', url), api.send('GET', `${url}/2`)]) {
    const detail = expect.stringContaining('deleted or replaced');
    expect(await reply).toMatchObject({ status: 410, json: { detail } });
  }
});

test('while the object cannot be checked, a client is told to wait, not to start again', async () => {
  const { api } = await begin();
  const url = (await api.post('file', 3, bytes)).headers.location;
  s3.inject('HeadObject', fail(403, 'AccessDenied'));
  expect((await api.head(url)).status).toBe(423);
});
