import { MiB } from '../../core/units.js';
import { nodePlatform } from '../../node/platform.js';
import { openSource } from '../../sources/open.js';
import { failIfStranded } from '../../upload/stranded.js';
import type { Runtime } from '../runtime.js';
import { sendWithNode } from './http.js';

// A part can be signed only once it is read, and waits for that in memory. With half as many again
// as the library has, some are being signed while as many as the library's are being sent.
const USUAL_CONCURRENCY = 12;
const DEFAULT_MAX_MEMORY = 96 * MiB;

export const nodeRuntime: Runtime = {
  http: sendWithNode,
  connections: Infinity,
  usualConcurrency: USUAL_CONCURRENCY,
  platform: nodePlatform,
  open: openSource,
  withDefaults: (options) => ({ ...options, maxMemory: options.maxMemory ?? DEFAULT_MAX_MEMORY }),
  watch: failIfStranded,
};
