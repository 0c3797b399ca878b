import { invalidOption } from '../../core/errors.js';
import { openStandard } from '../../sources/streams/standard.js';
import type { Runtime } from '../runtime.js';
import { readBlob } from './blob.js';
import { MAX_CONNECTIONS, sendWithBrowser } from './http.js';
import { browserPlatform } from './platform.js';

/** Leaves connections to the rest of the page. A reload loses the parts in flight. */
const DEFAULT_CONCURRENCY = 4;

export const browserRuntime: Runtime = {
  http: sendWithBrowser,
  connections: MAX_CONNECTIONS,
  platform: browserPlatform,
  open: async (source) => (source instanceof Blob ? readBlob(source) : openStandard(source)),
  withDefaults(options) {
    if (options.rateLimit)
      throw invalidOption('rateLimit is for Node: a browser cannot pace a request.');
    return { ...options, concurrency: options.concurrency ?? DEFAULT_CONCURRENCY };
  },
};
