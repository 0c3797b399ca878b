import { execFile } from 'node:child_process';
import { copyFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { commands } from '../examples/blocks.js';
import { tempDirectory } from '../support/temp.js';
import { cdkFlags } from './synth.js';

vi.setConfig({ testTimeout: 180_000 });

/** The project, with a cdk.json of its own. */
function copyProject() {
  const cwd = tempDirectory();
  copyFileSync('package.json', join(cwd, 'package.json'));
  writeFileSync(join(cwd, 'cdk.json'), JSON.stringify({ context: cdkFlags }));
  for (const name of ['infra', 'examples', 'node_modules'])
    symlinkSync(resolve(name), join(cwd, name));
  const { PATH, AWS_ENDPOINT_URL, AWS_EC2_METADATA_DISABLED } = process.env;
  const npm = { npm_config_ignore_scripts: 'true', npm_config_update_notifier: 'false' };
  const env = {
    PATH,
    AWS_ENDPOINT_URL,
    AWS_EC2_METADATA_DISABLED,
    HOME: cwd,
    CDK_VALIDATION: 'false',
    ...npm,
  };
  return {
    run: (line) => promisify(execFile)('sh', ['-c', line], { cwd, env }),
    read: (path) => readFileSync(join(cwd, path), 'utf8'),
  };
}

test("the manual's commands add up: the last deployment still has the first one's settings", async () => {
  const { run, read } = copyProject();
  const documented = commands.filter(({ line }) => line.startsWith('npm run configure'));
  // The other issuer is an alternative to Cognito, and not a further step.
  for (const { line } of documented) if (!line.includes('identity=jwt')) await run(line);

  const { stderr } = await run('npm run synth -- -c rateLimit=7');
  expect(stderr).toContain('Not saved in cdk.json: rateLimit.');
  const [monitoring, ingestion, jobs] = ['Monitoring', 'Ingestion', 'Jobs'].map((name) =>
    read(`cdk.out/Partwise${name}.template.json`),
  );
  expect(monitoring).toContain('ops@example.com');
  expect(jobs).toContain('Nightly');
  for (const text of ['AWS::Cognito::UserPool', 'files.example.com', 'PARTWISE_BEFORE_UPLOAD'])
    expect(ingestion).toContain(text);
  expect(ingestion).toContain('"ThrottlingRateLimit": 7');
});

test('no command in the manual deploys a setting that the next would drop', () => {
  expect(commands.filter(({ line }) => /\bdeploy\b.* -c (?!name=)/.test(line))).toEqual([]);
});

test('a wrong change saves nothing, and a setting can be removed', async () => {
  const { run, read } = copyProject();
  await run(commands.find(({ line }) => line.includes('identity=jwt')).line);
  const saved = read('cdk.json');
  await expect(run('npm run configure -- identity=iam')).rejects.toThrow('go together');
  await expect(run('npm run configure -- alow-read=true')).rejects.toThrow('no setting named');
  expect(read('cdk.json')).toBe(saved);

  await run('npm run configure -- identity=iam --unset jwtIssuer --unset jwtAudience');
  expect(JSON.parse(read('cdk.json')).context).toEqual({ ...cdkFlags, identity: 'iam' });
});
