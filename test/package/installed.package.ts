// The package as a user gets it. These tests install from the npm registry, outside the checkout.
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { functions } from '../../infra/functions.js';
import { MiB } from '../../lib/core/units.js';
import manifest from '../../package.json' with { type: 'json' };
import { openPage } from '../browser/chromium.js';
import { serveApi } from '../client/harness.js';
import { seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { testStockCdkApp } from './cdk-init.js';
import { testNextRecipe } from './next.js';
import { createProject, run, tested } from './project.js';

const SDK = '@aws-sdk/client-s3';
/** TypeScript 6 refuses `moduleResolution: node10` unless told otherwise. */
const JEST = ['jest@30', 'ts-jest@29', 'typescript@5.9', tested('aws-sdk-client-mock')];
/** Just after the oldest SDK came out. What it depends on is then as old as in a lockfile of that time. */
const OLDEST_SDK_DATE = '2025-06-18';
const oldest = (name) => `${name}@${manifest.peerDependencies[name].replace('^', '')}`;

const s3 = await useS3({ tls: true });
// Chromium would not trust the other's certificate.
const plainS3 = await useS3();
const at = (key) => `s3://${s3.bucket}/${key}`;

const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'partwise-package-')));
const tarball = join(scratch, `partwise-${manifest.version}.tgz`);
const input = join(scratch, 'input');
const bytes = seededBytes(9 * MiB);
const newProject = () =>
  createProject(fs.mkdtempSync(join(scratch, 'project-')), { ...s3.env, CDK_OUTDIR: 'cdk.out' });

beforeAll(async () => {
  fs.writeFileSync(input, bytes);
  await run('npm', ['pack', '--pack-destination', scratch]);
});
afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

/** `send` must store the input in two parts, one of them retried by us and not by the SDK. */
async function expectUpload(send: (key: string) => Promise<unknown>) {
  const key = s3.key();
  s3.inject({ operation: 'UploadPart', partNumber: 1, times: 1 }, fail(500, 'InternalError'));
  await send(key);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
  const parts = s3.requests({ operation: 'UploadPart' });
  expect(parts).toHaveLength(3);
  for (const { headers } of parts) {
    // The fast path replaces middleware of the SDK by name, so another SDK can undo it silently.
    expect(headers['x-amz-content-sha256']).toBe('UNSIGNED-PAYLOAD');
    expect(headers).toHaveProperty('x-amz-checksum-crc32');
    expect(headers).not.toHaveProperty('expect');
    expect(headers).not.toHaveProperty('amz-sdk-request');
  }
}

test('publint finds nothing', async () => {
  expect(await run('publint', ['run', tarball, '--strict'])).toContain('All good');
});

test('attw finds nothing, in any resolution mode', async () => {
  const report = await run('attw', [tarball, '--profile', 'strict']);
  expect(report).toContain('No problems found');
  expect(report).toContain('partwise/cdk');
});

