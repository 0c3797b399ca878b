import type { JobStatus, ListedObject, SucceededJob } from '../protocol/replies.js';
import type { UploadSource } from '../sources/source.js';
import {
  type ArchiveOptions,
  cancelJob,
  type ImportOptions,
  startJob,
  waitForJob,
  type WaitOptions,
} from './jobs.js';
import type { Cancellable } from './objects/calls.js';
import { download } from './objects/download.js';
import { deleteObject, list, type ListOptions } from './objects/objects.js';
import { SignedObject } from './objects/signed-object.js';
import { checkClientOptions, type ClientOptions } from './options.js';
import type { Runtime } from './runtime.js';
import { Transport } from './transport.js';
import { type DiscardOptions, discardUpload } from './upload/discard.js';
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
  /** Gives up an upload that could be resumed: removes its parts and its checkpoint. */
  discardUpload(options: DiscardOptions): Promise<void>;
  /** An object's bytes. The stream errors, and never ends, if they are cut short, changed or damaged. */
  download(name: string, options?: Cancellable): Promise<ReadableStream<Uint8Array>>;
  /** A URL that serves the object as an attachment, to anyone who starts within a few minutes. */
  downloadUrl(name: string, options?: Cancellable): Promise<string>;
  /** The caller's objects, in the order of their keys. */
  list(options?: ListOptions): AsyncGenerator<ListedObject, void>;
  /** Also succeeds if there is no such object. */
  delete(name: string, options?: Cancellable): Promise<void>;
  /** Starts a job that copies a URL to an object. */
  importUrl(options: ImportOptions): Promise<{ id: string }>;
  /** Starts a job that packs objects into an archive. */
  archive(options: ArchiveOptions): Promise<{ id: string }>;
  /** Resolves only if the job succeeds. Its `signal` ends the wait, and not the job. */
  waitForJob(id: string, options?: WaitOptions): Promise<SucceededJob>;
  /** Waits until the job has ended, and says how: the cancel may have come too late. */
  cancelJob(id: string, options?: Cancellable): Promise<JobStatus>;
}

/** `createClient`, for whichever runtime the entry point stands for. */
export function createClientOn(runtime: Runtime, options: ClientOptions): Client {
  const transport = new Transport(checkClientOptions(options), runtime.http);
  return {
    endpoint: transport.endpoint,
    upload: (source, options) => uploadThrough({ transport, runtime }, source, options),
    discardUpload: (options) => discardUpload(transport, options),
    download: (name, options) => download(transport, runtime.platform.crc32, name, options),
    downloadUrl: async (name, options) =>
      (await SignedObject.open(transport, name, options)).facts.url,
    list: (options) => list(transport, options),
    delete: (name, options) => deleteObject(transport, name, options),
    importUrl: (options) => startJob(transport, '/imports', options),
    archive: (options) => startJob(transport, '/archives', options),
    waitForJob: (id, options) => waitForJob(transport, id, options),
    cancelJob: (id, options) => cancelJob(transport, id, options),
  };
}
