// `partwise/client` in Node. Nothing that it imports may load the AWS SDK.
import { type Client, createClientOn } from './client.js';
import { sendWithNode } from './node/http.js';
import type { ClientOptions } from './options.js';

export * from './common.js';

/** A client of the deployment at `endpoint`. It makes no request yet. */
export function createClient(options: ClientOptions): Client {
  return createClientOn({ http: sendWithNode }, options);
}
