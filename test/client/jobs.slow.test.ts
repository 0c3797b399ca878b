import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer, text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../lib/client/index.js';
import { useDeployment } from '../service/jobs/deployed.js';
import { useS3 } from '../support/s3.js';
import { gatewayReply, loseApiReply, serveApi } from './harness.js';

const [s3, deployment] = await Promise.all([useS3(), useDeployment(60)]);
const api = createClient({ endpoint: deployment.api, token: 'ada' });

async function origin(answer) {
  const server = createServer((_, response) => answer(response)).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return new URL(`http://127.0.0.1:${server.address().port}/`);
}

test('an import and then an archive of it succeed, and are read back', async () => {
  const name = 'in/100% 報告?.txt';
  const imported = await api.importUrl({ url: await origin((it) => it.end('hello')), name });
  expect(await api.waitForJob(imported.id)).toMatchObject({
    state: 'succeeded',
    result: { size: 5 },
  });
  expect(await text(await api.download(name))).toBe('hello');

  const { id } = await api.archive({ prefix: 'in/', name: 'in.tar.gz' });
  expect((await api.waitForJob(id)).result).toMatchObject({ members: 1 });
  const input = await buffer(await api.download('in.tar.gz'));
  expect(execFileSync('tar', ['xzO'], { input, encoding: 'utf8' })).toBe('hello');
  expect((await api.cancelJob(id)).state).toBe('succeeded');
  await expect(api.archive({ prefix: '', name: 'in.tar.gz' })).rejects.toMatchObject({
    code: 'ALREADY_EXISTS',
  });
});

test('the wait for a job that fails rejects with its reason', async () => {
  const url = await origin((it) => it.writeHead(404).end());
  const { id } = await api.importUrl({ url, name: 'missing' });
  const failure = { code: 'JOB_FAILED', message: expect.stringContaining('404') };
  await expect(api.waitForJob(id)).rejects.toMatchObject(failure);
});

test('a signal ends only the wait, and cancelJob ends the job', async () => {
  const url = await origin((it) => it.write('never ends'));
  const { id } = await api.importUrl({ url, name: 'endless' });
  const controller = new AbortController();
  const waiting = api.waitForJob(id, {
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  await expect(waiting).rejects.toMatchObject({ code: 'ABORTED' });

  expect((await api.cancelJob(id)).state).toBe('cancelled');
  await expect(api.waitForJob(id)).rejects.toMatchObject({ code: 'ABORTED' });
  await expect(api.download('endless')).rejects.toThrow('does not exist');
});

test('a misspelt field, a missing or double name and a wrong id are refused', async () => {
  const refused = (words) => ({ code: 'INVALID_OPTION', message: expect.stringContaining(words) });
  await expect(api.archive({ prefx: '', name: 'a.tar' })).rejects.toMatchObject(refused('prefx'));
  await expect(api.archive({ prefix: '' })).rejects.toMatchObject(refused('name'));
  const twoNames = { prefix: '', name: 'a.tar', key: 'b.tar' };
  await expect(api.archive(twoNames)).rejects.toMatchObject(refused('either name or key'));
  await expect(api.cancelJob('../objects/in.tar.gz')).rejects.toMatchObject(refused('id'));
});

test('a start is repeated after a throttle, but never after a lost reply', async () => {
  const { client, inject, calls } = await serveApi(s3);
  inject('POST /archives', gatewayReply(429, 'Too Many Requests'));
  inject('POST /archives', loseApiReply);
  await expect(client.archive({ prefix: '', name: 'a.tar' })).rejects.toThrow(
    'may have taken effect',
  );
  expect(calls()).toHaveLength(2);
});
