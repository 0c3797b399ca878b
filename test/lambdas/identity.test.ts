import { expect, onTestFinished, test, vi } from 'vitest';
import { stablePrefixEnvironment } from '../../lambdas/ingest/identity.js';
import { routes } from '../../lib/protocol/routes.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const guarded = routes.filter((it) => !it.anonymous);
const fill = (path: string, id: string) => path.replace('{id}', id).replace(/{.*?}/g, '1');

test.each([
  [{ iam: { userId: 'AROAEXAMPLE:nightly', cognitoIdentity: null } }, 'iam/AROAEXAMPLE:nightly'],
  [
    { iam: { userId: 'AROAEXAMPLE:shared', cognitoIdentity: { identityId: 'eu:1' } } },
    'cognito/eu:1',
  ],
  [{ jwt: { claims: { iss: 'abc', sub: 'auth0|1' } } }, 'jwt-ba7816bf8f01cfea/auth0%7C1'],
  [{ lambda: { sub: '../bob' } }, 'user/%2E.%2Fbob'],
])('the caller %j writes under %s', async (authorizer, folder) => {
  const { api, data } = await deploy(s3);
  await api.send('PUT', '/objects/x', { body: 'x', authorizer });
  expect(await data.keys()).toEqual([`uploads/${folder}/x`]);
});

test.each([
  ['sts::111122223333:assumed-role/backup/i-1', 'role/111122223333:backup'],
  ['sts::111122223333:assumed-role/backup/i-2', 'role/111122223333:backup'],
  ['sts::111122223333:assumed-role/backup2/i-1', 'iam/ID'],
  ['sts::111122223333:assumed-role/other/backup', 'iam/ID'],
  ['sts::444455556666:assumed-role/backup/i-1', 'iam/ID'],
  ['iam::111122223333:user/backup', 'iam/ID'],
])('when one role has a stable prefix, %s writes under %s', async (arn, folder) => {
  const roles = ['arn:aws:iam::111122223333:role/hosts/backup'];
  vi.stubEnv(...Object.entries(stablePrefixEnvironment(roles, () => false))[0]);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { api, data } = await deploy(s3);
  const authorizer = { iam: { userId: 'ID', userArn: `arn:aws:${arn}` } };
  await api.send('PUT', '/objects/x', { body: 'x', authorizer });
  expect(await data.keys()).toEqual([`uploads/${folder}/x`]);
});

test.each([
  undefined,
  { lambda: null },
  { lambda: { sub: '' } },
  { jwt: { claims: { iss: 'abc' } } },
])('with the authorizer %j, every route but OPTIONS answers 401', async (authorizer) => {
  const { api } = await deploy(s3);
  for (const { method, path } of guarded) {
    expect((await api.send(method, fill(path, '1'), { authorizer })).status).toBe(401);
  }
  expect(s3.requests()).toEqual([]);
});

test("on every route, another caller's upload is answered like one that does not exist", async () => {
  const { api, stateOf } = await deploy(s3);
  const tusId = (await api.create('a')).split('/').at(-1)!;
  const directId = (await api.postJson('/s3/multipart', { filename: 'b' })).json.uploadId;
  const transferId = (await api.postJson('/transfers', { name: 'c', partSize: 2 ** 23 })).json.id;
  const states = () => Promise.all([tusId, directId, transferId].map((id) => stateOf(id)));
  const before = await states();
  const part = { number: 1, size: 1, crc32: 'AAAAAA==' };
  const content = { crc32: part.crc32, parts: [{ ...part, etag: 'x' }] };
  const bodies = {
    '/transfers/{id}/parts': { parts: [part] },
    '/transfers/{id}/complete': content,
    '/transfers/{id}/verify': content,
  };
  const headers = { 'upload-offset': 0, 'x-http-method-override': 'PATCH' };

  for (const { method, path } of guarded.filter((it) => it.path.includes('{id}'))) {
    const body = JSON.stringify(bodies[path] ?? { parts: [{ PartNumber: 1, ETag: 'x' }] });
    const ask = (id: string) =>
      api.as('bob').tus(method, fill(path, id), headers, Buffer.from(body));
    const reply = await ask({ s3: directId, transfers: transferId }[path.split('/')[1]] ?? tusId);
    expect(reply.status).toBe(404);
    expect(await ask('0'.repeat(32))).toEqual(reply);
    expect(await ask('..%255Cx')).toEqual(reply);
  }
  expect(await states()).toEqual(before);
});

test('an upload of one kind cannot be reached by the routes of the other', async () => {
  const { api } = await deploy(s3);
  const tusId = (await api.create('a')).split('/').at(-1)!;
  const directId = (await api.postJson('/s3/multipart', { filename: 'b' })).json.uploadId;
  expect((await api.send('GET', `/s3/multipart/${tusId}/1`)).status).toBe(404);
  expect((await api.patch(`/uploads/${directId}`, 0, Buffer.from('x'))).status).toBe(404);
});
