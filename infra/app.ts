// The CDK app. The `cdk` command runs it with its context in the environment. `npm run synth` runs it
// directly, because that command asks AWS who you are even to synthesise.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { App } from 'aws-cdk-lib';
import { bundleBeforeUpload, bundleHandlers } from './bundle.js';
import { handlersContextKey } from './constructs/handler-function.js';
import { parseSetting, savedContext, unsavedSettings } from './settings-file.js';
import { readConfig } from './stacks/config.js';
import { addStacks } from './stacks/index.js';

try {
  const { values } = parseArgs({
    options: {
      context: { type: 'string', short: 'c', multiple: true, default: [] },
      output: { type: 'string', short: 'o', default: process.env.CDK_OUTDIR ?? 'cdk.out' },
    },
  });

  const handlers = resolve(values.output, 'handlers');
  const app = new App({
    outdir: values.output,
    autoSynth: false,
    context: {
      ...savedContext(),
      ...Object.fromEntries(values.context.map(parseSetting)),
      [handlersContextKey]: handlers,
    },
  });
  const context = app.node.getAllContext();
  const { beforeUpload } = readConfig(context);
  const unsaved = unsavedSettings(context);
  if (unsaved.length > 0) {
    console.error(
      `Not saved in cdk.json: ${unsaved.join(', ')}. A deployment without this -c will undo it. To keep a setting: npm run configure -- name=value`,
    );
  }

  // Bundled anew each time, so that what is deployed is never older than the source.
  await bundleHandlers(handlers);
  if (beforeUpload) await bundleBeforeUpload(beforeUpload, handlers);
  addStacks(app);
  const names = app.synth().stacks.map((stack) => stack.stackName);
  console.error(`Synthesised ${names.join(', ')} into ${values.output}`);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
