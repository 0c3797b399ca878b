import { nodePlatform } from '../../node/platform.js';
import { openSource } from '../../sources/open.js';
import { failIfStranded } from '../../upload/stranded.js';
import type { Runtime } from '../runtime.js';
import { sendWithNode } from './http.js';

export const nodeRuntime: Runtime = {
  http: sendWithNode,
  connections: Infinity,
  platform: nodePlatform,
  open: openSource,
  withDefaults: (options) => options,
  watch: failIfStranded,
};
