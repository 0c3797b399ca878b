import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { afterAll, vi } from 'vitest';
import { handlersContextKey } from '../../infra/constructs/handler-function.js';
import { functions } from '../../infra/functions.js';
import { savedContext } from '../../infra/settings-file.js';
import { addStacks } from '../../infra/stacks/index.js';

/** The CDK's own entries in cdk.json, without the settings that this checkout's owner has saved. */
export const cdkFlags = Object.fromEntries(
  Object.entries(savedContext()).filter(([name]) => /[:-]/.test(name)),
);

/** Ways to make CDK apps over cdk.json, for this test file. */
export function useCdk() {
  // The CDK's own check of the templates takes seconds to load. The test of `npm run synth` has it.
  vi.stubEnv('CDK_VALIDATION', 'false');
  const directory = mkdtempSync(join(tmpdir(), 'partwise-cdk-'));
  afterAll(() => rmSync(directory, { recursive: true, force: true }));
  const handlers = join(directory, 'handlers');
  // A template holds only the hash of a bundle. The test of `npm run synth` has the real ones.
  for (const name of [...Object.keys(functions), 'before-upload']) {
    mkdirSync(join(handlers, name), { recursive: true });
    writeFileSync(join(handlers, name, 'index.mjs'), `// ${name}`);
  }

  const newApp = (context = {}) =>
    new App({
      outdir: mkdtempSync(join(directory, 'out-')),
      context: { ...cdkFlags, ...context, [handlersContextKey]: handlers },
    });

  /** The templates of the app's stacks. Throws if cdk-nag objects. */
  function synth(context = {}) {
    const app = newApp(context);
    addStacks(app);
    const templates = app
      .synth()
      .stacks.map(({ stackName, template }) => [
        /(Storage|BeforeUpload|Jobs|Ingestion|Monitoring)$/
          .exec(stackName)[1]
          .replace(/^./, (it) => it.toLowerCase()),
        Template.fromJSON(template),
      ]);
    return Object.fromEntries(templates);
  }

  return { newApp, synth };
}

/** The properties of each resource of a type, by logical id. */
export function propertiesOf(template: Template, type: string) {
  const resources = Object.entries(template.findResources(type));
  return Object.fromEntries(resources.map(([id, { Properties }]) => [id, Properties]));
}

/** The properties of the one resource of a type whose logical id has `name` in it. */
export function only(template: Template, type: string, name = '') {
  const found = Object.entries(propertiesOf(template, type)).filter(([id]) => id.includes(name));
  if (found.length !== 1) throw new Error(`There are ${found.length} of ${type} named "${name}".`);
  return found[0][1];
}

/** A template's value as text, with the app's own buckets named `data` and `work`. */
export function resolved(value): string {
  if (typeof value === 'string') return value;
  if (value['Fn::Join']) return value['Fn::Join'][1].map(resolved).join(value['Fn::Join'][0]);
  if (value.Ref === 'AWS::Partition') return 'aws';
  if (value.Ref === 'AWS::Region') return 'us-east-1';
  const [, kind, bucket] = /(Ref|GetAtt)Storage(Data|Work)/.exec(value['Fn::ImportValue']) ?? [];
  if (!bucket) return JSON.stringify(value);
  return `${kind === 'GetAtt' ? 'arn:aws:s3:::' : ''}${bucket.toLowerCase()}`;
}

/** What a function's role allows, one action on one resource at a time. */
export function grantsOf(ingestion: Template, name: string) {
  const { PolicyDocument } = only(ingestion, 'AWS::IAM::Policy', name);
  return PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action].flat().flatMap((action) => [Resource].flat().map((it) => `${action} ${resolved(it)}`)),
  ) as string[];
}
