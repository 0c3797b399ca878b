import type { UploadSource } from '../sources/source.js';
import { checkClientOptions, type ClientOptions } from './options.js';
import type { Runtime } from './runtime.js';
import { Transport } from './transport.js';
import type { ClientUploadOptions } from './upload/options.js';
import { type ClientUploadResult, uploadThrough } from './upload/upload.js';

/** One caller's access to a deployment. It holds nothing that needs closing. */
export interface Client {
  /** The deployment's address, without a slash at the end. */
  readonly endpoint: string;
  /**
   * Stores `source` as one object, whose bytes go straight to S3. It resolves only once the whole
   * object exists. Otherwise it rejects with a `PartwiseError`, and any older object is as it was.
   */
  upload(source: UploadSource, options: ClientUploadOptions): Promise<ClientUploadResult>;
}

/** `createClient`, for whichever runtime the entry point stands for. */
export function createClientOn(runtime: Runtime, options: ClientOptions): Client {
  const transport = new Transport(checkClientOptions(options), runtime.http);
  return {
    endpoint: transport.endpoint,
    upload: (source, options) => uploadThrough({ transport, runtime }, source, options),
  };
}
