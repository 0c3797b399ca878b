import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { SignatureV4 } from '@smithy/signature-v4';
import { expect, onTestFinished, test } from 'vitest';
import { deploy } from '../service/uploads/support/deployment.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();
const recipe = 'examples/tus-sigv4.js';
const credentials = {
  accessKeyId: 'test-access-key',
  secretAccessKey: 'test-secret-key',
  sessionToken: 'test-token',
};
const signer = new SignatureV4({
  credentials,
  service: 'execute-api',
  region: 'us-east-1',
  sha256: s3.client.config.sha256,
  applyChecksum: false,
});

/** Signs what arrived with the SDK's signer, as API Gateway would, and compares. */
async function isSigned({ method, url, headers }: IncomingMessage, body: Buffer) {
  const names = /SignedHeaders=([^,]+)/.exec(headers.authorization ?? '')?.[1].split(';') ?? [];
  const signingDate = String(headers['x-amz-date']).replace(
    /(....)(..)(..T..)(..)/,
    '$1-$2-$3:$4:',
  );
  const signed = Object.fromEntries(names.map((name) => [name, headers[name]]));
  const expected = await signer.sign({ method, path: url, headers: signed, body }, { signingDate });
  return expected.headers.authorization === headers.authorization;
}

async function runRecipe(bytes: Buffer, secret: string) {
  const { api, data } = await deploy(s3);
  const methods: string[] = [];
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    if (!(await isSigned(request, body))) return void response.writeHead(403).end();
    methods.push(request.method!);
    const authorizer = { iam: { userId: 'AIDAEXAMPLE' } };
    const reply = await api.send(request.method!, request.url!, {
      headers: request.headers,
      body,
      authorizer,
    });
    response.writeHead(reply.status, reply.headers).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const path = join(tempDirectory(), 'dump.bin');
  writeFileSync(path, bytes);
  const env = {
    ...s3.env,
    AWS_SECRET_ACCESS_KEY: secret,
    AWS_SESSION_TOKEN: credentials.sessionToken,
  };
  await promisify(execFile)(
    process.execPath,
    [recipe, `http://127.0.0.1:${server.address().port}`, path],
    { env },
  );
  return { methods, stored: await data.read('uploads/iam/AIDAEXAMPLE/dump.bin') };
}

test('the recipe signs every request of an upload that has to resume', async () => {
  const bytes = seededBytes(9 * MiB);
  s3.inject({ operation: 'PutObject', key: /^staged/, nth: 5 }, fail(403, 'AccessDenied'));
  const { methods, stored } = await runRecipe(bytes, credentials.secretAccessKey);
  expect(methods).toEqual(['POST', 'PATCH', 'PATCH', 'PATCH', 'HEAD', 'PATCH']);
  expect(sha256(stored)).toBe(sha256(bytes));
});

test('with a wrong secret the recipe fails, and says so', async () => {
  await expect(runRecipe(seededBytes(1), 'wrong')).rejects.toThrow('response code: 403');
});

test('the manual shows the recipe as it is', () => {
  expect(readFileSync('docs/service/http-api.md', 'utf8')).toContain(readFileSync(recipe, 'utf8'));
});
