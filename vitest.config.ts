import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: {
    // Samples import the package by name, as a user's program does.
    alias: [
      {
        find: /^partwise\/lib-storage$/,
        replacement: fileURLToPath(new URL('lib/compat/index.ts', import.meta.url)),
      },
      { find: /^partwise$/, replacement: fileURLToPath(new URL('lib/index.ts', import.meta.url)) },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/offline.ts'],
    // One more than two cores, since many tests wait on a timer or a child process.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
