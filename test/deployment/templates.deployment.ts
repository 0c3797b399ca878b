// The templates that `npm run synth` writes: valid, and an upgrade in place of the released ones.
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { isDeepStrictEqual, promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { settingNames } from '../../infra/stacks/config.js';
import { releasedApps } from './release.js';
import { cfnLint, replacingProperties } from './tools.js';

const directory = mkdtempSync(join(tmpdir(), 'partwise-templates-'));
afterAll(() => rmSync(directory, { recursive: true, force: true }));

const synthesised = new Map<string, Promise<string[]>>();
const parse = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** The paths of the app's templates. */
function synthesise(settings): Promise<string[]> {
  const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  async function run() {
    const output = mkdtempSync(join(directory, 'out-'));
    await promisify(execFile)(process.execPath, [
      '--import=tsx',
      'infra/app.ts',
      '-o',
      output,
      ...flags,
    ]);
    const names = readdirSync(output).filter((it) => it.endsWith('.template.json'));
    return names.map((it) => join(output, it));
  }
  if (!synthesised.has(`${flags}`)) synthesised.set(`${flags}`, run());
  return synthesised.get(`${flags}`);
}

const arn = (service, resource) => `arn:aws:${service}:us-east-1:111122223333:${resource}`;
const everything = {
  name: 'Everything',
  allowedOrigins: 'https://app.example.com',
  domainName: 'files.example.com',
  certificateArn: arn('acm', 'certificate/1234abcd-12ab-34cd-56ef-1234567890ab'),
  onObjectFinishedArn: arn('lambda', 'function:finished'),
  ...{ allowReplace: true, allowRead: true, allowDelete: true },
  ...{ maxTusGiB: 1, maxDirectGiB: 2, maxImportGiB: 3, importHosts: 'files.example.com:8443' },
  ...{ volumeConcurrency: 20, maxJobWorkers: 50, maxJobsPerCaller: 10 },
  nightlyKey: 'uploads/archives/{yyyy}-{mm}-{dd}.tar.gz',
  ...{ uploadLifeDays: 30, rateLimit: 10, burstLimit: 20, logRetentionDays: 7 },
  accessLogsBucketName: 'our-logs',
  kmsKeyArn: arn('kms', 'key/1234abcd-12ab-34cd-56ef-1234567890ab'),
  alarmEmail: 'ops@example.com',
};
/** Some settings exclude each other, so it takes three apps to switch them all on. */
const variants = {
  'no settings': {},
  'everything, under IAM': {
    ...everything,
    stablePrefixRoles: 'arn:aws:iam::111122223333:role/backup',
    beforeUpload: 'examples/service/quota.ts',
  },
  'everything, under Cognito': {
    ...everything,
    identity: 'cognito',
    nightlyPrefix: 'uploads/a/{dd}/',
  },
  'everything, with existing resources': {
    ...everything,
    ...{ identity: 'jwt', jwtIssuer: 'https://login.example.com/', jwtAudience: 'web' },
    publicUrl: 'https://files.example.com/v1',
    dataBucketName: 'our-backups',
    beforeUploadArn: arn('lambda', 'function:check'),
  },
};

describe('cfn-lint', () => {
  test.each(Object.keys(variants))('passes the templates of %s', async (name) => {
    const files = await synthesise(variants[name]);
    expect(files.length).toBeGreaterThanOrEqual(4);
    expect(cfnLint(files)).toEqual([]);
  });

  test('has seen every setting', () => {
    expect(new Set(Object.values(variants).flatMap(Object.keys))).toEqual(new Set(settingNames));
  });

  test('finds a misspelt property', async () => {
    const file = (await synthesise({})).find((it) => it.includes('Jobs'));
    const broken = join(directory, 'broken.json');
    writeFileSync(broken, readFileSync(file, 'utf8').replace('"MemorySize"', '"Memory"'));
    expect(cfnLint([broken]).map((it) => it.rule)).toEqual(['E3002']);
  });
});

describe.each(releasedApps)('an upgrade of 858a567 with $settings', ({ settings, templates }) => {
  let today;
  let replacing;
  beforeAll(async () => {
    const files = await synthesise(settings);
    today = Object.fromEntries(files.map((it) => [basename(it, '.template.json'), parse(it)]));
    const resources = Object.values(templates).flatMap((it) => Object.values(it.Resources));
    replacing = replacingProperties([...new Set(resources.map((it) => it.Type))]);
  });

  /** The paths that must stay as they were released, and have not. */
  function breakingChanges(stacks): string[] {
    const fixedPaths = Object.entries(templates).flatMap(([stack, { Resources, Outputs = {} }]) => [
      ...Object.entries(Resources).flatMap(([id, { Type }]) =>
        ['/Type', '/DeletionPolicy', ...replacing[Type]].map(
          (path) => `${stack}/Resources/${id}${path.replace('/properties/', '/Properties/')}`,
        ),
      ),
      // CloudFormation refuses to change an export while a stack that it updates later imports it.
      ...Object.keys(Outputs).flatMap((id) =>
        ['Value', 'Export'].map((field) => `${stack}/Outputs/${id}/${field}`),
      ),
    ]);
    const at = (root, path) => path.split('/').reduce((it, key) => it?.[key], root);
    return fixedPaths.filter((path) => !isDeepStrictEqual(at(stacks, path), at(templates, path)));
  }

  test('removes or replaces no resource, and keeps every output and export', () => {
    expect(breakingChanges(today)).toEqual([]);
  });

  test.each([
    [/\/Type$/, (stack, id) => delete stack.Resources[id]],
    [/\/DeletionPolicy$/, (stack, id) => (stack.Resources[id].DeletionPolicy = 'Delete')],
    [/\/BucketName$/, (stack, id) => (stack.Resources[id].Properties.BucketName = 'other')],
    [/\/Outputs\/WorkBucket\//, (stack) => delete stack.Outputs.WorkBucket],
  ])('would be faulted for a change at %s', (path, change) => {
    const stacks = structuredClone(today);
    const stack = stacks.PartwiseStorage;
    change(stack, stack.Outputs.DataBucket.Value.Ref);
    expect(breakingChanges(stacks)).toContainEqual(expect.stringMatching(path));
  });
});
