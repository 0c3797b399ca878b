// The TypeScript app that `cdk init` makes, with its own tools and settings, and a stack of our constructs.
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { openProject } from './project.js';

const QUIET_CDK = { CDK_DISABLE_CLI_TELEMETRY: 'true', CDK_DISABLE_VERSION_CHECK: 'true' };

export function testStockCdkApp(scratch: string, env: NodeJS.ProcessEnv, tarball: string) {
  const directory = join(scratch, 'uploads');
  const project = openProject(directory, { ...env, ...QUIET_CDK });
  const read = (path) => JSON.parse(readFileSync(join(directory, path), 'utf8'));

  beforeAll(async () => {
    mkdirSync(directory);
    const init = ['init', 'app', '--language', 'typescript', '--generate-only', '--no-notices'];
    await project.node(resolve('node_modules/aws-cdk/bin/cdk'), ...init);
    cpSync('test/package/cdk-app/stack.ts', join(directory, 'lib/uploads-stack.ts'));
    cpSync('test/package/cdk-app/spec.ts', join(directory, 'test/uploads.test.ts'));
    await project.install(tarball);
  });

  test('it passes its own test', async () => {
    expect(await project.jest()).toEqual(['the stack has the buckets, the API and its functions']);
  });

  // Not through `cdk synth`, which asks STS for the account.
  test('its command in cdk.json checks the types and synthesises', async () => {
    const { app, context } = read('cdk.json');
    await project.shell(app, { CDK_OUTDIR: 'cdk.out', CDK_CONTEXT_JSON: JSON.stringify(context) });
    const { Resources } = read('cdk.out/UploadsStack.template.json');
    expect(Object.values(Resources).map((it) => it.Type)).toContain('AWS::ApiGatewayV2::Api');
  });
}
