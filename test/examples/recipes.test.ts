import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { CreateBucketCommand, GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { backUpDirectory } from '../../examples/recipes/child-process.js';
import { exportRows } from '../../examples/recipes/database-cursor.js';
import { shipLog } from '../../examples/recipes/endless-log.js';
import { createUploadServer } from '../../examples/recipes/http-request.js';
import { exportApi } from '../../examples/recipes/paged-api.js';
import { proxyAndKeep } from '../../examples/recipes/proxied-download.js';
import { copyToBoth } from '../../examples/recipes/two-regions.js';
import { recordSocket } from '../../examples/recipes/websocket.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { startWebSocketServer } from '../support/network/websocket.js';

const s3 = await useS3();
const store = { client: s3.client, bucket: s3.bucket };
const target = () => ({ ...store, key: s3.key() });
// For the recipes that make their own clients.
process.env.AWS_ENDPOINT_URL = s3.url;

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test('a database cursor is stored as compressed lines, and closed', async () => {
  const rows = Array.from({ length: 2500 }, (_, id) => ({ id }));
  const left = [...rows];
  const cursor = { read: async (count) => left.splice(0, count), close: vi.fn() };
  const { key } = await exportRows(cursor, target());
  const lines = String(gunzipSync(await s3.read(key))).split('\n');
  expect(lines).toEqual([...rows.map((it) => JSON.stringify(it)), '']);
  expect(cursor.close).toHaveBeenCalledOnce();
});

test('a paged API is followed to its last page, past an empty one', async () => {
  const pages = [[{ id: 1 }, { id: 2 }], [], [{ id: 3 }]];
  const api = createServer(({ url: path }, response) => {
    const page = Number(path.slice(1));
    const next = pages[page + 1] && `${url}/${page + 1}`;
    response.end(JSON.stringify({ items: pages[page], next }));
  });
  const url = await listen(api);
  const { key } = await exportApi(`${url}/0`, target());
  expect(String(await s3.read(key))).toBe('{"id":1}\n{"id":2}\n{"id":3}\n');
});

test('a WebSocket is stored if it closes normally, and otherwise not', async () => {
  const endings = [(peer) => peer.close(1000), (peer) => peer.terminate()];
  const url = await startWebSocketServer((peer) => {
    peer.send('text, ');
    peer.send(Buffer.from('bytes'), () => endings.shift()(peer));
  });
  expect(String(await s3.read((await recordSocket(url, target())).key))).toBe('text, bytes');

  const cut = target();
  await expect(recordSocket(url, cut)).rejects.toThrow('code 1006');
  expect(await s3.exists(cut.key)).toBe(false);
});

test("a request's body is stored before it is answered", async () => {
  const body = seededBytes(MiB);
  const response = await fetch(await listen(createUploadServer(store)), { method: 'PUT', body });
  expect(response.status).toBe(201);
  expect(sha256(await s3.read(await response.text()))).toBe(sha256(body));
});

test('a client that is still sending hears that the store failed', async () => {
  s3.inject('CreateMultipartUpload', fail(403, 'AccessDenied'));
  const sending = request(await listen(createUploadServer(store)), { method: 'PUT' });
  sending.write(Buffer.alloc(8 * MiB + 1));
  const [response] = await once(sending, 'response');
  sending.destroy();
  expect(response.statusCode).toBe(502);
});

test('a client that hangs up midway leaves no object', async () => {
  const before = await s3.keys('incoming/');
  const watch = (operation) => s3.inject(operation, (_, proceed) => proceed()).reached;
  const [begun, aborted] = [watch('UploadPart'), watch('AbortMultipartUpload')];
  const sending = request(await listen(createUploadServer(store)), { method: 'PUT' });
  sending.on('error', () => {}).write(Buffer.alloc(9 * MiB));
  await begun;
  sending.destroy();
  await aborted;
  expect(await s3.keys('incoming/')).toEqual(before);
});

test("a child's output is stored only if it succeeds", async () => {
  const directory = tempDirectory();
  writeFileSync(join(directory, 'note'), 'kept');
  const input = await s3.read((await backUpDirectory(directory, target())).key);
  expect(String(execFileSync('tar', ['-xzOf', '-', './note'], { input }))).toBe('kept');

  const failed = target();
  await expect(backUpDirectory(join(directory, 'missing'), failed)).rejects.toThrow('tar');
  expect(await s3.exists(failed.key)).toBe(false);
});

test('a proxied download reaches the client and the store, or fails for both', async () => {
  const bytes = seededBytes(2 * MiB);
  const origin = await listen(
    createServer(({ url }, response) => {
      if (url === '/whole') response.end(bytes);
      else response.write(bytes, () => response.destroy());
    }),
  );
  const targets = { '/whole': target(), '/cut': target() };
  const proxy = await listen(
    createServer(({ url }, response) => {
      proxyAndKeep(origin + url, response, targets[url]).catch(() => {});
    }),
  );
  const download = async (path) => Buffer.from(await (await fetch(proxy + path)).arrayBuffer());

  expect(sha256(await download('/whole'))).toBe(sha256(bytes));
  expect(sha256(await s3.read(targets['/whole'].key))).toBe(sha256(bytes));
  await expect(download('/cut')).rejects.toThrow();
  expect(await s3.exists(targets['/cut'].key)).toBe(false);
});

test('a copy to two regions succeeds only if both have it', async () => {
  await s3.observer.send(new CreateBucketCommand({ Bucket: 'backups-ireland' }));
  await expect(copyToBoth('data', 'first')).rejects.toMatchObject({
    errors: [{ code: 'NO_SUCH_BUCKET' }],
  });

  await s3.observer.send(new CreateBucketCommand({ Bucket: 'backups-oregon' }));
  await copyToBoth('data', 'second');
  for (const Bucket of ['backups-ireland', 'backups-oregon']) {
    const { Body } = await s3.observer.send(new GetObjectCommand({ Bucket, Key: 'second' }));
    expect(await Body.transformToString()).toBe('data');
  }
});

test('an endless log is committed on SIGTERM', async () => {
  const listening = vi.spyOn(process, 'once').mockReturnValue(process);
  const printed = vi.spyOn(console, 'log').mockReturnValue();
  onTestFinished(() => void vi.restoreAllMocks());
  const log = new PassThrough();
  log.write('one\ntwo\n');

  const shipping = shipLog(log, s3.bucket);
  listening.mock.calls.find(([name]) => name === 'SIGTERM')[1]();
  await shipping;

  const [key] = await s3.keys('logs/');
  expect(key).toMatch(/^logs\/\d{4}-\d\d-\d\d\/00000000\.log\.gz$/);
  expect(String(gunzipSync(await s3.read(key)))).toBe('one\ntwo\n');
  expect(printed).toHaveBeenCalledWith(expect.stringContaining(key));
});
