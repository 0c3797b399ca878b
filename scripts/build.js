// Bundles the package into dist/. The library's entry points share chunks, so there is one PartwiseError.
import { readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { tsImport } from 'tsx/esm/api';
import { browserClient } from './browser-client.js';
import { bundleCommand } from './bundle-command.js';

const { peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: {
    index: 'lib/index.ts',
    'lib-storage': 'lib/upload/lib-storage/index.ts',
    client: 'lib/client/index.ts',
    cdk: 'infra/constructs/index.ts',
  },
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
await bundleCommand('dist');

const { bundleHandlers } = await tsImport('../infra/bundle.ts', import.meta.url);
await bundleHandlers(resolve('dist/handlers'));
