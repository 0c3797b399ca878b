// Bundles the package into dist/, as ES modules and as CommonJS. `tsc` then fills dist/types.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { tsImport } from 'tsx/esm/api';
import { browserClient } from './browser-client.js';
import { bundleCommand } from './bundle-command.js';
import { addCommonJs } from './commonjs.js';

const { peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const entryPoints = {
  index: 'lib/index.ts',
  'lib-storage': 'lib/upload/lib-storage/index.ts',
  client: 'lib/client/index.ts',
  cdk: 'infra/constructs/index.ts',
};

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints,
  outdir: 'dist',
  bundle: true,
  splitting: true,
  // Whatever else is imported goes in, so that only `partwise/cdk` carries what it alone needs.
  external: Object.keys(peerDependencies),
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  logLevel: 'warning',
});
await build({ ...browserClient, outfile: 'dist/client.browser.js' });
await addCommonJs('dist');

// Both forms lead to one set of declarations, so that a value from either has the type that both want.
// They are CommonJS, which an ES module can import under any version of TypeScript.
mkdirSync('dist/types');
writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n');
const sources = { ...entryPoints, 'client.browser': browserClient.entryPoints[0] };
for (const [name, source] of Object.entries(sources)) {
  const declaration = `export * from './types/${source.replace(/\.ts$/, '.js')}';\n`;
  for (const extension of ['d.ts', 'd.cts'])
    writeFileSync(`dist/${name}.${extension}`, declaration);
}

await bundleCommand('dist');

const { bundleHandlers } = await tsImport('../infra/bundle.ts', import.meta.url);
await bundleHandlers(resolve('dist/handlers'));
