// The Next.js recipe, in a real build of Next.js. That is 360 MB, so it is no devDependency.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { beginRequest } from '../support/forms.js';
import type { TestS3 } from '../support/s3.js';
import { createProject, tested } from './project.js';

const NEXT = 'node_modules/next/dist/bin/next';
const PACKAGES = ['next@16.5', 'react@19', 'react-dom@19', '@types/react@19'];

export function testNextRecipe(s3: TestS3, directory: string, tarball: string) {
  const env = {
    ...s3.env,
    UPLOAD_BUCKET: s3.bucket,
    NEXT_TELEMETRY_DISABLED: '1',
    NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
  };
  const bytes = seededBytes(12 * MiB);
  let server, origin;

  beforeAll(async () => {
    const project = createProject(directory, env, 'next-app');
    for (const route of ['upload', 'proxied'])
      cpSync('examples/recipes/next-route.ts', join(directory, 'app', route, 'route.ts'));
    await project.install(tarball, ...PACKAGES, tested('typescript'), tested('@types/node'));
    await project.node(NEXT, 'build');

    const args = [NEXT, 'start', '--hostname', '127.0.0.1', '--port', '0'];
    server = spawn(process.execPath, args, {
      cwd: directory,
      env,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    let printed = '';
    server.stdout.on('data', (text) => (printed += text));
    await vi.waitUntil(() => printed.includes('Ready'), 60_000);
    [origin] = /http:\/\/127\.0\.0\.1:\d+/.exec(printed);
  });
  afterAll(() => void server?.kill('SIGKILL'));

  const put = (path, body, query = `size=${body.length}`) =>
    fetch(`${origin}${path}?${query}`, { method: 'PUT', body });
  const begin = (start, size) =>
    beginRequest(`${origin}/upload?size=${size}`, start, { method: 'PUT', headers: {} });
  const statusOf = async (sending) => (await once(sending, 'response'))[0].statusCode;
  const reached = (operation) => s3.inject(operation, (_, proceed) => proceed()).reached;

  test.each([bytes.length, 0])(
    'a body of %i bytes is stored before it is answered',
    async (size) => {
      const body = bytes.subarray(0, size);
      const response = await put('/upload', body);
      expect(response.status).toBe(201);
      expect(sha256(await s3.read(await response.text()))).toBe(sha256(body));
    },
  );

  test('a body that is too large, or not of the stated size, is refused before any request', async () => {
    expect(await statusOf(begin('a', 100 * MiB + 1))).toBe(413);
    expect(await statusOf(begin('a', ''))).toBe(400);
    expect(await statusOf(begin('longer than stated', 1))).toBe(400);
    expect(s3.requests()).toEqual([]);
  });

  test('a client that disconnects leaves no object and no parts', async () => {
    const before = await s3.keys();
    const begun = reached('UploadPart');
    const sending = begin(bytes, 2 * bytes.length);
    await begun;
    sending.destroy();
    await vi.waitFor(async () => expect(await s3.openUploads()).toEqual([]), 30_000);
    expect(await s3.keys()).toEqual(before);
  });

  test('a client that is still sending hears that the store failed', async () => {
    s3.inject('CreateMultipartUpload', fail(403, 'AccessDenied'));
    expect(await statusOf(begin(bytes, 2 * bytes.length))).toBe(502);
  });

  test('a body that Next.js cut short for its proxy is not stored', async () => {
    const before = await s3.keys();
    expect((await put('/proxied', bytes)).status).toBe(400);
    expect(await s3.keys()).toEqual(before);
    expect((await put('/proxied', 'small')).status).toBe(201);
  });

  test('in the Pages Router, such a body fails even without the size option', async () => {
    const key = s3.key();
    const response = await put('/api/pages', bytes, `key=${key}`);
    expect(await s3.exists(key)).toBe(false);
    expect(await response.text()).toContain(`of its Content-Length, ${bytes.length}`);

    await put('/api/pages', 'small', `key=${key}`);
    expect(String(await s3.read(key))).toBe('small');
  });
}
