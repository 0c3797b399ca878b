// Makes a release's fixtures for upgrade.deployment.ts, by running that release's own code:
//
//   npx tsx test/deployment/record-release.js CHECKOUT test/deployment/fixtures/858a567
//
// CHECKOUT needs its node_modules. The paths below are those of 858a567.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, constants } from 'node:zlib';
import '../support/offline.js';
import { content } from './content.js';

const MiB = 1024 * 1024;
const [checkout, output] = process.argv.slice(2).map((it) => resolve(it));
const scratch = mkdtempSync(join(tmpdir(), 'partwise-release-'));
const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
const save = (name, bytes) =>
  writeFileSync(join(output, name), brotliCompressSync(bytes, { params }));

function recordTemplates() {
  const nightly = {
    nightlyPrefix: 'uploads/user/ada/logs/',
    nightlyKey: 'uploads/{yyyy}{mm}{dd}.tar',
  };
  const variants = [{}, { identity: 'cognito', alarmEmail: 'ops@example.com', ...nightly }];
  const recorded = variants.map((settings, at) => {
    const out = join(scratch, `out-${at}`);
    const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    execFileSync('node', ['--import', 'tsx', 'infra/app.ts', '-o', out, ...flags], {
      cwd: checkout,
    });
    const files = readdirSync(out).filter((it) => it.endsWith('.template.json'));
    const read = (file) => [file.split('.')[0], JSON.parse(readFileSync(join(out, file), 'utf8'))];
    return { settings, templates: Object.fromEntries(files.map(read)) };
  });
  save('templates.json.br', JSON.stringify(recorded));
}

async function recordWorkInProgress() {
  const { startLocalS3 } = await import(join(checkout, 'infra/local/s3/server.ts'));
  const { startDeployment } = await import(join(checkout, 'infra/local/deployment.ts'));
  const directory = join(scratch, 's3');
  async function intercept({ operation, key, query, headers }, proceed) {
    // Each job stores its first part, and no other before its invocation ends.
    const isLaterPart = operation === 'UploadPart' && query.get('partNumber') !== '1';
    if (isLaterPart && /imported|logs/.test(key)) await new Promise(() => {});
    // An archive saves its progress as it reads on, so it must read on after that part is stored.
    if (Number(/\d+/.exec(headers.range ?? '')) >= 12 * MiB) await sleep(10_000);
    return proceed();
  }
  const s3 = await startLocalS3({ directory, buckets: ['data', 'work'], intercept });
  const { api, jobs, close } = await startDeployment({
    directory: scratch,
    settings: { dataBucket: 'data', workBucket: 'work' },
    jobs: { allowedHosts: ['127.0.0.1'], workerSeconds: 45 },
    storeEnvironment: { ...process.env, AWS_ENDPOINT_URL_S3: s3.url },
    log() {},
  });
  for (const { machine } of [jobs.import, jobs.archive]) machine.start = () => {};

  async function call(method, path, body, more = {}) {
    const headers = { authorization: 'Bearer ada', 'tus-resumable': '1.0.0', ...more };
    const reply = await fetch(new URL(path, api), { method, body, headers });
    if (!reply.ok) throw new Error(`${method} ${path}: ${await reply.text()}`);
    return reply;
  }
  const post = async (path, body) => (await call('POST', path, JSON.stringify(body))).json();

  const creation = {
    'upload-length': content.tus.length,
    'upload-metadata': `filename ${btoa('tus')}`,
  };
  const tus = new URL((await call('POST', '/uploads', '', creation)).headers.get('location'))
    .pathname;
  for (let offset = 0; offset < 12 * MiB; offset += 3 * MiB) {
    const headers = { 'content-type': 'application/offset+octet-stream', 'upload-offset': offset };
    await call('PATCH', tus, content.tus.subarray(offset, offset + 3 * MiB), headers);
  }

  const direct = `/s3/multipart/${(await post('/s3/multipart', { filename: 'direct' })).uploadId}`;
  const { url } = await (await call('GET', `${direct}/1`)).json();
  await fetch(url, { method: 'PUT', body: content.direct.subarray(0, 5 * MiB) });

  for (const key of ['logs/a', 'logs/b', 'logs/c']) {
    await fetch(`${s3.url}/data/uploads/user/ada/${key}`, {
      method: 'PUT',
      body: content[key],
      headers: { authorization: 'any' },
    });
  }
  const server = createServer((_, response) => response.end(content.imported));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const source = `http://127.0.0.1:${server.address().port}/data`;

  // What each execution holds as its state when the release is replaced.
  async function beginImport() {
    return jobs.import.worker.invoke(await post('/imports', { url: source, key: 'imported' }));
  }
  async function beginArchive(body) {
    const state = await jobs.archive.worker.invoke(
      await post('/archives', { prefix: 'logs/', ...body }),
    );
    for (const volume of state.volumes.slice(0, 2))
      await jobs.archive.worker.invoke({ id: state.id, volume });
    return state;
  }
  const [imported, archive] = await Promise.all([
    beginImport(),
    beginArchive({ key: 'logs.tar', volumeSize: MiB }),
  ]);
  await sleep(1000);
  server.close().closeAllConnections();
  await Promise.all([close(), s3.close()]);

  const json = JSON.stringify({ tus, direct, imported, archive }, undefined, 2);
  writeFileSync(join(output, 'in-progress.json'), `${json}\n`);
  const tar = ['-c', '--owner=0', '--group=0', '--numeric-owner', '-C', directory, '.'];
  save('buckets.tar.br', execFileSync('tar', tar, { maxBuffer: Infinity }));
}

mkdirSync(output, { recursive: true });
try {
  recordTemplates();
  await recordWorkInProgress();
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
