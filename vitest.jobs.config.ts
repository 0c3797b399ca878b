import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/service/jobs/full-size.ts'],
    setupFiles: ['test/support/offline.ts'],
    reporters: ['verbose'],
    testTimeout: 1_800_000,
    hookTimeout: 1_800_000,
  },
});
