// `partwise/client` in browsers. Nothing that it imports may need Node.
import { type Client, createClientOn } from '../client.js';
import type { ClientOptions } from '../options.js';
import { browserRuntime } from './runtime.js';

export * from '../common.js';
export { browserCheckpoint } from './checkpoint.js';

/** A client of the deployment at `endpoint`. It makes no request yet. */
export function createClient(options: ClientOptions): Client {
  return createClientOn(browserRuntime, options);
}
