// What `partwise/client` exports both in Node and in browsers.
export { type ErrorCode, PartwiseError } from '../core/errors.js';
export type { RetryNotice } from '../core/retry.js';
export type { Credentials } from './auth.js';
export type { Client } from './client.js';
export type { ClientOptions } from './options.js';
