import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { tempDirectory } from '../support/temp.js';

test('npm run synth needs no credentials, and takes settings as the cdk command does', async () => {
  const output = tempDirectory();
  const args = ['--output', output, '-c', 'name=Trial', '-c', 'identity=cognito'];
  const { PATH, AWS_ENDPOINT_URL, AWS_EC2_METADATA_DISABLED } = process.env;
  const env = { PATH, AWS_ENDPOINT_URL, AWS_EC2_METADATA_DISABLED, HOME: tempDirectory() };
  const npm = ['run', 'synth', '--ignore-scripts', '--no-update-notifier', '--', ...args];
  const { stderr } = await promisify(execFile)('npm', npm, { env });

  expect(stderr).not.toMatch(/warning/i);
  expect(readdirSync(output).filter((it) => it.endsWith('.template.json'))).toEqual([
    'TrialIngestion.template.json',
    'TrialJobs.template.json',
    'TrialMonitoring.template.json',
    'TrialStorage.template.json',
  ]);
  const { files } = JSON.parse(readFileSync(join(output, 'TrialIngestion.assets.json'), 'utf8'));
  const bundles = Object.values(files).filter(({ source }) => source.packaging === 'zip');
  expect(bundles.map(({ source }) => readdirSync(join(output, source.path)))).toEqual([
    ['index.mjs'],
    ['index.mjs'],
  ]);
}, 120_000);
