// Bundles the package into dist/. The entry points share chunks, so there is one PartwiseError.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: {
    index: 'lib/index.ts',
    'lib-storage': 'lib/compat/index.ts',
    cli: 'lib/cli/main.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  logLevel: 'warning',
});
