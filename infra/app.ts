// The CDK app. The `cdk` command runs it with its context in the environment. `npm run synth` runs it
// directly, because that command asks AWS who you are even to synthesise.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { App } from 'aws-cdk-lib';
import { bundleHandlers } from './bundle.js';
import { handlersContextKey } from './constructs/handler-function.js';
import { addStacks } from './stacks/index.js';

/** The `cdk` command's `-c name=value`. */
function contextEntry(text: string): [string, string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) {
    throw new Error(`A setting is written -c name=value, not ${JSON.stringify(text)}.`);
  }
  return [name, value];
}

try {
  const { values } = parseArgs({
    options: {
      context: { type: 'string', short: 'c', multiple: true, default: [] },
      output: { type: 'string', short: 'o', default: process.env.CDK_OUTDIR ?? 'cdk.out' },
    },
  });

  // Bundled anew each time, so that what is deployed is never older than the source.
  const handlers = resolve(values.output, 'handlers');
  await bundleHandlers(handlers);

  const app = new App({
    outdir: values.output,
    autoSynth: false,
    context: {
      ...JSON.parse(readFileSync('cdk.json', 'utf8')).context,
      ...Object.fromEntries(values.context.map(contextEntry)),
      [handlersContextKey]: handlers,
    },
  });
  addStacks(app);
  const names = app.synth().stacks.map((stack) => stack.stackName);
  console.error(`Synthesised ${names.join(', ')} into ${values.output}`);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
