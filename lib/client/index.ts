// `partwise/client` in Node. Nothing that it imports may load the AWS SDK.
import { type Client, createClientOn } from './client.js';
import { nodeRuntime } from './node/runtime.js';
import type { ClientOptions } from './options.js';

export * from './common.js';
export { fileCheckpoint } from '../checkpoint/file.js';
export { concat } from '../sources/concat.js';
export { fromCommand } from '../sources/files/command.js';
export { fromFile } from '../sources/files/file.js';
export { fromStdin } from '../sources/files/pipe.js';
export { ndjson } from '../sources/ndjson.js';
export { createPushSource } from '../sources/push/push.js';
export { fromUrl } from '../sources/remote/url.js';

/** A client of the deployment at `endpoint`. It makes no request yet. */
export function createClient(options: ClientOptions): Client {
  return createClientOn(nodeRuntime, options);
}
