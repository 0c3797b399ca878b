// The package as a user gets it. These tests install from the npm registry, outside the checkout.
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { functions } from '../../infra/functions.js';
import { MiB } from '../../lib/core/units.js';
import manifest from '../../package.json' with { type: 'json' };
import { seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { testNextRecipe } from './next.js';
import { createProject, run, tested } from './project.js';

const SDK = '@aws-sdk/client-s3';
const s3 = await useS3({ tls: true });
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

// The package is ESM alone: `require` of it rests on Node, and is tried below.
test('the types resolve for Node and for bundlers', async () => {
  expect(await run('attw', [tarball, '--profile', 'esm-only'])).toContain('partwise/cdk');
});

// A git URL gives the last commit, without what has been changed since.
describe.each([
  ['the tarball', tarball],
  ['a git URL', `git+${pathToFileURL(process.cwd())}`],
])('installed from %s', (_, spec) => {
  const project = newProject();
  const has = (name) => fs.existsSync(join(project.directory, 'node_modules', name));
  beforeAll(() => project.install(spec, tested('@types/node')));

  test('it brings the SDK, and no CDK or bundler', () => {
    expect([SDK, 'aws-cdk-lib', 'aws-cdk', 'constructs', 'esbuild'].filter(has)).toEqual([SDK]);
  });

  test.each(['import.mjs', 'require.cjs', 'lib-storage.mjs'])('%s uploads', (program) =>
    expectUpload((key) => project.node(program, input, s3.bucket, key)),
  );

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

  describe('with the CDK', () => {
    beforeAll(() => project.install(tested('aws-cdk-lib'), tested('constructs')));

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

describe('the recipe for Next.js', () => testNextRecipe(s3, join(scratch, 'next'), tarball));

test('the oldest SDK in the peer range uploads on the fast path', async () => {
  const project = newProject();
  await project.install(tarball, `${SDK}@${manifest.peerDependencies[SDK].replace('^', '')}`);
  await expectUpload((key) => project.node('import.mjs', input, s3.bucket, key));
});
