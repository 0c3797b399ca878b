// What `partwise/client` exports both in Node and in browsers.
export { type ErrorCode, PartwiseError } from '../core/errors.js';
export type { RetryNotice } from '../core/retry.js';
export type { Credentials } from './auth.js';
export type { Client } from './client.js';
export type { ArchiveOptions, ImportOptions } from './jobs.js';
export type { JobResult, JobStatus, ListedObject } from '../protocol/replies.js';
export type { ClientOptions } from './options.js';
export type { Checkpoint } from '../checkpoint/checkpoint.js';
export type { MemoryBudget } from '../engine/parts/budget.js';
export type { Progress } from '../engine/progress.js';
export type { UploadSource } from '../sources/source.js';
export { createMemoryBudget } from '../upload/engine-options.js';
export type { ClientUploadOptions } from './upload/options.js';
export type { ClientUploadResult } from './upload/upload.js';
