import { checkClientOptions, type ClientOptions } from './options.js';
import type { Runtime } from './runtime.js';
import { Transport } from './transport.js';

/** One caller's access to a deployment. It holds nothing that needs closing. */
export interface Client {
  /** The deployment's address, without a slash at the end. */
  readonly endpoint: string;
}

/** `createClient`, for whichever runtime the entry point stands for. */
export function createClientOn(runtime: Runtime, options: ClientOptions): Client {
  const transport = new Transport(checkClientOptions(options), runtime.http);
  return {
    endpoint: transport.endpoint,
  };
}