// A git URL gives the last commit, without what has been changed since.
describe.each([
  ['the tarball, beside the oldest peers', tarball, oldest],
  ['a git URL, beside the newest peers', `git+${pathToFileURL(process.cwd())}`, tested],
])('installed from %s', (_, spec, peer) => {
  const project = newProject();
  const has = (name) => fs.existsSync(join(project.directory, 'node_modules', name));
  beforeAll(async () => {
    // Otherwise npm brings the newest SDK by itself.
    if (peer === oldest) await project.install(oldest(SDK), `--before=${OLDEST_SDK_DATE}`);
    await project.install(spec, tested('@types/node'));
  });

  test('it needs the SDK, and brings no CDK or bundler', () => {
    expect([SDK, 'aws-cdk-lib', 'aws-cdk', 'constructs', 'esbuild'].filter(has)).toEqual([SDK]);
  });

  test.each(['import.mjs', 'require.cjs', 'lib-storage.mjs'])('%s uploads', (program) =>
    expectUpload((key) => project.node(program, input, s3.bucket, key)),
  );

  test.each(['import', 'require'])(
    'errors, sources, budgets and checkpoints from %s work with the other copy',
    async (maker) => {
      const key = s3.key();
      await project.node('copies.mjs', input, s3.bucket, key, maker);
      for (const it of [key, `${key}.copy`]) expect(sha256(await s3.read(it))).toBe(sha256(bytes));
    },
  );

  // Inside an old SDK's own check of the checksum, the failure would be lost.
  test('a read that breaks off is resumed without waiting for a stall', async () => {
    const [from, key] = [s3.key(), s3.key()];
    await s3.write(from, bytes.subarray(0, MiB));
    const cut = s3.inject({ operation: 'GetObject', times: 1 }, cutDownload(100));
    await project.node('copy.mjs', s3.bucket, from, key);
    expect(cut.hits).toBe(1);
    expect(sha256(await s3.read(key))).toBe(sha256(bytes.subarray(0, MiB)));
  }, 120_000);

  test('require() with the browser condition, as under jsdom, gives the client for browsers', async () => {
    const program = "typeof require('partwise/client').browserCheckpoint";
    expect(await project.node('--conditions=browser', '-p', program)).toBe('function\n');
  });

  test.each([
    ['CommonJS with the SDK', 'cjs', []],
    ["CommonJS on the runtime's SDK", 'cjs', ['@aws-sdk/*']],
    ["an ES module on the runtime's SDK", 'esm', ['@aws-sdk/*']],
  ])('a bundle for Lambda uploads, as %s', async (_, format, external) => {
    const task = fs.mkdtempSync(join(scratch, 'task-'));
    const outfile = join(task, format === 'cjs' ? 'index.cjs' : 'index.mjs');
    const entryPoints = [join(project.directory, 'lambda.mjs')];
    const settings = { bundle: true, minify: true, platform: 'node', format, external };
    expect((await build({ entryPoints, outfile, ...settings })).warnings).toEqual([]);
    if (external.length > 0) {
      const scope = 'node_modules/@aws-sdk';
      fs.mkdirSync(join(task, 'node_modules'));
      fs.symlinkSync(join(project.directory, scope), join(task, scope));
    }
    await expectUpload((key) => {
      const event = JSON.stringify({ file: input, bucket: s3.bucket, key });
      const invoke = `import(${JSON.stringify(outfile)}).then((it) => it.handler(${event}))`;
      return project.node('-e', invoke);
    });
  });

  test('a bundle of the client uploads a file from Chromium', async () => {
    const entryPoints = [join(project.directory, 'page.mjs')];
    const { outputFiles } = await build({ entryPoints, bundle: true, write: false });
    const html = {
      status: 200,
      headers: { 'content-type': 'text/html' },
      body: '<input type=file>',
    };
    const { gateway, digestOf } = await serveApi(plainS3, {}, new Map([['/', html]]));
    const page = await openPage(gateway.url);
    await page.addScriptTag({ content: outputFiles[0].text });
    await page.setInputFiles('input', input);
    await page.evaluate("send(location.origin, document.querySelector('input').files[0])");
    expect(await digestOf('input')).toBe(sha256(bytes));
  });

  test('it has the licences of what the command bundles', () => {
    const path = join(project.directory, 'node_modules/partwise/dist/cli/THIRD-PARTY-LICENSES.txt');
    expect(fs.readFileSync(path, 'utf8')).toContain(SDK);
  });

  test('npx partwise put stores a pipe', () =>
    expectUpload((key) => project.partwise(['put', at(key)], bytes)));

  test('npx partwise archive packs a prefix, which tar and extract read', async () => {
    const [prefix, archive] = [`${s3.key()}/`, `${s3.key()}.tar.gz`];
    await s3.write(`${prefix}a.txt`, 'first');
    await s3.write(`${prefix}b.txt`, 'second');
    await project.partwise(['archive', at(prefix), at(archive)]);
    const packed = { input: await s3.read(archive) };
    expect(await run('tar', ['-xzOf', '-'], packed)).toBe('firstsecond');
    const [, member] = (await run('tar', ['-tzf', '-'], packed)).split('\n');
    expect(await project.partwise(['extract', at(archive), member])).toBe('second');
  });

  test('the types hold, in ESM and in CommonJS', () => {
    fs.cpSync(join(project.directory, 'types.mts'), join(project.directory, 'types.cts'));
    expect(project.typeErrors('types.mts', 'types.cts')).toEqual([]);
  });

  describe('under Jest', () => {
    beforeAll(() => project.install(...JEST));

    test('tests with aws-sdk-client-mock pass, in JavaScript and through ts-jest', async () => {
      expect(await project.jest('/mocked /typed', { INPUT: input })).toHaveLength(5);
    });

    test('a test uploads to a store', () =>
      expectUpload((KEY) => project.jest('/unmocked', { INPUT: input, BUCKET: s3.bucket, KEY })));
  });

  describe('with the CDK', () => {
    beforeAll(() => project.install(peer('aws-cdk-lib'), peer('constructs')));

    test('a new app synthesises with no bundler, and each handler loads on its own', async () => {
      for (const name of ['cdk.mts', 'cdk.mjs']) {
        fs.cpSync('examples/cdk/app.ts', join(project.directory, name));
      }
      expect(project.typeErrors('cdk.mts')).toEqual([]);
      expect(has('esbuild')).toBe(false);
      await project.node('cdk.mjs');

      // As on Lambda, there is no node_modules above them.
      const out = `${project.directory}.out`;
      fs.renameSync(join(project.directory, 'cdk.out'), out);
      const handlers = fs
        .readdirSync(out)
        .map((asset) => join(out, asset, 'index.mjs'))
        .filter((it) => fs.existsSync(it));
      expect(handlers).toHaveLength(Object.keys(functions).length);
      for (const handler of handlers) {
        const load = `import(${JSON.stringify(handler)}).then((it) => console.log(typeof it.handler))`;
        expect(await project.node('-e', load)).toBe('function\n');
      }
    });
  });
});

describe('a stock CDK app', () => testStockCdkApp(scratch, s3.env, tarball));

describe('the recipe for Next.js', () => testNextRecipe(s3, join(scratch, 'next'), tarball));
