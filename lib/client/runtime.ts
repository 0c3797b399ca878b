import type { Input } from '../engine/input.js';
import type { Platform } from '../engine/platform.js';
import type { SourceContext, UploadSource } from '../sources/source.js';
import type { SendHttp } from './http.js';
import type { ClientUploadOptions } from './upload/options.js';

/** What differs between Node and a browser. */
export interface Runtime {
  http: SendHttp;
  /** How many connections `http` may have to one host. */
  connections: number;
  /** Parts in flight without the option `concurrency`, until the link shows that more would help. */
  usualConcurrency?: number;
  platform: Platform;
  open(source: UploadSource, context: SourceContext): Promise<Input>;
  /** Adds the runtime's own defaults, and throws `INVALID_OPTION` for what it cannot do. */
  withDefaults(options: ClientUploadOptions): ClientUploadOptions;
  /** Aborts an upload that can never end. Returns a function that ends the watch. */
  watch?(scope: AbortController): () => void;
}
