/** How esbuild bundles `partwise/client` for browsers: one module, which a page can also load as it is. */
export const browserClient = {
  entryPoints: ['lib/client/browser/index.ts'],
  bundle: true,
  minify: true,
  platform: 'browser',
  format: 'esm',
  target: 'es2023',
  logLevel: 'warning',
};
