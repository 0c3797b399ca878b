import { defineConfig } from 'vitest/config';
import base from './vitest.config.js';

export default defineConfig(({ mode }) => ({
  resolve: base.resolve,
  test: {
    include: [mode === 'kill' ? 'test/conformance/kill.ts' : 'test/conformance/*.conformance.ts'],
    globalSetup: ['test/conformance/harness/global-setup.ts'],
    setupFiles: ['test/conformance/harness/environment.ts'],
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
}));
