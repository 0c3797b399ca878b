// `partwise/client` in browsers. Nothing that it imports may need Node.
import { type Client, createClientOn } from '../client.js';
import type { ClientOptions } from '../options.js';
import { sendWithBrowser } from './http.js';

export * from '../common.js';

/** A client of the deployment at `endpoint`. It makes no request yet. */
export function createClient(options: ClientOptions): Client {
  return createClientOn({ http: sendWithBrowser }, options);
}
